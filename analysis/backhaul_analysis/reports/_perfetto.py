"""A run in the Trace Event JSON format, which Perfetto opens."""

from collections.abc import Iterator
from pathlib import Path

import orjson

from backhaul_analysis._criteria import Criteria, title
from backhaul_analysis._files import open_atomically
from backhaul_analysis._rebuild import rebuild
from backhaul_analysis._tally import in_flight
from backhaul_analysis.reports._events import describe
from backhaul_analysis.reports._packets import Packets
from backhaul_analysis.reports._roster import Roster
from backhaul_emulator.records import COUNTERS, Record
from backhaul_userinput import InputError

_MOMENT_US = 0.001  # a flow must begin and end in a slice, so a sending or an arrival lasts a nanosecond
_MAX_STACKED = 200  # what happens at one instant is stacked, and Perfetto discards what lies over 512 deep
_NETWORK = 1  # the process of what belongs to no node; node n of the graph is the process n + 2


def write_perfetto(log: Path, out: Path) -> None:
    """Stream a log's steps, messages, hops, events and counters to `out`, which appears only once it is whole."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; name a file for the trace, such as {out / 'trace.json'}")
    if out.exists() and out.samefile(log):
        raise InputError(f"{out} is the log itself; name another file for the trace")
    out.parent.mkdir(parents=True, exist_ok=True)
    trace = _Trace()
    with open_atomically(out) as file:
        file.write(b'{"displayTimeUnit":"ms","traceEvents":[\n' + orjson.dumps(_process(_NETWORK, "Network")))
        rebuild(log, watch=lambda record: file.writelines(b",\n" + orjson.dumps(e) for e in trace.events(record)))
        file.write(b"\n]}\n")


class _Trace:
    """Turns records into trace events. A node is a process, with tracks for its steps, its peers and its links."""

    def __init__(self) -> None:
        self._tracks: dict[tuple[int, str], Record] = {}
        self._stacks: dict[tuple[int, str], tuple[int, int]] = {}  # each track's latest time, and its events then
        self._titles: dict[str, str] = {}
        self._step_began: dict[int, int] = {}
        self._roster, self._packets = Roster({"nodes": []}), Packets()

    def events(self, record: Record) -> Iterator[Record]:
        event = record["event"]
        if event in ("send", "deliver", "drop", "duplicate"):
            yield from self._message(record)
        elif event in ("hop", "hop-cut"):
            yield from self._hop(record)
        elif event == "step":
            yield from self._step(record)
        elif event == "start":
            self._titles = {metric.name: title(metric) for metric in Criteria.from_record(record["criteria"]).metrics}
            roster = self._roster = Roster(record)
            for node in range(len(roster.described)):
                yield _process(node + 2, f"{roster.role(node).capitalize()} {roster.numbered(node)}")
        elif event == "sample":
            counts = {name: record[name] for name in COUNTERS} | {"messages_in_flight": in_flight(record)}
            yield from _counters(_NETWORK, record, {label: record["scores"][n] for n, label in self._titles.items()})
            yield from _counters(_NETWORK, record, counts)
        elif event == "gap":
            yield from _counters(_NETWORK, record, {"spectral_gap": record["spectral_gap"]})
        elif event == "record":
            yield from _counters(self._pid(record["node"]), record, record["fields"])
        else:
            yield from self._happenings(record)

    def _pid(self, station: int) -> int:
        return self._roster.node_of[station] + 2

    def _step(self, record: Record) -> Iterator[Record]:
        """The log holds only a step's end, so its slice begins at the station's step before."""
        station, now, pid = record["node"], record["t_ns"], self._pid(record["node"])
        began, self._step_began[station] = self._step_began.get(station, 0), now
        yield from self._name_track(pid, "steps")
        details = {"step": record["step"], "staleness_ns": record["staleness_ns"]}
        span = {"ph": "X", "ts": began / 1e3, "dur": (now - began) / 1e3}
        yield {"name": "step", "cat": "step", **span, **self._tracks[pid, "steps"], "args": details}

    def _message(self, record: Record) -> Iterator[Record]:
        event, src, dst, names = record["event"], record["src"], record["dst"], self._roster.stations
        track = (self._pid(dst), f"from {names[src]}") if event == "deliver" else (self._pid(src), f"to {names[dst]}")
        shape: Record = {"ph": "i", "s": "t"}
        if event in ("send", "deliver"):
            shape = _moment(self._chain(record), joins_earlier=event == "deliver", goes_on=event == "send")
        yield from self._mark(f"drop: {record['reason']}" if event == "drop" else event, shape, track, record)

    def _chain(self, record: Record) -> int | None:
        """The flow that a sending begins, or that a delivery ends."""
        node_of = self._roster.node_of
        if not self._roster.is_routed:
            return 1 + (record["seq"] * len(node_of) + record["src"]) * len(node_of) + record["dst"]
        if record["event"] == "send":
            return self._packets.send(record, node_of[record["src"]])
        return self._packets.end(record, node_of[record["dst"]])

    def _hop(self, record: Record) -> Iterator[Record]:
        track = record["from"] + 2, f"link to {self._roster.nodes[record['to']]}"
        if record["event"] == "hop-cut":
            yield from self._mark(
                "hop cut", _moment(self._packets.end(record, record["to"]), True, False), track, record
            )
            return
        (chain, continues, copy), is_lost = self._packets.hop(record), record["delay_ns"] is None
        name = f"hop lost: {record['reason']}" if is_lost else "hop"
        yield from self._mark(name, _moment(chain, continues, not is_lost), track, record)
        if copy:
            yield from self._mark("hop of a copy", _moment(copy, False, True), track, record)

    def _mark(self, name: str, shape: Record, track: tuple[int, str], record: Record) -> Iterator[Record]:
        track = self._with_room(*track, record["t_ns"])
        yield from self._name_track(*track)
        place = {"ts": record["t_ns"] / 1e3, **self._tracks[track]}
        details = {field: value for field, value in record.items() if field not in ("event", "t_ns")}
        yield {"name": name, "cat": record["event"], **shape, **place, "args": details}

    def _happenings(self, record: Record) -> Iterator[Record]:
        if record["event"] == "topology":
            self._step_began |= dict.fromkeys(record["started"], record["t_ns"])
            yield from _counters(_NETWORK, record, {"components": record["components"]})
        pid = self._pid(record["node"]) if record["event"] == "log" else _NETWORK
        for _, text in describe(record, self._roster):
            track = self._with_room(pid, "events", record["t_ns"])
            yield from self._name_track(*track)
            instant = {"ph": "i", "s": "t", "ts": record["t_ns"] / 1e3}
            yield {"name": text, "cat": record["event"], **instant, **self._tracks[track]}

    def _with_room(self, pid: int, name: str, t_ns: int) -> tuple[int, str]:
        """The track for one more event. A burst that is too high for one track goes on in the next."""
        latest, stacked = self._stacks.get((pid, name), (t_ns, 0))
        if latest != t_ns:
            stacked = 0
        self._stacks[pid, name] = t_ns, stacked + 1
        return pid, name if stacked < _MAX_STACKED else f"{name}, part {1 + stacked // _MAX_STACKED}"

    def _name_track(self, pid: int, name: str) -> Iterator[Record]:
        if (pid, name) not in self._tracks:
            self._tracks[pid, name] = {"pid": pid, "tid": 1_000_000 + len(self._tracks)}  # unlike any process's id
            yield {"name": "thread_name", "ph": "M", "ts": 0, **self._tracks[pid, name], "args": {"name": name}}


def _moment(chain: int | None, joins_earlier: bool, goes_on: bool) -> Record:
    """A slice that names its flow. Separate flow events bind by time, and so mix up the messages of a burst."""
    sides = {side: True for side, has in (("flow_in", joins_earlier), ("flow_out", goes_on)) if has}
    return {"ph": "X", "dur": _MOMENT_US} | ({"bind_id": hex(chain), **sides} if chain and sides else {})


def _process(pid: int, name: str) -> Record:
    return {"name": "process_name", "ph": "M", "ts": 0, "pid": pid, "tid": pid, "args": {"name": name}}


def _counters(pid: int, record: Record, values: Record) -> Iterator[Record]:
    for name, value in values.items():
        if isinstance(value, int | float):
            place = {"ts": record["t_ns"] / 1e3, "pid": pid, "tid": pid}
            yield {"name": name, "ph": "C", **place, "args": {"value": float(value)}}
