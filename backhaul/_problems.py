"""A problem hands each station its share, and scores what they publish. Nothing flows back from the score."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from backhaul._schema import Problem
from backhaul_emulator import StationError
from backhaul_emulator.records import SCORES, Record
from backhaul_userinput import InputError, nearest, quoted

Published = Sequence[dict[str, Any] | None]  # None for a crashed station
Scores = dict[str, float | None]


class Task(Protocol):
    locals: Sequence[Any]
    criteria: Record  # by which the log alone lets a run be judged

    def score(self, t_ns: int, published: Published) -> Scores: ...

    def solution(self) -> dict[str, NDArray[Any]]:
        """The state that was scored last."""

    def closing(self) -> Record:
        """More fields for the end record."""


def finite(**scores: float) -> Scores:
    return {name: float(score) if math.isfinite(score) else None for name, score in scores.items()}


def check_names(state: dict[str, Any] | None, names: set[str], node: int, t_ns: int) -> None:
    """A misspelt name would otherwise go unscored in silence."""
    if state and not state.keys() <= names:
        name = min(state.keys() - names)
        raise StationError(node, t_ns, f"{name!r} cannot be published; {nearest(name, sorted(names))}")


def average_tolerance(keys: Problem, values: Sequence[float]) -> float:
    """Tighter for values that lie close together, and never below their rounding error."""
    return max(keys.tolerance * min(1.0, max(values) - min(values)), 1e-11 * max(map(abs, values)))


class Unscored:
    def __init__(self, nodes: int) -> None:
        self.locals: Sequence[Any] = [None] * nodes
        self.criteria: Record = {"score": None, "scores": SCORES[None]}

    def score(self, t_ns: int, published: Published) -> Scores:
        return {}

    def solution(self) -> dict[str, NDArray[Any]]:
        return {}

    def closing(self) -> Record:
        return {}


class Average(Unscored):
    def __init__(self, keys: Problem, nodes: int) -> None:
        self.locals = keys.values or [float(node) for node in range(nodes)]
        if len(self.locals) != nodes:
            raise InputError(f"problem.values has {len(self.locals)} numbers, but the topology has {nodes} nodes")
        self._mean = math.fsum(self.locals) / nodes
        self._values = np.array(self.locals)
        self.criteria = {
            "score": "error",
            "scores": SCORES["error"],
            "max_error": average_tolerance(keys, self.locals),
            "spread": max(self.locals) - min(self.locals),
        }

    def score(self, t_ns: int, published: Published) -> Scores:
        """A crashed station keeps its last value in the solution, but is not scored."""
        living = []
        for node, state in enumerate(published):
            if state is not None:
                living.append(node)
                check_names(state, {"value"}, node, t_ns)
                try:
                    self._values[node] = float(state.get("value", self.locals[node]))
                except (TypeError, ValueError, OverflowError):
                    raise StationError(
                        node, t_ns, f"the published value {quoted(state['value'])} is no number"
                    ) from None
        values = self._values[living or slice(None)]
        return finite(error=np.abs(values - self._mean).max(), disagreement=np.ptp(values))

    def solution(self) -> dict[str, NDArray[Any]]:
        return {"values": self._values}
