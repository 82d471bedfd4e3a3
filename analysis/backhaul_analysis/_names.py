"""Stations, links and times in words. A station goes by its site's name, or else by its number."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from backhaul_emulator.records import Record

_NAMED_AT_MOST = 8
_LONGEST_NAME = 60
_LIST_OF_STATIONS = re.compile(r"stations \[(\d{1,9}(?:, \d{1,9})*)\]")


class Names:
    """Built from the `nodes` of a start record. Stations that share a name get their numbers beside it."""

    def __init__(self, nodes: list[Record], switches: Collection[int] = (), way: str = "link") -> None:
        self._switches, self._way = switches, way
        self._labels = [str(node.get("label", index)) for index, node in enumerate(nodes)]
        self._has_labels = any(label != str(index) for index, label in enumerate(self._labels))
        names = [_shortened(" ".join(label.split())) or str(index) for index, label in enumerate(self._labels)]
        uses = Counter(names)
        self._names = [name if uses[name] == 1 else f"{name} ({index})" for index, name in enumerate(names)]

    @classmethod
    def of_stations(cls, start: Record) -> "Names":
        """By the stations' numbers, under the names that they have among all nodes."""
        if "graph" not in start:
            return cls(start["nodes"])
        names, in_graph = cls(start["nodes"], way="the route"), cls.of_graph(start)
        names._names = [in_graph[node] for node in start["graph"]["stations"]]
        return names

    @classmethod
    def of_graph(cls, start: Record) -> "Names":
        """By the graph's numbers, which also count the switches."""
        if "graph" not in start:
            return cls(start["nodes"])
        nodes = start["graph"]["nodes"]
        return cls(nodes, set(range(len(nodes))) - set(start["graph"]["stations"]))

    def __getitem__(self, node: int) -> str:
        return self._names[node]

    def link(self, link: Record) -> str:
        return f"{self._way} {self[link['src']]}→{self[link['dst']]}"

    def stations(self, nodes: Iterable[int]) -> str:
        listed = list(nodes)
        if len(listed) == 1 and listed[0] in self._switches:
            return f"switch {self[listed[0]]}"
        return f"{'stations' if len(listed) > 1 else 'station'} {self.listed(listed)}"

    def listed(self, nodes: Iterable[int]) -> str:
        names = [self[node] for node in nodes]
        if len(names) > _NAMED_AT_MOST:
            names[_NAMED_AT_MOST - 1 :] = [f"{len(names) - _NAMED_AT_MOST + 1:,} others"]
        return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))

    def within(self, text: str) -> str:
        """A station's own words, such as "round 5 lacks stations [1, 2]". It knows the others only by number."""

        def named(found: re.Match[str]) -> str:
            nodes = [int(number) for number in found[1].split(", ")]
            return self.stations(nodes) if max(nodes) < len(self._names) else found[0]

        return _LIST_OF_STATIONS.sub(named, text) if self._has_labels else text

    def in_failure(self, text: str) -> str:
        """A station's failure as it was logged, which begins with its number."""
        return re.sub(r"^node (\d+)", lambda found: f"node {self[int(found[1])]}", text)

    def beside(self, rows: list[dict[str, Any]], *columns: str) -> list[dict[str, Any]]:
        """The rows with one more column, such as `src_label`, for each of these that holds stations' numbers."""
        if not self._has_labels:
            return rows
        return [row | {f"{column}_label": self._labels[row[column]] for column in columns} for row in rows]


def time_in_words(ns: float) -> str:
    return f"{ns / 1e6:.4g} ms" if ns < 1e9 else f"{ns / 1e9:.6g} s"


def rate_in_words(bit_s: float) -> str:
    return f"{bit_s / 1e6:.3g} Mbit/s" if bit_s < 999.5e6 else f"{bit_s / 1e9:.3g} Gbit/s"


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
