"""A run in the Trace Event JSON format, which Perfetto opens."""

from collections.abc import Iterator
from pathlib import Path

import orjson

from backhaul_analysis._criteria import Criteria, title
from backhaul_analysis._files import open_atomically
from backhaul_analysis._names import Names
from backhaul_analysis._rebuild import rebuild
from backhaul_analysis._tally import in_flight
from backhaul_analysis.reports._events import describe, numbered, station_names
from backhaul_emulator.records import COUNTERS, Record
from backhaul_userinput import InputError

_MOMENT_US = 0.001  # a flow must begin and end in a slice, so a sending or an arrival lasts a nanosecond
_MAX_STACKED = 200  # what happens at one instant is stacked, and Perfetto discards what lies over 512 deep
_NETWORK = 1  # the process of what belongs to no station; station n is the process n + 2


def write_perfetto(log: Path, out: Path) -> None:
    """Stream a log's steps, messages, drops, events and counters to `out`, which appears only once it is whole."""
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
    """Turns records into trace events. A station is a process, with a track for its steps and two for each link."""

    def __init__(self) -> None:
        self._tracks: dict[tuple[int, str], Record] = {}
        self._stacks: dict[tuple[int, str], tuple[int, int]] = {}  # each track's latest time, and its events then
        self._titles: dict[str, str] = {}
        self._step_began: dict[int, int] = {}
        self._names, self._nodes = Names([]), 0

    def events(self, record: Record) -> Iterator[Record]:
        event = record["event"]
        if event in ("send", "deliver", "drop", "duplicate"):
            yield from self._message(record)
        elif event == "step":
            yield from self._step(record)
        elif event == "start":
            self._titles = {metric.name: title(metric) for metric in Criteria.from_record(record["criteria"]).metrics}
            self._names, self._nodes = Names(record["nodes"]), len(record["nodes"])
            for node, name in enumerate(numbered(station_names(record))):
                yield _process(node + 2, f"Station {name}")
        elif event == "sample":
            counts = {name: record[name] for name in COUNTERS} | {"messages_in_flight": in_flight(record)}
            yield from _counters(_NETWORK, record, {label: record["scores"][n] for n, label in self._titles.items()})
            yield from _counters(_NETWORK, record, counts)
        elif event == "gap":
            yield from _counters(_NETWORK, record, {"spectral_gap": record["spectral_gap"]})
        elif event == "record":
            yield from _counters(record["node"] + 2, record, record["fields"])
        else:
            yield from self._happenings(record)

    def _step(self, record: Record) -> Iterator[Record]:
        """The log holds only a step's end, so its slice begins at the station's step before."""
        node, now = record["node"], record["t_ns"]
        began, self._step_began[node] = self._step_began.get(node, 0), now
        yield from self._name_track(node + 2, "steps")
        details = {"step": record["step"], "staleness_ns": record["staleness_ns"]}
        span = {"ph": "X", "ts": began / 1e3, "dur": (now - began) / 1e3}
        yield {"name": "step", "cat": "step", **span, **self._tracks[node + 2, "steps"], "args": details}

    def _message(self, record: Record) -> Iterator[Record]:
        event, src, dst = record["event"], record["src"], record["dst"]
        if event == "deliver":
            track = self._with_room(dst + 2, f"from {self._names[src]}", record["t_ns"])
        else:
            track = self._with_room(src + 2, f"to {self._names[dst]}", record["t_ns"])
        yield from self._name_track(*track)
        place = {"ts": record["t_ns"] / 1e3, **self._tracks[track]}
        details = {name: value for name, value in record.items() if name not in ("event", "t_ns")}
        name = f"drop: {record['reason']}" if event == "drop" else event
        shape = self._flow_end(record) if event in ("send", "deliver") else {"ph": "i", "s": "t"}
        yield {"name": name, "cat": event, **shape, **place, "args": details}

    def _flow_end(self, record: Record) -> Record:
        """A slice that names its message. Separate flow events bind by time, and so mix up the messages of a burst."""
        message = 1 + (record["seq"] * self._nodes + record["src"]) * self._nodes + record["dst"]
        side = "flow_out" if record["event"] == "send" else "flow_in"
        return {"ph": "X", "dur": _MOMENT_US, "bind_id": hex(message), side: True}

    def _happenings(self, record: Record) -> Iterator[Record]:
        if record["event"] == "topology":
            self._step_began |= dict.fromkeys(record["started"], record["t_ns"])
            yield from _counters(_NETWORK, record, {"components": record["components"]})
        pid = record["node"] + 2 if record["event"] == "log" else _NETWORK
        for _, text in describe(record, self._names):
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


def _process(pid: int, name: str) -> Record:
    return {"name": "process_name", "ph": "M", "ts": 0, "pid": pid, "tid": pid, "args": {"name": name}}


def _counters(pid: int, record: Record, values: Record) -> Iterator[Record]:
    for name, value in values.items():
        if isinstance(value, int | float):
            place = {"ts": record["t_ns"] / 1e3, "pid": pid, "tid": pid}
            yield {"name": name, "ph": "C", **place, "args": {"value": float(value)}}
