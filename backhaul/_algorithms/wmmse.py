"""Distributed WMMSE: each station moves toward its best response to the others. The surfaces stay as they start."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.common_keys import Averaging, Payload, Steps, Timeout, Timing, in_seconds
from backhaul._algorithms.step_size import StepSize, with_rule
from backhaul._algorithms.tunable import SWITCH, Tunable, Tunables
from backhaul._keys.values import key
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import rivals
from backhaul_emulator import Station


class BestResponding(Steps, Timing, Payload, Timeout, Averaging):
    """A base for the algorithms that take damped WMMSE steps."""

    solves: ClassVar[tuple[str, ...]] = ("beamforming",)

    alpha: StepSize | None = key(None, "")
    pacing: bool = key(True, "")

    def unused(self) -> dict[str, str]:
        idle = ("timeout", "pacing") if self.timing == "sync" else ()
        return super().unused() | dict.fromkeys(idle, self.excuse())

    def memory_need(self, problem: Beamforming) -> float:
        sizes = problem.sizes
        return (
            problem.all_samples
            + self.memory_of_taps(problem)
            + (4 + problem.context.steps_in_flight) * sizes.stations * sizes.cross_term
        )

    def tunables(self, problem: Beamforming) -> Tunables:
        sizes = problem.sizes
        usual = rivals.usual_step(sizes.stations, sizes.users, sizes.antennas)
        own = {
            "algorithm.alpha.scale": Tunable("0.01..2", usual.scale),
            "algorithm.alpha.exponent": Tunable("0..1", usual.exponent),
            "algorithm.pacing": SWITCH,
        }
        return own | super().tunables(problem)

    def recipe(self, problem: Beamforming) -> "rivals.WmmseRecipe":
        sizes = problem.sizes
        alpha = with_rule(rivals.usual_step(sizes.stations, sizes.users, sizes.antennas), self.alpha)
        as_they_arrive = partial(rivals.AsTheyArrive, **in_seconds(timeout=self.timeout))
        sharing = rivals.InRounds if self.timing == "sync" else as_they_arrive
        return rivals.WmmseRecipe(sharing, alpha, self.pacing, self.remembered, self.payload, bool(self.prediction))


class Wmmse(BestResponding):
    name: ClassVar[str] = "wmmse"

    def adapted(self, problem: Beamforming) -> Beamforming:
        return problem.with_idle_ris()

    def station(self, problem: Beamforming) -> Station:
        return partial(rivals.wmmse, recipe=self.recipe(problem))
