"""The observer: it scores what the stations publish, and loses none of it."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul._problems.base import Problem, Published, Scores, Solution, finite
from backhaul_analysis import Metric
from backhaul_emulator import StationError, json_line, loggable
from backhaul_emulator.records import Record

_SPELLING = 0.8  # how alike a name must be to count as a misspelling
_NOT_FOR_ARRAYS = ("format", "file", "allow_pickle")  # in solution.npz


class Observer:
    """A problem's own scores, and those of the metrics that were added to it."""

    def __init__(self, problem: Problem, added: Sequence[Metric]) -> None:
        # An added metric takes the place of one that is only there by default, should they have the same name.
        names = {metric.name for metric in added}
        own = [metric for metric in problem.criteria.metrics if not (metric.measure and metric.name in names)]
        self.criteria = replace(problem.criteria, metrics=(*own, *added))
        self._problem, self._added = problem, added
        self._published: Published = []
        self._names: set[str] = set()

    def score(self, t_ns: int, published: Published) -> Scores:
        self._published = published
        for node, state in enumerate(published):
            if state and not state.keys() <= self._names:
                self._check_spelling(state, node, t_ns)
                self._names.update(state)
        step = "scoring"
        try:
            scores = self._problem.score(t_ns, published)
            solution = self.solution() if self._added else {}
            for metric in self._added:
                step = f"the metric {metric.name}"
                scores |= finite(**{metric.name: metric.measure(solution)}) if metric.measure else {}
        except StationError:
            raise
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # Ctrl-C in a compiled kernel
                raise KeyboardInterrupt from None
            lacks = isinstance(error, KeyError) and step != "scoring"
            hint = f"; this problem's solution holds {', '.join(solution) or 'nothing'}" if lacks else ""
            raise StationError(None, t_ns, f"{step} raised {type(error).__name__}: {error}{hint}") from error
        return scores

    def solution(self) -> Solution:
        """The problem's own, and the last values of whatever that leaves out."""
        solution = self._problem.solution()
        names = self._names if solution is None else self._names - self._problem.scored
        solution = dict(solution or {})
        for name in sorted(names):
            label = re.sub(r"\W", "_", name)
            while label in solution or label in _NOT_FOR_ARRAYS:
                label = f"published_{label}"
            solution[label] = _stacked([state.get(name) if state else None for state in self._published])
        return solution

    def closing(self) -> Record:
        unscored = sorted(self._names - self._problem.scored)
        return self._problem.closing() | ({"unscored": loggable(unscored)} if unscored else {})

    def _check_spelling(self, state: dict[str, Any], node: int, t_ns: int) -> None:
        """A run whose answer goes under a misspelt name is of no use, so it ends at once."""
        if isinstance(self._problem.scored, frozenset):  # the names are known in advance
            for name in sorted(state.keys() - self._problem.scored):
                if close := difflib.get_close_matches(name, self._problem.scored - state.keys(), 1, _SPELLING):
                    raise StationError(node, t_ns, f"{name!r} is not scored; did you mean {close[0]!r}?")


def _stacked(values: list[Any]) -> NDArray[Any]:
    """Each station's value along a first axis, with NaN for none. What is no array of numbers becomes text."""
    try:
        arrays = {node: np.asarray(value) for node, value in enumerate(values) if value is not None}
        given = np.stack(list(arrays.values())) if arrays else np.zeros(0)
    except ValueError:
        given = np.array("ragged")
    if given.dtype.kind not in "biufc":
        return np.array([_as_text(value) for value in values])
    if len(arrays) == len(values):
        return given
    stacked = np.full((len(values), *given.shape[1:]), np.nan, np.result_type(given, float))
    stacked[list(arrays)] = given
    return stacked


def _as_text(value: Any) -> str:
    try:
        return json_line(loggable(value)).decode().strip()
    except (TypeError, RecursionError):
        return type(value).__name__
