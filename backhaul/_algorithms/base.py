"""What an algorithm is: its keys, the memory that it needs, and the coroutine that each station runs."""

from typing import Any, ClassVar

from backhaul._algorithms.tunable import Tunables
from backhaul._keys.parts import Family, KeyTable, Part
from backhaul._problems.base import Problem
from backhaul_analysis import Criteria
from backhaul_emulator import Station


class Algorithm(Part):
    """A way to solve a problem, with its keys. `is_default` marks the first choice for its kind of problem."""

    solves: ClassVar[tuple[str, ...]] = ()  # the kinds of problem, with its usual one first; empty for any
    weighs_by: ClassVar[tuple[str, ...]] = ("rows", "columns")  # which of a directed graph's weights it may use
    # Keys that release 1.0 did not have, each with the value that its scenarios meant.
    added_keys: ClassVar[dict[str, Any]] = {}

    def station(self, problem: Any) -> Station:
        """The coroutine function, for a problem of the kind that it solves."""
        raise NotImplementedError

    def memory_need(self, problem: Any) -> float:
        """Bytes beyond the problem's own."""
        return 0.0

    def tunables(self, problem: Any) -> Tunables:
        """What its designer may choose, in the form that these keys give it."""
        return {}

    def adapted(self, problem: Any) -> Problem:
        """The problem as this algorithm faces it."""
        return problem

    def judged(self, criteria: Criteria) -> Criteria:
        """The problem's criteria as they apply to this algorithm."""
        return criteria

    def step_limit(self) -> int | None:
        return getattr(self, "steps", None)

    def keeps_stepping(self) -> bool:
        """Whether a station begins a step as soon as it has ended the last."""
        return True

    def tracks_gradient(self) -> bool:
        """Whether its stations may publish an estimate of the whole network's gradient."""
        return False

    def needs_answers(self) -> str | None:
        """The part of it that cannot work on links that carry one way, if it has one."""
        return None

    def later_forms(self) -> list[KeyTable]:
        """Keys that make it do at once what it may turn to in a run, whose kernels a live run loads first."""
        return []

    def cannot_run_live(self) -> str | None:
        """Why not, if its stations need more than messages."""
        return None

    def ignores_links(self) -> str | None:
        """A warning, if no link can affect it."""
        return None

    def excuse(self, family: Family[Any] | None = None) -> str:
        return f"{self.chosen_as} does not use it with these settings"


ALGORITHMS = Family(
    "algorithm.name",
    __package__,
    Algorithm,
    'A built-in algorithm, or your own as "file.py:function"; push-sum for average, gradient-tracking for a fit',
)
