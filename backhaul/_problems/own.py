"""A user's own problem: a class with `metrics`, `local` and `score`."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from backhaul._inputs.user_code import construct
from backhaul._keys.parts import OWN
from backhaul._problems.base import Problem, ProblemKeys, Published, RunContext, Scores, finite
from backhaul._problems.own_class import OwnClass, refuse_spare_arguments
from backhaul._problems.shares import own_copy
from backhaul_analysis import Criteria, Metric
from backhaul_emulator import snapshot
from backhaul_emulator.optimisers import start_of
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, quoted


class OwnProblemKeys(OwnClass, ProblemKeys):
    name: ClassVar[str] = OWN

    def build(self, context: RunContext) -> Problem:
        kind = context.code.load_class(self.chosen_as, "problem.kind", "local", "score")
        if self.files:
            refuse_spare_arguments([(self, kind)], context.inputs)
        rng = context.streams("problem")
        given = construct(kind, {"nodes": context.nodes, "rng": rng}, self.arguments(kind, context.inputs))
        return OwnProblem(context, given, rng)


class OwnProblem(Problem):
    """Checks what the user's object gives, and notes which published names it reads."""

    def __init__(self, context: RunContext, given: Any, rng: np.random.Generator) -> None:
        super().__init__(context)
        self._given, self._rng, self._is_scored = given, rng, False
        self._read: set[str] = set()
        self._inspected: dict[int, Any] = {}
        self.scored = self._read
        metrics = getattr(given, "metrics", None)
        if not isinstance(metrics, list | tuple) or not metrics or not all(isinstance(m, Metric) for m in metrics):
            raise InputError(f"{type(given).__name__}.metrics must be a tuple of one or more backhaul.Metric")
        if measured := [metric.name for metric in metrics if metric.measure]:
            raise InputError(f"the measure of {measured[0]} would have no effect, because score() gives its value")
        rule = "plateau" if metrics[0].goal is None else "threshold"
        self.criteria = Criteria(tuple(metrics), rule, least_gain=1e-9)  # its zero may lie anywhere

    def local(self, node: int) -> Any:
        if node in self._inspected:
            return self._inspected.pop(node)
        return own_copy(self._given.local(node), self._given)

    def set_apart(self, process: int) -> None:
        self._rng.bit_generator.state = self.context.streams("problem", process).bit_generator.state

    def unknowns(self) -> int:
        """The shares that it looks at are kept for the stations, so that the user's code is asked no more often."""
        starts = []
        for node in range(self.context.nodes):
            try:
                self._inspected[node] = self.local(node)
                starts.append(start_of(self._inspected[node]))
            except Exception as error:
                raise InputError(f"{type(self._given).__name__}.local({node}): {error}") from error
        if len(forms := dict.fromkeys(f"{start.dtype} of shape {start.shape}" for start in starts)) > 1:
            raise InputError(f"each station's start must be alike, but there is {' and '.join(list(forms)[:2])}")
        return starts[0].nbytes // 8

    def score(self, t_ns: int, published: Published) -> Scores:
        """The user's code gets copies, so that looking cannot change what is looked at next."""
        names = [metric.name for metric in self.criteria.metrics]
        try:
            scores = self._given.score([state and _Watched(snapshot(state)[0], self._read) for state in published])
        except (ValueError, LookupError, ZeroDivisionError):
            if any(published):
                raise
            scores = None  # the largest or the mean of nothing
        scores = dict.fromkeys(names) if scores is None else scores
        if not isinstance(scores, Mapping) or scores.keys() != set(names):
            raise ValueError(f"score() must return a dictionary of {', '.join(names)}, not {quoted(scores)}")
        self._is_scored = scores[names[0]] is not None
        return dict.fromkeys(names) | finite(**{name: value for name, value in scores.items() if value is not None})

    def closing(self) -> Record:
        return {} if self._is_scored else {"nothing_scored": True}


class _Watched(dict[str, Any]):
    """A station's published state, which notes the names that are read."""

    def __init__(self, state: dict[str, Any], read: set[str]) -> None:
        super().__init__(state)
        self._read = read

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:  # so that copying and ** go through __getitem__
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:  # type: ignore[override]
        return self[name] if name in self else default  # noqa: SIM401

    def pop(self, name: str, *default: Any) -> Any:  # type: ignore[override]
        self._read.add(name)
        return super().pop(name, *default)

    def values(self) -> Any:
        self._read.update(self)
        return super().values()

    def items(self) -> Any:
        self._read.update(self)
        return super().items()
