"""Averaging by x ← V^t x, which is exact only in rounds."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.common_keys import Steps, Timing
from backhaul._algorithms.tunable import WEIGHTS, Tunables
from backhaul._problems.base import Problem
from backhaul_emulator import Station, gossip


class Gossip(Steps, Timing):
    name: ClassVar[str] = "gossip"
    solves: ClassVar[tuple[str, ...]] = ("average",)
    weighs_by: ClassVar[tuple[str, ...]] = ("rows",)

    def tunables(self, problem: Problem) -> Tunables:
        return WEIGHTS

    def station(self, problem: Problem) -> Station:
        return partial(gossip, sync=self.timing == "sync")
