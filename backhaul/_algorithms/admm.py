"""Consensus ADMM on the RIS setting, with WMMSE steps for the precoders."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.tunable import WEIGHTS, Tunable, Tunables
from backhaul._algorithms.wmmse import BestResponding
from backhaul._keys.values import PositiveAmount, key
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import rivals
from backhaul_emulator import Station
from backhaul_userinput import warn


class Admm(BestResponding):
    name: ClassVar[str] = "admm"

    penalty: PositiveAmount = key(3.0, "Holds RIS copies together; a link has this times its weight in V^t")
    ris_step: PositiveAmount = key(
        0.15, "The first step of a setting for a typical gradient, before the penalty, as a share of its range"
    )

    def adapted(self, problem: Beamforming) -> Beamforming:
        changed = [name for name in ("penalty", "ris_step") if getattr(self, name) != Admm.model_fields[name].default]
        if changed and not problem.sizes.elements:
            warn(f"algorithm.{changed[0]} has no effect, because there is no surface")
        return problem

    def needs_answers(self) -> str | None:
        return self.name  # the two ends of a link share a dual variable

    def tunables(self, problem: Beamforming) -> Tunables:
        of_the_ris = {"algorithm.penalty": Tunable("0.1..100"), "algorithm.ris_step": Tunable("0.01..2")} | WEIGHTS
        return (of_the_ris if problem.sizes.elements else {}) | super().tunables(problem)

    def memory_need(self, problem: Beamforming) -> float:
        vectors = 2 * problem.context.links * (1 + problem.context.steps_in_flight)
        return super().memory_need(problem) + vectors * 8 * problem.sizes.elements

    def station(self, problem: Beamforming) -> Station:
        return partial(rivals.admm, recipe=self.recipe(problem), penalty=self.penalty, ris_step=self.ris_step)
