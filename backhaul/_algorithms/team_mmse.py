"""Team MMSE: a fresh local MMSE stage, times a correction from what all stations know of each other."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from backhaul._algorithms.common_keys import Averaging, Payload, Steps, Timeout, in_seconds
from backhaul._algorithms.linear import Joint
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.channel_models.base import COMPLEX_BYTES
from backhaul._problems.deferred import rivals
from backhaul_analysis import Criteria
from backhaul_emulator import Station

HISTORY = 256  # of its own views, which a station keeps
_HOPS = 4  # for whose delay it keeps them, where counted steps are so quick that those are more


def _history(context: RunContext) -> int:
    return max(HISTORY, round(_HOPS * context.steps_in_flight)) if context.speed else HISTORY


class TeamMmse(Joint, Steps, Payload, Timeout, Averaging):
    name: ClassVar[str] = "team-mmse"

    def memory_need(self, problem: Beamforming) -> float:
        b, u, k, n, _ = sizes = problem.sizes
        views = b * (_history(problem.context) + problem.context.steps_in_flight) * COMPLEX_BYTES * k * n * (u + n)
        return problem.all_samples + self.memory_of_taps(problem) + views + 3 * (b + u) * sizes.cross_term

    def judged(self, criteria: Criteria) -> Criteria:
        return replace(criteria, starts_cold=False)

    def station(self, problem: Beamforming) -> Station:
        sharing = partial(rivals.AsTheyArrive, **in_seconds(timeout=self.timeout))
        recipe = rivals.TeamRecipe(
            self.options(), _history(problem.context), sharing, self.remembered, self.payload, bool(self.prediction)
        )
        return partial(rivals.team_mmse, recipe=recipe)
