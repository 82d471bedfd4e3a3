"""Agreeing on the mean of the stations' numbers or vectors: the small case with a known answer."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from backhaul._inputs.files import Inputs
from backhaul._keys.values import Number, PositiveAmount, key, one_or_list
from backhaul._problems.base import Problem, ProblemKeys, Published, RunContext, Scores, Solution, finite
from backhaul_analysis import Criteria, Metric
from backhaul_emulator import StationError
from backhaul_userinput import InputError, quoted

_ROUNDING = 1e-11


def _alike(values: Any) -> Any:
    if isinstance(values, list) and len({len(v) if isinstance(v, list) else None for v in values}) > 1:
        raise InputError("give each station a number, or each a list of the same length")
    return values


_Value: Any = one_or_list(Number, Annotated[list[Number], Field(min_length=1)])


class AverageKeys(ProblemKeys):
    name: ClassVar[str] = "average"
    implied_by: ClassVar[str] = "values"

    values: Annotated[list[_Value], Field(min_length=1), BeforeValidator(_alike)] | None = key(
        None, "Each station's number, or its vector as a list; the node ids when absent"
    )
    tolerance: PositiveAmount = key(1e-6, "The error, or a fit's relative distance, at which a run has converged")

    def implied_nodes(self, inputs: Inputs) -> int | None:
        return (self.values and len(self.values)) or None

    def build(self, context: RunContext) -> Problem:
        values = self.values or [float(node) for node in range(context.nodes)]
        if len(values) != context.nodes:
            what = "vectors" if isinstance(values[0], list) else "numbers"
            raise InputError(f"problem.values has {len(values)} {what}, but the topology has {context.nodes} nodes")
        return Average(context, np.array(values, dtype=float), self.tolerance)


class Average(Problem):
    """Scores the largest distance of any station's entry from the true mean."""

    scored = frozenset({"value"})

    def __init__(self, context: RunContext, values: Any, tolerance: float) -> None:
        super().__init__(context := context.with_steps_of(values[0].size))
        self._given, self._values = values, values.copy()
        self._mean = np.apply_along_axis(math.fsum, 0, values) / len(values)
        self.memory_need = values[0].nbytes * (4 * context.nodes + 2 * context.links * (2 + context.steps_in_flight))
        spread = float(np.ptp(values, axis=0).max())
        # Tighter for values that lie close together, and never below their rounding error.
        goal = max(tolerance * min(1.0, spread), _ROUNDING * float(np.abs(values).max()))
        self.criteria = Criteria(
            (
                Metric("error", "Largest distance from the mean", better="lower", goal=goal),
                Metric("disagreement", "Disagreement", better="lower", goal=goal),
            ),
            rule="threshold",
            leading=("disagreement",),
            agreement="disagreement",
            scale=max(spread, goal),
            words={
                "met": f"every station is within {goal:.3g} of the true mean",
                "agreed": "the stations agree on a wrong value",
                "apart": "the stations do not agree yet",
                "scale": "the spread of the values",
                "infinite": "a station's state is no longer finite",
            },
        )

    def local(self, node: int) -> Any:
        return self._given[node].copy() if self._given.ndim > 1 else float(self._given[node])

    def score(self, t_ns: int, published: Published) -> Scores:
        """A crashed station keeps its last value in the solution, but is not scored."""
        living = []
        for node, state in enumerate(published):
            if state is not None:
                living.append(node)
                self._values[node] = (
                    self._checked(state["value"], node, t_ns) if "value" in state else self._given[node]
                )
        values = self._values[living or slice(None)]
        return finite(error=np.abs(values - self._mean).max(), disagreement=np.ptp(values, axis=0).max())

    def solution(self) -> Solution:
        return {"values": self._values.copy()}

    def _checked(self, value: Any, node: int, t_ns: int) -> Any:
        shape = self._given.shape[1:]
        try:
            if not shape:
                return float(value)
            if np.shape(value) == shape and not np.iscomplexobj(value):
                return np.asarray(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            pass
        wanted = f"vector of {shape[0]} numbers" if shape else "number"
        raise StationError(node, t_ns, f"the published value {quoted(value)} is no {wanted}")
