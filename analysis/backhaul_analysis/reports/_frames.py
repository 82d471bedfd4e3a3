"""A log of any length thinned to a bounded number of frames."""

from collections import Counter
from typing import Any

from backhaul_emulator.records import Record

MAX_LINKS = 1500
MAX_STATIONS = 64
_MAX_FRAMES = 200
_MAX_CELLS = 60_000  # frames times links


class Frames:
    """Each frame holds the state at its end, and the traffic since the frame before."""

    def __init__(self, end_ns: int, nodes: int, links: list[tuple[int, int]]) -> None:
        self.links = links[:MAX_LINKS]
        self._frames: list[dict[str, Any]] = []
        count = min(_MAX_FRAMES, _MAX_CELLS // max(len(self.links), 1))
        self._ends = sorted({end_ns * index // count for index in range(count + 1)}, reverse=True)
        self._up: Counter[tuple[int, int]] = Counter()  # how many of a link's two directions carry
        self._traffic: Counter[tuple[str, int, int]] = Counter()
        self._crashed: set[int] = set()
        self._steps = [0] * min(nodes, MAX_STATIONS)
        self._staleness: list[int | None] = [None] * len(self._steps)

    def add(self, record: Record) -> None:
        while self._ends and record["t_ns"] > self._ends[-1]:
            self._close_frame()
        event = record["event"]
        if event in ("send", "drop"):
            src, dst = record["src"], record["dst"]
            self._traffic[(event, src, dst) if src < dst else (event, dst, src)] += 1
        elif event == "step" and record["node"] < len(self._steps):
            self._steps[record["node"]], self._staleness[record["node"]] = (
                record["step"],
                record["staleness_ns"],
            )
        elif event == "topology":
            self._up.update((min(pair), max(pair)) for pair in record["opened"])
            self._up.subtract((min(pair), max(pair)) for pair in record["closed"])
            self._crashed = self._crashed.union(record["crashed"]).difference(record["started"])

    def finish(self) -> list[dict[str, Any]]:
        while self._ends:
            self._close_frame()
        return self._frames

    def _close_frame(self) -> None:
        traffic, self._traffic = self._traffic, Counter()
        self._frames.append(
            {
                "time": self._ends.pop() / 1e9,
                "links": [(traffic["send", a, b], traffic["drop", a, b], self._up[a, b]) for a, b in self.links],
                "crashed": sorted(self._crashed),
                "steps": self._steps.copy(),
                "staleness": self._staleness.copy(),
            }
        )
