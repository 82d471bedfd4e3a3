"""No problem at all, for an algorithm that is studied by its messages and records."""

from typing import ClassVar

from backhaul._problems.base import Problem, ProblemKeys, RunContext
from backhaul_analysis import Criteria


class UnscoredKeys(ProblemKeys):
    name: ClassVar[str] = "none"

    def unused(self) -> dict[str, str]:
        return {"metrics": 'problem.kind is "none"'}

    def build(self, context: RunContext) -> Problem:
        problem = Problem(context)
        problem.criteria = Criteria(leading=("disagreement",))  # release 1.0's summaries always had that field
        return problem
