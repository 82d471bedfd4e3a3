"""A log as a stream of checked records."""

import codecs
import gzip
import io
import math
import zlib
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._migration import upgraded_start
from backhaul_emulator.records import EVENTS, LOG_FORMAT, Record
from backhaul_userinput import InputError, find_node, nearest, quoted, shell_word, warn

MAX_LINE_LENGTH = 2**28
_STATION_FIELDS, _NODE_FIELDS = ("node", "src", "dst"), ("from", "to")


class _Sizes(NamedTuple):
    stations: int
    nodes: int  # with the switches


def find_log(path: Path) -> Path:
    """The log itself, given it or its run's folder."""
    for candidate in (path, path / "events.jsonl", path / "events.jsonl.gz"):
        if candidate.is_file():
            return candidate
    if (path / "sweep.json").is_file():
        command = f"backhaul rerun {shell_word(path)} ROW"
        raise InputError(f"{path} is a sweep, which keeps no logs; make one with: {command}")
    raise InputError(f"{path}: {'the folder holds no events.jsonl' if path.is_dir() else 'no such file or folder'}")


def read_log(path: Path) -> Generator[tuple[int, Record], None, None]:
    """Each record with its line number. A log that is cut off ends early, with a warning."""
    time, sizes, closed, number = 0, None, False, 0
    for number, line, is_whole in _lines(path):
        try:
            record = orjson.loads(line)
            if sizes is None:
                sizes = _check_start(record)
            elif closed or record.get("event") == "start":
                raise InputError("the run has already " + ("ended" if closed else "started"))
            _check(record, time, sizes)
        except (orjson.JSONDecodeError, AttributeError):
            if not is_whole and sizes is not None:
                break
            raise InputError(f"{path}, line {number}: not a JSON object: {quoted(line.strip())}") from None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        time, closed = record["t_ns"], record["event"] == "end"
        yield number, record
    if sizes is None:
        raise InputError(f"{path}: the log is empty")
    if not closed:
        warn(f"{path} is cut off at line {number}, before the run's end; using what comes before")


def select(
    records: Iterable[Record],
    nodes: Iterable[int | str] = (),
    link: Iterable[int | str] | None = None,
    events: Collection[str] = (),
) -> Iterator[Record]:
    """The records that match every filter given. Nodes are the graph's, and a link matches both ways."""
    for event in events:
        if event not in EVENTS:
            raise InputError(f"unknown event {quoted(event)}; {nearest(event, EVENTS)}")
    wanted: set[int] = set()
    ends, stations = None, _nodes_of_stations({"nodes": []})
    for record in records:
        if record["event"] == "start":
            labels = [str(node.get("label", index)) for index, node in enumerate(record.get("graph", record)["nodes"])]
            wanted, stations = {find_node(node, labels) for node in nodes}, _nodes_of_stations(record)
            ends = None if link is None else sorted(find_node(end, labels) for end in link)
        if events and record["event"] not in events:
            continue
        on_link = ends is None or ends in map(sorted, _links(record, stations))
        if on_link and (not wanted or not wanted.isdisjoint(_involved(record, stations))):
            yield record


def _nodes_of_stations(start: Record) -> Sequence[int]:
    return start["graph"]["stations"] if "graph" in start else range(len(start["nodes"]))


def _links(record: Record, stations: Sequence[int]) -> list[list[int]]:
    """By the graph's numbers. A message's two ends count as one, and so does each hop."""
    event, fields = record["event"], EVENTS[record["event"]][1]
    if "src" in fields:
        hops = [[record["from"], record["to"]]] if "from" in fields else []
        return [[stations[record["src"]], stations[record["dst"]]], *hops]
    if event == "topology":
        return [[stations[a], stations[b]] for a, b in record["opened"] + record["closed"]]
    if event == "routes":
        return [[a, b] for route in record["routes"] for a, b in [*pairwise(route), (route[0], route[-1])]]
    return _listed_links(record)


def _listed_links(record: Record) -> list[list[int]]:
    if record["event"] in ("topology", "cables"):
        return record["opened"] + record["closed"]
    return record.get("directions") or [] if record["event"] == "retune" else []


def _involved(record: Record, stations: Sequence[int]) -> list[int]:
    named = record["crashed"] + record["started"] if record["event"] in ("topology", "cables") else []
    if "node" in EVENTS[record["event"]][1]:
        named.append(record["node"])
    if record["event"] != "cables":
        named = [stations[station] for station in named]
    return named + [node for pair in _links(record, stations) for node in pair]


def _lines(path: Path) -> Iterator[tuple[int, str, bool]]:
    number = 0
    try:
        with path.open("rb") as raw:
            stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            wide = stream.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", errors="replace")
            while line := text.readline(MAX_LINE_LENGTH):
                number += 1
                if len(line) == MAX_LINE_LENGTH:
                    raise InputError(f"{path}, line {number}: longer than the limit of {MAX_LINE_LENGTH // 2**20} MiB")
                if not line.isspace():
                    yield number, line, line.endswith("\n")
    except EOFError:  # a compressed log that is cut off
        return
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read after line {number}: {error}") from None


def _check_start(record: Record) -> _Sizes:
    version = record.get("format")
    if record.get("event") != "start" or version is None:
        raise InputError("not a backhaul log, which begins with a start record")
    if version not in range(1, LOG_FORMAT + 1):
        raise InputError(
            f"log format {quoted(version)} is unknown here; this version reads 1 to {LOG_FORMAT}, so upgrade backhaul"
        )
    try:
        graph = record.get("graph", {"nodes": record["nodes"], "links": []})
        sizes, stations = _Sizes(len(record["nodes"]), len(graph["nodes"])), _nodes_of_stations(record)
        points = [node.get("position", (0, 0)) for node in [*record["nodes"], *graph["nodes"]]]
        named = [*stations, *(end for a, b in graph["links"] for end in (a, b))]
        sound = len(set(stations)) == len(stations) == sizes.stations > 0 and all(
            math.isfinite(x + y) for x, y in points
        )
        sound = sound and all(type(node) is int and 0 <= node < sizes.nodes for node in named)
        Criteria.from_record((upgraded_start(record) if version == 1 else record)["criteria"])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        sound = False
    if not sound:
        raise InputError("the start record's nodes or criteria are damaged")
    return sizes


def _check(record: Record, time: int, sizes: _Sizes) -> None:
    event = record.get("event")
    if not isinstance(event, str) or event not in EVENTS:
        raise InputError(f"unknown event {quoted(event)}")
    if type(record.get("t_ns")) is not int or record["t_ns"] < time:
        raise InputError("t_ns is missing or runs backwards")
    for name, kind in EVENTS[event][1].items():
        if not isinstance(record.get(name), kind):
            raise InputError(f"the {event} record's {name} is missing or of the wrong type")
        if name in _STATION_FIELDS and not 0 <= record[name] < sizes.stations:
            raise InputError(f"there is no node {record[name]}")
        if name in _NODE_FIELDS and not 0 <= record[name] < sizes.nodes:
            raise InputError(f"there is no node {record[name]}")
    if event == "step" and not isinstance(record.get("staleness_ns", ""), int | None):
        raise InputError("the step record's staleness_ns is missing or of the wrong type")
    if event in ("topology", "cables", "retune", "routes") and not _names_real_nodes(record, sizes):
        raise InputError(f"the {event} record names a link or node that does not exist")


def _names_real_nodes(record: Record, sizes: _Sizes) -> bool:
    event = record["event"]
    paths, lengths = (record["routes"], range(2, 2**62)) if event == "routes" else (_listed_links(record), range(2, 3))
    if not isinstance(paths, list) or not all(isinstance(path, list) and len(path) in lengths for path in paths):
        return False
    powered = record["crashed"] + record["started"] if event in ("topology", "cables") else []
    count = sizes.stations if event == "topology" else sizes.nodes
    return all(type(node) is int and 0 <= node < count for path in (*paths, powered) for node in path)
