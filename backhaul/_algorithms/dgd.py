"""Decentralised gradient descent, which a constant step leaves beside the optimum."""

from typing import ClassVar

from backhaul._algorithms.descent import USUAL_STEP, Descent, Method
from backhaul._problems.base import Problem
from backhaul_emulator import optimisers


class Dgd(Descent):
    name: ClassVar[str] = "dgd"

    def needs_answers(self) -> str | None:
        return self.name  # with weights that are not doubly stochastic, it would minimise another function

    def bearable_step(self, problem: Problem) -> float:
        """Without rounds, any delay is safe while αL is under twice a station's weight for itself."""
        if self.in_rounds(problem):
            return USUAL_STEP
        own_weight = 1 / (1 + 2 * problem.context.links / problem.context.nodes)
        return min(USUAL_STEP, 1.5 * own_weight)

    def method(self, problem: Problem) -> Method:
        return optimisers.dgd_in_rounds if self.in_rounds(problem) else optimisers.dgd_without_rounds
