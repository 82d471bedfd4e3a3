"""A log as a stream of checked records."""

import codecs
import gzip
import io
import zlib
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import orjson

from backhaul_analysis._log_checks import check_record, check_start, labels_in, listed_links, nodes_of_stations
from backhaul_emulator.records import EVENTS, Record
from backhaul_userinput import InputError, find_node, nearest, quoted, shell_word, warn

MAX_LINE_LENGTH = 2**28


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
    time, shape, closed, number = 0, None, False, 0
    for number, line, is_whole in _lines(path):
        try:
            record = orjson.loads(line)
            if shape is None:
                shape = check_start(record)
            elif closed or record.get("event") == "start":
                raise InputError("the run has already " + ("ended" if closed else "started"))
            check_record(record, time, shape)
        except (orjson.JSONDecodeError, AttributeError):
            if not is_whole and shape is not None:
                break
            raise InputError(f"{path}, line {number}: not a JSON object: {quoted(line.strip())}") from None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        time, closed = record["t_ns"], record["event"] == "end"
        yield number, record
    if shape is None:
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
    ends, stations = None, nodes_of_stations({"nodes": []})
    for record in records:
        if record["event"] == "start":
            labels = labels_in(record)
            wanted, stations = {find_node(node, labels) for node in nodes}, nodes_of_stations(record)
            ends = None if link is None else sorted(find_node(end, labels) for end in link)
        if events and record["event"] not in events:
            continue
        on_link = ends is None or ends in map(sorted, _links(record, stations))
        if on_link and (not wanted or not wanted.isdisjoint(_involved(record, stations))):
            yield record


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
    return listed_links(record)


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
