"""What the algorithms that follow the gradients of the stations' own functions have in common."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from backhaul._algorithms.common_keys import Steps
from backhaul._algorithms.tunable import WEIGHTS, Tunable, Tunables
from backhaul._keys.parts import OWN
from backhaul._keys.values import PositiveAmount, key, one_of
from backhaul._problems.base import Problem
from backhaul_emulator import Node, Station
from backhaul_userinput import InputError, error_context

Method = Callable[[Node, float], Coroutine[Any, Any, None]]  # a station, given its step α
USUAL_STEP = 0.3  # over L
_REAL_BYTES = 8
_OWN_VECTORS = 10
_LINK_VECTORS = 5  # for each that is sent: the accounts of a link, and what a round keeps for retransmission


def _no_rule(value: object) -> object:
    if isinstance(value, dict):
        raise InputError("this algorithm takes a constant step, such as 0.1, and no rule")
    return value


class Descent(Steps):
    """The keys of a gradient method, for any problem whose shares have `start` and `gradient(x)`."""

    solves: ClassVar[tuple[str, ...]] = ("least-squares", "logistic", OWN)
    vectors_sent: ClassVar[int] = 1

    timing: Annotated[str, one_of(("async", "sync"))] | None = key(None, "")
    alpha: Annotated[PositiveAmount, BeforeValidator(_no_rule)] | None = key(None, "")

    def adapted(self, problem: Problem) -> Problem:
        with error_context(f"{self.name} needs each station's start and gradient(x)"):
            problem.unknowns()
        return problem

    def memory_need(self, problem: Problem) -> float:
        context = problem.context
        per_direction = self.vectors_sent * (
            _LINK_VECTORS + (0 if self.in_rounds(problem) else context.steps_in_flight)
        )
        return _REAL_BYTES * problem.unknowns() * (_OWN_VECTORS * context.nodes + 2 * context.links * per_direction)

    def tunables(self, problem: Problem) -> Tunables:
        usual = self.usual_step(problem)
        return {"algorithm.alpha": Tunable(f"{usual / 100:.1e}..{2 / problem.smoothness():.1e}", usual)} | WEIGHTS

    def in_rounds(self, problem: Problem) -> bool:
        return self.timing != "async"

    def bearable_step(self, problem: Problem) -> float:
        """αL, by a rule of thumb."""
        return USUAL_STEP

    def usual_step(self, problem: Problem) -> float:
        """To two digits, so that it can be typed, and does not hang on the last bit of L."""
        return float(f"{self.bearable_step(problem) / problem.smoothness():.1e}")

    def method(self, problem: Problem) -> Method:
        raise NotImplementedError

    def station(self, problem: Problem) -> Station:
        method, alpha = self.method(problem), self.alpha or self.usual_step(problem)

        def station(node: Node) -> Coroutine[Any, Any, None]:
            if node.id == 0 and not self.alpha:  # the scenario does not show it
                node.record(alpha=alpha)
            return method(node, alpha)

        return station
