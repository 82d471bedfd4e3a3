"""A fit as a problem: each station holds some rows, and all want the x at which the mean loss of all rows is least."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul._problems.base import Problem, Published, RunContext, Scores, Solution, finite
from backhaul._problems.fitting.losses import Array, Loss
from backhaul._problems.fitting.samples import Samples, holders_in_order
from backhaul_analysis import Criteria, Metric
from backhaul_emulator import StationError
from backhaul_userinput import InputError, quoted, warn

_COPIES = 8  # of the features, at the most, while the optimum is found
_ILL_CONDITIONED = 1000
_ROUNDING = 1e-9


class Setting(NamedTuple):
    loss: type[Loss]
    ridge: float
    by_label: bool
    tolerance: float


class Fit(Problem):
    """Scores distances as shares of the optimum's length, so they begin at 1. The `samples` have the given `shape`."""

    scored = frozenset({"x"})

    def __init__(
        self,
        context: RunContext,
        setting: Setting,
        shape: tuple[int, int],
        samples: Callable[[], Samples],
        may_standardise: bool = False,
    ) -> None:
        rows, self._columns = shape
        super().__init__(context.with_steps_of(setting.loss.gradient_operations(rows // context.nodes, self._columns)))
        self._setting, self._samples, self._may_standardise = setting, samples, may_standardise
        self.memory_need = 8 * (self._columns + 1) * (_COPIES * (rows + self._columns) + 4 * context.nodes)
        self.criteria = Criteria(
            (
                Metric("distance", "Relative distance", better="lower", goal=setting.tolerance),
                Metric("disagreement", "Disagreement", better="lower", goal=setting.tolerance),
                Metric("excess_loss", "Excess loss of the mean", better="lower"),
            ),
            rule="threshold",
            agreement="disagreement",
            scale=1.0,
            words={
                "met": f"every station is within a relative {setting.tolerance:.3g} of the optimum",
                "infinite": "a station's x has grown beyond all bounds",
            },
        )

    def prepare(self) -> None:
        whole = self._whole
        gains, basis = _singular(whole.features)
        self._optimum = whole.least(basis)
        self._least = whole.value(self._optimum)
        # Without a ridge, any x that differs only in what no row sees is an optimum too.
        self._seen = basis if not whole.ridge and len(gains) < self._columns else None
        length, usual_length = np.linalg.norm(self._optimum), np.linalg.norm(whole.targets) / gains[0]
        self._unit = float(length if length > _ROUNDING * usual_length else usual_length or 1.0)
        self._x = np.zeros((self.context.nodes, self._columns))
        curvatures = whole.weight * whole.curvature * gains**2 + whole.ridge
        if self._may_standardise and (condition := curvatures[0] / curvatures[-1]) > _ILL_CONDITIONED:
            warn(
                f"the loss has a condition number of {condition:.2g}, and gradient methods need more steps than that; "
                "problem.standardise = true may lower it"
            )

    def local(self, node: int) -> Loss:
        """Weighted so that the mean of the stations' functions is the whole loss, however many rows each has."""
        whole, own = self._whole, self._holders == node
        return self._setting.loss(
            whole.features[own], whole.targets[own], self.context.nodes * whole.weight, whole.ridge
        )

    def unknowns(self) -> int:
        return self._columns

    def smoothness(self) -> float:
        return self._smoothness

    def score(self, t_ns: int, published: Published) -> Scores:
        """A crashed station keeps its last x in the solution, but is not scored."""
        living = []
        for node, state in enumerate(published):
            if state is not None:
                living.append(node)
                self._x[node] = self._checked(state["x"], node, t_ns) if "x" in state else 0.0
        x = self._x[living or slice(None)]
        misses, mean = x - self._optimum, x.mean(axis=0)
        return finite(
            distance=_longest(misses if self._seen is None else misses @ self._seen) / self._unit,
            disagreement=_longest(x - mean) / self._unit,
            excess_loss=np.maximum(self._whole.value(mean) - self._least, 0.0),
        )

    def solution(self) -> Solution:
        rows = {"features": self._whole.features, "targets": self._whole.targets, "holders": self._holders}
        return {"x": self._x.copy(), "optimum": self._optimum} | rows

    @cached_property
    def _whole(self) -> Loss:
        features, targets = self._samples()
        if not features.any():
            raise InputError("problem.data: every feature is zero in every row")
        return self._setting.loss(features, targets, 1 / len(targets), self._setting.ridge)

    @cached_property
    def _holders(self) -> NDArray[np.intp]:
        targets = self._whole.targets
        if self._setting.by_label:
            return holders_in_order(np.argsort(targets, kind="stable"), self.context.nodes)
        return holders_in_order(self.context.streams("split").permutation(len(targets)), self.context.nodes)

    @cached_property
    def _smoothness(self) -> float:
        return max(self.local(node).smoothness for node in range(self.context.nodes))

    def _checked(self, x: Any, node: int, t_ns: int) -> Any:
        try:
            if np.shape(x) == (self._columns,) and not np.iscomplexobj(x):
                return np.asarray(x, dtype=float)
        except (TypeError, ValueError, OverflowError):
            pass
        raise StationError(node, t_ns, f"the published x {quoted(x)} is no vector of {self._columns} numbers")


def _singular(features: Array) -> tuple[Array, Array]:
    """The singular values that are more than rounding, largest first, and their right vectors as columns."""
    _, values, vectors = np.linalg.svd(features, full_matrices=False)
    kept = values > values[0] * max(features.shape) * np.finfo(float).eps
    return values[kept], vectors[kept].T


def _longest(rows: Array) -> float:
    return float(np.linalg.norm(rows, axis=1).max())
