"""The paper's algorithm, in rounds or with each station on its own clock."""

from functools import partial
from typing import Any, ClassVar

from backhaul._algorithms.common_keys import Timing
from backhaul._algorithms.sca import Sca, papers_step
from backhaul._algorithms.tunable import Tunables
from backhaul._keys.values import key
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import beamforming, stations
from backhaul_emulator import Station


class ConsensusSca(Sca, Timing):
    name: ClassVar[str] = "consensus-sca"
    is_default: ClassVar[bool] = True
    added_keys: ClassVar[dict[str, Any]] = {"running_sums": False}

    cooperation: bool = key(True, "false is the paper's variant without pricing")
    as_printed: bool = key(False, "Keep the paper's misprints in the precoder step")

    def unused(self) -> dict[str, str]:
        idle = ("running_sums", "cross_terms", "payload") if self.timing == "sync" else ()
        return super().unused() | dict.fromkeys(idle, self.excuse())

    def tunables(self, problem: Beamforming) -> Tunables:
        return papers_step() | self.weights_if_mixed(problem) | super().tunables(problem)

    def memory_need(self, problem: Beamforming) -> float:
        """In rounds, each station holds its sample while it waits."""
        return super().memory_need(problem) + (problem.all_samples if self.timing == "sync" else 0)

    def station(self, problem: Beamforming) -> Station:
        options = self.options(beamforming.ScaOptions(cooperation=self.cooperation, as_printed=self.as_printed))
        recipe = self.papers_recipe(options, problem)
        if self.timing == "sync":
            return partial(
                stations.synchronous_sca,
                options=options,
                averager=recipe.estimate,
                shows_gradient=recipe.shows_gradient,
            )
        if not self.cooperation:
            recipe = recipe._replace(tracker=stations.OwnGradient)
        return partial(stations.asynchronous_sca, recipe=recipe)
