"""A log as a stream of checked records."""

import codecs
import gzip
import io
import math
import zlib
from collections.abc import Collection, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import orjson

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._migration import upgraded_start
from backhaul_emulator.records import EVENTS, LOG_FORMAT, Record
from backhaul_userinput import InputError, find_node, nearest, quoted, shell_word, warn

MAX_LINE_LENGTH = 2**28
_NODE_FIELDS = ("node", "src", "dst")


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
    time, nodes, closed, number = 0, None, False, 0
    for number, line, is_whole in _lines(path):
        try:
            record = orjson.loads(line)
            if nodes is None:
                nodes = _check_start(record)
            elif closed or record.get("event") == "start":
                raise InputError("the run has already " + ("ended" if closed else "started"))
            _check(record, time, nodes)
        except (orjson.JSONDecodeError, AttributeError):
            if not is_whole and nodes is not None:
                break
            raise InputError(f"{path}, line {number}: not a JSON object: {quoted(line.strip())}") from None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        time, closed = record["t_ns"], record["event"] == "end"
        yield number, record
    if nodes is None:
        raise InputError(f"{path}: the log is empty")
    if not closed:
        warn(f"{path} is cut off at line {number}, before the run's end; using what comes before")


def select(
    records: Iterable[Record],
    nodes: Iterable[int | str] = (),
    link: Iterable[int | str] | None = None,
    events: Collection[str] = (),
) -> Iterator[Record]:
    """The records that match every filter given. Nodes go by number or label, and a link matches both ways."""
    for event in events:
        if event not in EVENTS:
            raise InputError(f"unknown event {quoted(event)}; {nearest(event, EVENTS)}")
    stations: set[int] = set()
    ends = None
    for record in records:
        if record["event"] == "start":
            labels = [str(node.get("label", index)) for index, node in enumerate(record["nodes"])]
            stations = {find_node(node, labels) for node in nodes}
            ends = None if link is None else sorted(find_node(end, labels) for end in link)
        if events and record["event"] not in events:
            continue
        on_link = ends is None or ends in map(sorted, _links(record))
        if on_link and (not stations or not stations.isdisjoint(_involved(record))):
            yield record


def _links(record: Record) -> list[list[int]]:
    if "src" in EVENTS[record["event"]][1]:
        return [[record["src"], record["dst"]]]
    if record["event"] == "topology":
        return record["opened"] + record["closed"]
    return record.get("directions") or [] if record["event"] == "retune" else []


def _involved(record: Record) -> list[int]:
    named = record["crashed"] + record["started"] if record["event"] == "topology" else []
    if "node" in EVENTS[record["event"]][1]:
        named.append(record["node"])
    return named + [node for pair in _links(record) for node in pair]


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


def _check_start(record: Record) -> int:
    version = record.get("format")
    if record.get("event") != "start" or version is None:
        raise InputError("not a backhaul log, which begins with a start record")
    if version not in range(1, LOG_FORMAT + 1):
        raise InputError(
            f"log format {quoted(version)} is unknown here; this version reads 1 to {LOG_FORMAT}, so upgrade backhaul"
        )
    try:
        points = [node.get("position", (0, 0)) for node in record["nodes"]]
        sound = bool(points) and all(math.isfinite(x + y) for x, y in points)
        Criteria.from_record((upgraded_start(record) if version == 1 else record)["criteria"])
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        sound = False
    if not sound:
        raise InputError("the start record's nodes or criteria are damaged")
    return len(points)


def _check(record: Record, time: int, nodes: int) -> None:
    event = record.get("event")
    if not isinstance(event, str) or event not in EVENTS:
        raise InputError(f"unknown event {quoted(event)}")
    if type(record.get("t_ns")) is not int or record["t_ns"] < time:
        raise InputError("t_ns is missing or runs backwards")
    for name, kind in EVENTS[event][1].items():
        if not isinstance(record.get(name), kind):
            raise InputError(f"the {event} record's {name} is missing or of the wrong type")
        if name in _NODE_FIELDS and not 0 <= record[name] < nodes:
            raise InputError(f"there is no node {record[name]}")
    if event == "step" and not isinstance(record.get("staleness_ns", ""), int | None):
        raise InputError("the step record's staleness_ns is missing or of the wrong type")
    if event in ("topology", "retune"):
        pairs = [*record["opened"], *record["closed"]] if event == "topology" else record.get("directions") or []
        sound = isinstance(pairs, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in pairs)
        if not sound or not all(type(node) is int and 0 <= node < nodes for node in _involved(record)):
            raise InputError(f"the {event} record names a link or node that does not exist")
