"""The designs that a hub made without some stations, as its lines in the log tell."""

import re

from backhaul_analysis._names import Names, time_in_words
from backhaul_analysis.verdict._outages import LASTING
from backhaul_emulator.records import Record


def is_partial_design(record: Record) -> bool:
    return record["event"] == "log" and record["message"].startswith("designs without stations")


def left_out(partial: Record) -> set[int]:
    """The hub lists the first eight."""
    return {int(number) for number in re.findall(r"\d{1,9}", partial["message"])}


class MissedDesigns:
    """Follows the records of a run with repeated designs. A station that was down has its own cause."""

    def __init__(self, algorithm: Record, nodes: int) -> None:
        self._repeats = bool(algorithm.get("period"))
        self._steps_per_design = 1 if algorithm.get("averaging") else algorithm.get("samples", 1)
        self._nodes, self._hub = set(range(nodes)), 0
        self._down: set[int] = set()
        self._misses: list[tuple[int, set[int]]] = []

    def add(self, record: Record) -> None:
        if record["event"] == "topology":
            self._down = self._down.union(record["crashed"]).difference(record["started"])
        elif self._repeats and is_partial_design(record):
            self._hub = record["node"]
            if absent := (left_out(record) & self._nodes) - self._down:
                self._misses.append((record["t_ns"], absent))

    def cause(self, closing: Record, end: int, converged: bool, names: Names) -> list[str]:
        """Convergence excuses a few, and a miss in the first half of the run is long mended."""
        recent = [absent for time, absent in self._misses if 2 * time >= end]
        if not recent:
            return []
        designs = closing["node_steps"][self._hub] / self._steps_per_design / 2
        if converged and (len(recent) < 2 or len(recent) < LASTING * designs):
            return []
        who = names.stations(sorted(set().union(*recent)))
        how_many = f"{len(recent):,} designs" if recent[1:] else "a design"
        when = f"in the second half of the run, last at {time_in_words(self._misses[-1][0])}"
        return [
            f"{who} missed designs: the hub made {how_many} {when}, "
            "before every channel had arrived; see algorithm.timeout"
        ]
