"""Gradient tracking, which reaches the optimum in rounds, and by running sums without them and on directed graphs."""

from typing import ClassVar

from backhaul._algorithms.descent import USUAL_STEP, Descent, Method
from backhaul._problems.base import Problem
from backhaul_emulator import optimisers

_MOST_GAIN = 250  # αLT³, about half of what a directed ring bears


class GradientTracking(Descent):
    name: ClassVar[str] = "gradient-tracking"
    is_default: ClassVar[bool] = True
    vectors_sent: ClassVar[int] = 2

    def needs_answers(self) -> str | None:
        return 'timing = "sync"' if self.timing == "sync" else None

    def in_rounds(self, problem: Problem) -> bool:
        return self.timing == "sync" if self.timing else not problem.context.directed

    def bearable_step(self, problem: Problem) -> float:
        """Without rounds, what comes back to a station after T steps builds up unless αL falls with T³."""
        if self.in_rounds(problem):
            return USUAL_STEP
        return min(USUAL_STEP, _MOST_GAIN / problem.context.steps_around**3)

    def method(self, problem: Problem) -> Method:
        return optimisers.tracking_in_rounds if self.in_rounds(problem) else optimisers.tracking_without_rounds
