"""The asynchronous station with the parts that make it robust. Each can be switched off."""

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from backhaul._algorithms.common_keys import Timeout, in_seconds
from backhaul._algorithms.sca import Sca, StepSize, with_rule
from backhaul._keys.values import Amount, key
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import RollCall, Station


class RobustSca(Sca, Timeout):
    name: ClassVar[str] = "robust-sca"

    pacing: bool = key(True, "Scale steps to the delay")
    separate_steps: bool = key(True, "Give capacitors step sizes of their own")
    averaging: bool = key(True, "Average the channel samples")
    lookahead: bool | None = key(None, "Solve for all precoders at once; when absent, unless users outnumber antennas")
    capacitor_alpha: StepSize | None = key(None, "α for capacitors, with `separate_steps`")
    memory: Annotated[Amount, Field(ge=1)] | None = key(None, "The averaging's memory in samples; adaptive when absent")

    def unused(self) -> dict[str, str]:
        needs = {"timeout": self.pacing, "memory": self.averaging, "capacitor_alpha": self.separate_steps}
        needs["epsilon"] = self.lookahead is False
        needs |= dict.fromkeys(("tau", "alpha", "rho"), self.lookahead is False or not self.separate_steps)
        return {name: self.excuse() for name, is_met in needs.items() if not is_met}

    def memory_need(self, problem: Beamforming) -> float:
        return super().memory_need(problem) + (problem.all_samples if self.averaging else 0)

    def station(self, problem: Beamforming) -> Station:
        from backhaul_beamforming import SEPARATE_STEPS, ChannelEstimate, ScaOptions, stations

        options = self.options(SEPARATE_STEPS if self.separate_steps else ScaOptions())
        options = replace(options, capacitor_alpha=with_rule(options.capacitor_alpha, self.capacitor_alpha))
        recipe = self.papers_recipe(options)
        if self.lookahead is not False:
            precoding = stations.LookaheadPrecoding if self.lookahead else stations.lookahead_where_sound
            recipe = recipe._replace(precoding=precoding)
        if self.averaging:
            recipe = recipe._replace(estimate=partial(ChannelEstimate, memory=self.memory))
        if self.pacing:
            # Pacing gives up the silent by a time-out. Only a tracked sum must also know how many stations are left.
            roll_call = RollCall if self.cross_terms == "tracking" else stations.NoRollCall
            pacing = partial(stations.Paced, **in_seconds(timeout=self.timeout))
            recipe = recipe._replace(pacing=pacing, roll_call=roll_call)
        return partial(stations.asynchronous_sca, recipe=recipe)
