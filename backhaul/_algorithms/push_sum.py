"""Averaging by running sums, which is exact whatever the links do."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.common_keys import Steps, Timing
from backhaul._algorithms.tunable import WEIGHTS, Tunables
from backhaul._problems.base import Problem
from backhaul_emulator import Station, push_sum


class PushSum(Steps, Timing):
    name: ClassVar[str] = "push-sum"
    solves: ClassVar[tuple[str, ...]] = ("average",)
    weighs_by: ClassVar[tuple[str, ...]] = ("columns",)
    is_default: ClassVar[bool] = True

    def tunables(self, problem: Problem) -> Tunables:
        return WEIGHTS

    def station(self, problem: Problem) -> Station:
        return partial(push_sum, sync=self.timing == "sync")
