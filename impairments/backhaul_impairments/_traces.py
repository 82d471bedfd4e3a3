"""Measured links: ping output, latency tables and Mahimahi traces."""

import re
from dataclasses import dataclass

from backhaul_impairments._loss import TracedLoss
from backhaul_impairments._ping import is_ping, parse_ping
from backhaul_impairments._spec import Settings
from backhaul_impairments._wire import OPPORTUNITY_BYTES
from backhaul_impairments.units import MAX_TIME, SECOND, parse_time
from backhaul_userinput import InputError, Row, Table, is_number, nearest, parse_table, quoted, split_header

_MILLISECOND = 10**6
_ROUND_TRIP_WORDS = {"rtt", "ping", "roundtrip", "round"}
_LATENCY_WORDS = _ROUND_TRIP_WORDS | {"latency", "delay", "owd"}
_LOST = {"", "nan", "na", "n/a", "#n/a", "null", "none", "timeout", "lost", "-", "*"}


@dataclass(frozen=True)
class Probes:
    """Measured delays in nanoseconds, in order; None is a lost probe."""

    delays: tuple[int | None, ...]
    round_trip: bool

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

    def settings(self) -> Settings:
        return {"opportunities": self.times}

    def describe(self) -> dict[str, float | None]:
        period = self.times[-1] / SECOND
        gap = max(later - earlier for earlier, later in zip((0, *self.times), self.times, strict=False))
        rate = len(self.times) * OPPORTUNITY_BYTES * 8 / period
        return {"period_s": period, "mean_rate_bit_s": rate, "longest_gap_s": gap / SECOND}


def parse_trace(
    text: str, *, column: str | None = None, unit: str | None = None, round_trip: bool | None = None
) -> Probes | Deliveries:
    """Tell the format from the text. The options settle what a latency table leaves open."""
    has_options = (column, unit, round_trip) != (None, None, None)
    if is_ping(text):
        if has_options:
            raise InputError("trace_column, trace_unit and trace_round_trip are for tables, not ping output")
        trips = parse_ping(text)
        return Probes(tuple(None if ms is None else round(ms * _MILLISECOND) for ms in trips), round_trip=True)
    table = parse_table(text)
    header, rows = table.under_header(lambda cells: _is_header(cells, column)) or (None, table.without_titles())
    if not rows:
        raise InputError("the file holds no measurement")
    if header is None and not has_options and all(_is_whole_number(row) for row in rows):
        return _mahimahi(rows)
    index = _latency_column(header, rows, column)
    name, header_unit = split_header(header[index]) if header else ("", "")
    if unit and header_unit and parse_time(f"1{unit}") != parse_time(f"1{header_unit}"):
        raise InputError(f"the header says {header_unit}, but trace_unit says {unit}")
    if header is None and not is_number(rows[0].cells[min(index, len(rows[0].cells) - 1)]):
        rows = rows[1:]  # a header of unknown names
    width = len(header or rows[0].cells) if rows else 0
    delays = tuple(_delay(table, row, index, width, header_unit or unit) for row in rows)
    if not delays:
        raise InputError("the file holds no measurement")
    if round_trip is None:
        round_trip = not _ROUND_TRIP_WORDS.isdisjoint(name.split("_"))
    return Probes(delays, round_trip)


def _is_whole_number(row: Row) -> bool:
    return len(row.cells) == 1 and re.fullmatch(r"[0-9]{1,15}", row.cells[0]) is not None


def _mahimahi(rows: list[Row]) -> Deliveries:
    times = tuple(int(row.cells[0]) * _MILLISECOND for row in rows)
    for row, earlier, later in zip(rows[1:], times, times[1:], strict=False):
        if later < earlier:
            raise InputError(
                f"line {row.line}: a Mahimahi trace never decreases; if these are latencies, set trace_unit"
            )
    if not 0 < times[-1] <= MAX_TIME:
        raise InputError(f"a Mahimahi trace must end after 0 and within {MAX_TIME // SECOND:,} s")
    return Deliveries(times)


def _names_latency(cell: str) -> bool:
    words = split_header(cell)[0].split("_")
    return len(words) <= 4 and not _LATENCY_WORDS.isdisjoint(words)


def _is_header(cells: list[str], column: str | None) -> bool:
    if any(map(is_number, cells)):
        return False
    if column and not column.isdecimal():
        return any(split_header(cell)[0] == split_header(column)[0] for cell in cells)
    if len(cells) == 1:  # a title may mention latency too
        name, unit = split_header(cells[0])
        return name in _LATENCY_WORDS or (bool(unit) and _names_latency(cells[0]) and is_number(f"1{unit}"))
    return any(map(_names_latency, cells))


def _latency_column(header: list[str] | None, rows: list[Row], column: str | None) -> int:
    width = len(header or rows[0].cells)
    if column and column.isdecimal():
        if not 1 <= int(column) <= width:
            raise InputError(f"trace_column {column} is not among the columns 1 to {width}")
        return int(column) - 1
    if column:
        if header is None:
            raise InputError(f"no column is named {quoted(column)}; {nearest(column, rows[0].cells[:20])}")
        return [split_header(cell)[0] for cell in header].index(split_header(column)[0])
    found = [index for index, cell in enumerate(header or ()) if _names_latency(cell)]
    if len(found) != 1 and width > 1:
        raise InputError(
            f"which of {quoted(header or rows[0].cells)} is the latency? Set trace_column to its name or number"
        )
    return found[0] if found else 0


def _delay(table: Table, row: Row, index: int, width: int, unit: str | None) -> int | None:
    if len(row.cells) > width or row.width <= index:
        raise InputError(f"line {row.line} has {len(row.cells)} cells, but the table has {width} columns")
    cell = row.cells[index] if index < len(row.cells) else ""
    if cell.lower() in _LOST:
        return None
    number, own_unit = table.quantity(cell, row.line)
    if number < 0:  # an error code
        return None
    if not (own_unit or unit):
        raise InputError(f'line {row.line}: {cell} has no unit; set trace_unit = "ms", or put it in the header')
    try:
        return parse_time(f"{number!r}{own_unit or unit}")
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None
