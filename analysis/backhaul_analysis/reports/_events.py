"""A log's changes of the network and its stations' own messages, in plain words."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from backhaul_analysis._names import Names
from backhaul_analysis.reports._roster import Roster
from backhaul_emulator.records import Record

_MAX_NAMED = 6


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def direction_name(src: int, dst: int, names: Names) -> str:
    return f"{names[src]}→{names[dst]}"


def describe(record: Record, roster: Roster) -> Iterator[tuple[str, str]]:
    """The kind and the text of each thing that a record tells of. The links and routes of time 0 are no news."""
    event = record["event"]
    if event == "log":
        fields = f" ({_settings(record['fields'])})" if record["fields"] else ""
        yield "Algorithm", f"station {roster.stations[record['node']]}: {_with_names(record, roster.stations)}{fields}"
    elif event == "retune":
        directions = record.get("directions")
        links = "all links" if directions is None else _ways("link", directions, roster.nodes)
        yield "Settings", f"{links} set to {_settings(record['keys'])}"
    elif event == "topology":
        for field in ("crashed", "started"):
            if record[field]:
                yield "Station", f"{_listed('station', [roster.stations[node] for node in record[field]])} {field}"
        yield from _openings("Route" if roster.is_routed else "Link", record, roster.stations)
    elif event == "cables":
        for field in ("crashed", "started"):
            if switches := [roster.nodes[node] for node in record[field] if node in roster.switches]:
                yield "Switch", f"{_listed('switch', switches)} {field}"
        yield from _openings("Link", record, roster.nodes)
    elif event == "routes" and record["t_ns"]:
        yield from (("Reroute", text) for text in _reroutes(record["routes"], roster.nodes))


def _openings(kind: str, record: Record, names: Names) -> Iterator[tuple[str, str]]:
    if record["closed"]:
        yield kind, f"{_ways(kind.lower(), record['closed'], names)} went down"
    if record["opened"] and record["t_ns"]:
        yield kind, f"{_ways(kind.lower(), record['opened'], names)} came up"


def _reroutes(routes: list[list[int]], names: Names) -> Iterator[str]:
    if len(routes) > _MAX_NAMED:
        yield f"{_ways('route', ([route[0], route[-1]] for route in routes), names)} changed"
        return
    for src, *between, dst in routes:
        way = f"via {names.listed(between)}" if between else "directly"
        yield f"route {direction_name(src, dst, names)} now goes {way}"


def _with_names(log: Record, names: Names) -> str:
    """A station knows the others only by number. One that it also gives as the field `station` is surely a station."""

    def named(found: re.Match[str]) -> str:
        with suppress(IndexError):
            return f"station {names[int(found[1])]}"
        return found[0]

    message, other = log["message"], log["fields"].get("station")
    if type(other) is int and other >= 0:
        message = re.sub(rf"\bstation ({other})\b", named, message)
    return names.within(message)


def _ways(noun: str, directions: Iterable[list[int]], names: Names) -> str:
    """Two opposite directions are named as one."""
    pairs = {(src, dst) for src, dst in directions}
    links = []
    for src, dst in sorted(pairs):
        if (dst, src) not in pairs:
            links.append(direction_name(src, dst, names))
        elif src < dst:
            links.append(f"{names[src]}–{names[dst]}")
    return _listed(noun, links)


def _listed(noun: str, items: list[str]) -> str:
    more = f" and {len(items) - _MAX_NAMED:,} more" if len(items) > _MAX_NAMED else ""
    plural = f"{noun}es" if noun.endswith("ch") else f"{noun}s"
    return f"{plural if len(items) > 1 else noun} {', '.join(items[:_MAX_NAMED])}{more}"


def _settings(values: Record) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
