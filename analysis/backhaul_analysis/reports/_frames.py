"""A log of any length thinned to a bounded number of frames. Each holds the state at its end."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from backhaul_emulator.records import Record

MAX_LINKS = 1500
MAX_STATIONS = 64
_MAX_FRAMES = 200
_MAX_CELLS = 60_000  # frames times links

Pair = tuple[int, int]


class LinkFrames:
    """Of a graph's links, or of the pairs of peers: the messages and drops since the frame before, and what is up."""

    def __init__(self, links: list[Pair], one_way: Collection[Pair] = ()) -> None:
        self._one_way = {(min(way), max(way)) for way in one_way}  # a link's only direction counts for both
        self.links, self.total = links[:MAX_LINKS], len(links)
        self.crashed: set[int] = set()
        self._open: set[Pair] = set()  # the directions that carry
        self._traffic: Counter[tuple[str, int, int]] = Counter()

    def add(self, record: Record) -> None:
        event = record["event"]
        if event in ("send", "drop"):
            src, dst = record["src"], record["dst"]
            self._traffic[(event, src, dst) if src < dst else (event, dst, src)] += 1
        elif event == "topology":
            self._open.update(map(tuple, record["opened"]))
            self._open.difference_update(map(tuple, record["closed"]))
            self.crashed = self.crashed.union(record["crashed"]).difference(record["started"])

    def close(self) -> list[tuple[int, int, int]]:
        traffic, self._traffic = self._traffic, Counter()
        return [(traffic["send", a, b], traffic["drop", a, b], self._up(a, b)) for a, b in self.links]

    def headings(self) -> list[int]:
        """1 for a link that carries only from its first node, −1 only to it, and else 0."""
        return [((a, b) in self._open) - ((b, a) in self._open) for a, b in self.links]

    def _up(self, a: int, b: int) -> int:
        """How many of the link's two directions carry."""
        carrying = ((a, b) in self._open) + ((b, a) in self._open)
        return 2 if carrying and (a, b) in self._one_way else carrying


class Frames:
    """Give it each record before `cables` and `peers` get theirs. It follows the routes between the nodes in `ends`."""

    def __init__(self, end_ns: int, stations: int, cables: LinkFrames, peers: LinkFrames, ends: list[Pair]) -> None:
        self._cables, self._peers = cables, peers
        self._frames: list[dict[str, Any]] = []
        count = min(_MAX_FRAMES, _MAX_CELLS // max(len(cables.links), len(peers.links), 1))
        self._ends = sorted({end_ns * index // count for index in range(count + 1)}, reverse=True)
        self._steps = [0] * min(stations, MAX_STATIONS)
        self._staleness: list[int | None] = [None] * len(self._steps)
        self._ranks = {pair: str(rank) for rank, pair in enumerate(ends)}
        self._new_routes: dict[str, list[int]] = {}  # by their places in `ends`

    def add(self, record: Record) -> None:
        while self._ends and record["t_ns"] > self._ends[-1]:
            self._close_frame()
        if record["event"] == "step" and (station := record["node"]) < len(self._steps):
            self._steps[station], self._staleness[station] = record["step"], record["staleness_ns"]
        elif record["event"] == "routes":
            for route in record["routes"]:
                if rank := self._ranks.get((route[0], route[-1])):
                    self._new_routes[rank] = route

    def finish(self) -> list[dict[str, Any]]:
        while self._ends:
            self._close_frame()
        return self._frames

    def _close_frame(self) -> None:
        routes, self._new_routes = self._new_routes, {}
        self._frames.append(
            {
                "time": self._ends.pop() / 1e9,
                "links": self._cables.close(),
                "headings": self._cables.headings(),
                "peers": self._peers.close(),
                "routes": routes,
                "crashed": sorted(self._cables.crashed),
                "steps": self._steps.copy(),
                "staleness": self._staleness.copy(),
            }
        )
