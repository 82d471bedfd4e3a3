"""Measured links: which format a trace has, and what it means for a link."""

import re
from dataclasses import dataclass, field, replace

from backhaul_impairments._loss import TracedLoss
from backhaul_impairments._spec import Settings
from backhaul_impairments._wire import mean_rate
from backhaul_impairments.readers._fping import is_fping, parse_fping
from backhaul_impairments.readers._latency_table import find_header, read_latencies
from backhaul_impairments.readers._ping import MAX_PROBES, is_ping, parse_ping
from backhaul_impairments.units import MAX_TIME, SECOND
from backhaul_userinput import InputError, Reading, Row, file_text, is_number, parse_table, quoted, refuse_known

TRACE_FORMATS = ("ping", "fping", "table", "mahimahi")
_MILLISECOND = 10**6
_LINES_AROUND_A_TABLE = 1000  # more than any titles, headers and totals
_HEAD = 20_000  # characters
_ADVICE = "a trace is ping or fping output, a Mahimahi trace, or a table of latencies under a header such as rtt_ms"
_NOT_READ = {
    "traceroute output": r"^traceroute6? to |^Tracing route to ",
    "tracepath's output": r"^ *1\?: +\[LOCALHOST\]",
    "an mtr report": r"Loss%\s+Snt\s|^Mtr_Version,|^ *1\.\|-- |^h \d+ \S+\n(d .*\n)?p \d+ \d+",
    "iperf output": r"^\[ *ID\] Interval|^Connecting to host |^Client connecting to |^\[ *\d+\] .* sec .*bits/sec",
    "irtt's output": r"\bseq=\d+ rtt=\S+ .*ipdv=|^\[Connecting\] connecting to |packets sent/received: ",
    "sockperf's output": r"^sockperf: |^-{30}\npacket, txTime\(sec\)",
    "the output of owping or twping": r"^--- [ot]wping statistics |^seq_no=\d+\s+(\w*delay=|\*LOST\*)",
    "nping's output": r"^Starting Nping |^(SENT|RCVD) \([\d.]+s\) ",
    "netperf's output": r"^(MIGRATED )?(TCP|UDP|OMNI) .*TEST from ",
    "qperf's output": r"^(tcp|udp)_lat:$",
    "PsPing's output": r"^PsPing v\d|^\d+ iterations \(warmup \d+\)",
    "tcping's output": r"\bProbing \S+/tcp - ",
    "arping's output": r"^(Unicast|Broadcast) reply from \S+ \[",
    "a packet listing of tcpdump or Wireshark": r": ICMP6?,? echo re(quest|ply), id \d|Echo \(ping\) re\w+ +id=0x",
    "Cisco's ping, which gives no times": r"^Sending \d+, \d+-byte ICMP",
    "hping's output": r"^HPING |\blen=\d+ ip=",
    "MikroTik's ping": r"SEQ +HOST +SIZE +TTL",
    "JSON": r'\A(\[\s*)?\{\s*"',
    "XML or HTML": r"\A<[?!a-z]",
    "a GML graph": r"^\s*graph\s*\[",
    "tc's output, for links.netem": r"^(sudo )?(tc )?qdisc ",
}


@dataclass(frozen=True)
class Probes:
    """Measured delays in nanoseconds, in order; None is a lost probe."""

    delays: tuple[int | None, ...]
    round_trip: bool
    reading: Reading = field(default=Reading(), compare=False)

    def settings(self) -> Settings:
        legs = 2 if self.round_trip else 1
        lost = tuple(delay is None for delay in self.delays)
        return {
            "delay_samples": tuple(delay // legs for delay in self.delays if delay is not None),
            "delay_replayed": not all(lost),
            "loss_model": TracedLoss(lost, self.round_trip) if any(lost) else None,
        }

    def describe(self) -> dict[str, float | None]:
        replies = [delay for delay in self.delays if delay is not None]
        mean = sum(replies) / len(replies) / SECOND if replies else None
        key = "mean_round_trip_s" if self.round_trip else "mean_one_way_s"
        return {"probes": len(self.delays), "replies": len(replies), key: mean}


@dataclass(frozen=True)
class Deliveries:
    """The times in nanoseconds at which 1,500 bytes may pass; the last is also the period."""

    times: tuple[int, ...]
    reading: Reading = field(default=Reading(), compare=False)

    def settings(self) -> Settings:
        return {"opportunities": self.times}

    @property
    def mean_rate(self) -> float:
        return mean_rate(self.times)

    def describe(self) -> dict[str, float | None]:
        period = self.times[-1] / SECOND
        gap = max(later - earlier for earlier, later in zip((0, *self.times), self.times, strict=False))
        return {"period_s": period, "mean_rate_bit_s": self.mean_rate, "longest_gap_s": gap / SECOND}


def parse_trace(
    text: str | bytes,
    *,
    column: str | None = None,
    unit: str | None = None,
    round_trip: bool | None = None,
    format: str | None = None,
) -> Probes | Deliveries:
    """Tell the format from a file's text or bytes, unless one is given. The options settle what a table leaves open."""
    file = file_text(text)
    if format is None:
        refuse_known(file.text, _NOT_READ, _ADVICE)
        if is_fping(file.text):
            format = "fping"
        elif is_ping(file.text):
            format = "ping"
    options = {
        "trace_column": None if format == "fping" else column,
        "trace_unit": unit,
        "trace_round_trip": round_trip,
    }
    if format not in (None, "table") and (given := [key for key, value in options.items() if value is not None]):
        raise InputError(f"{given[0]} is for tables, not {format} output")
    trace: Probes | Deliveries
    if format in ("ping", "fping"):  # no word is read, so the encoding does not matter
        trips, reading = parse_ping(file.text) if format == "ping" else parse_fping(file.text, column)
        trace = Probes(tuple(None if ms is None else round(ms * _MILLISECOND) for ms in trips), True, reading)
    else:
        file.warn_of_guess()
        trace = _tabular(file.text, format, column, unit, round_trip)
    return replace(trace, reading=trace.reading.inside(file.wrappers))


def _tabular(
    text: str, format: str | None, column: str | None, unit: str | None, round_trip: bool | None
) -> Probes | Deliveries:
    may_be_mahimahi = (format, column, unit, round_trip) == (None, None, None, None)
    if format != "mahimahi":
        _refuse_too_many_rows(text, may_be_mahimahi)
    table = parse_table(text)
    if format is None and not _has_numbers(table.data_rows()):
        raise InputError(
            "the format is unknown: no line is a reply of ping or fping, and there is no column of numbers as in a "
            f"latency table or a Mahimahi trace; trace_format can force one of {', '.join(TRACE_FORMATS)}"
        )
    header, rows = find_header(table, column)
    if format == "mahimahi" or (may_be_mahimahi and header is None and all(map(_is_whole_number, rows))):
        return _mahimahi(rows)
    return Probes(*read_latencies(table, header, rows, column, unit, round_trip))


def _refuse_too_many_rows(text: str, may_be_mahimahi: bool) -> None:
    """Splitting so many would take minutes. A Mahimahi trace holds no probes, and may be longer."""
    if text.count("\n") <= MAX_PROBES + _LINES_AROUND_A_TABLE:
        return
    lines = sum(1 for _ in re.finditer(r"(?m)^ *[^#%\s]", text))
    if lines <= MAX_PROBES + _LINES_AROUND_A_TABLE:
        return
    if may_be_mahimahi:
        header, rows = find_header(parse_table(text.lstrip()[:_HEAD]), None)
        if header is None and all(map(_is_whole_number, rows)):
            return
    raise InputError(f"{lines:,} rows are over the limit of {MAX_PROBES:,} probes")


def _has_numbers(rows: list[Row]) -> bool:
    """Or a header that promises them, since every probe may have been lost."""
    promised = any(re.search(r"delay|latency|rtt", cell, re.IGNORECASE) for row in rows[:5] for cell in row.cells)
    return promised or any(is_number(cell) for row in rows for cell in row.cells)


def _is_whole_number(row: Row) -> bool:
    return len(row.cells) == 1 and re.fullmatch(r"[0-9]{1,15}", row.cells[0]) is not None


def _mahimahi(rows: list[Row]) -> Deliveries:
    if odd := next((row for row in rows if not _is_whole_number(row)), None):
        raise InputError(f"line {odd.line}: a Mahimahi trace has one whole number a line, not {quoted(odd.cells)}")
    times = tuple(int(row.cells[0]) * _MILLISECOND for row in rows)
    for row, earlier, later in zip(rows[1:], times, times[1:], strict=False):
        if later < earlier:
            raise InputError(
                f"line {row.line}: a Mahimahi trace never decreases; if these are latencies, set trace_unit"
            )
    if not 0 < times[-1] <= MAX_TIME:
        raise InputError(f"a Mahimahi trace must end after 0 and within {MAX_TIME // SECOND:,} s")
    return Deliveries(times, Reading("Mahimahi trace", (f"delivery times: {len(times):,}",)))
