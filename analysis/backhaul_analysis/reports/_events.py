"""A log's changes of the network and its stations' own messages, in plain words."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from backhaul_analysis._names import Names
from backhaul_emulator.records import Record

_MAX_NAMED = 6


def station_names(start: Record) -> list[str]:
    """As the causes name them."""
    names = Names(start["nodes"])
    return [names[node] for node in range(len(start["nodes"]))]


def numbered(names: list[str]) -> list[str]:
    """With the numbers in front, by which the log and the algorithms know the stations."""
    return [name if name == str(node) else f"{node} {name}" for node, name in enumerate(names)]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def direction_name(src: int, dst: int, names: Names | list[str]) -> str:
    return f"{names[src]}→{names[dst]}"


def describe(record: Record, names: Names) -> Iterator[tuple[str, str]]:
    """The kind and the text of each thing that a record tells of. The links of the first moment are no news."""
    if record["event"] == "log":
        fields = f" ({_settings(record['fields'])})" if record["fields"] else ""
        yield "Algorithm", f"station {names[record['node']]}: {_with_names(record, names)}{fields}"
    elif record["event"] == "retune":
        directions = record.get("directions")
        links = "all links" if directions is None else _links(directions, names)
        yield "Settings", f"{links} set to {_settings(record['keys'])}"
    elif record["event"] == "topology":
        for field in ("crashed", "started"):
            if record[field]:
                yield "Station", f"{_listed('station', [names[node] for node in record[field]])} {field}"
        if record["closed"]:
            yield "Link", f"{_links(record['closed'], names)} went down"
        if record["opened"] and record["t_ns"]:
            yield "Link", f"{_links(record['opened'], names)} came up"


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


def _links(directions: Iterable[list[int]], names: Names) -> str:
    """Two opposite directions are named as one link."""
    pairs = {(src, dst) for src, dst in directions}
    links = []
    for src, dst in sorted(pairs):
        if (dst, src) not in pairs:
            links.append(direction_name(src, dst, names))
        elif src < dst:
            links.append(f"{names[src]}–{names[dst]}")
    return _listed("link", links)


def _listed(noun: str, items: list[str]) -> str:
    more = f" and {len(items) - _MAX_NAMED:,} more" if len(items) > _MAX_NAMED else ""
    return f"{noun}{'s' if len(items) > 1 else ''} {', '.join(items[:_MAX_NAMED])}{more}"


def _settings(values: Record) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
