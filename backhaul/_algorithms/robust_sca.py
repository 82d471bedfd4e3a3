"""The asynchronous station with the parts that make it robust. Each can be switched off."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

from backhaul._algorithms.common_keys import Timeout, in_seconds
from backhaul._algorithms.sca import Sca
from backhaul._algorithms.step_size import StepSize, with_rule
from backhaul._keys.values import key
from backhaul._problems.beamforming import Beamforming
from backhaul_emulator import RollCall, Station


class RobustSca(Sca, Timeout):
    name: ClassVar[str] = "robust-sca"
    stored_if_set: ClassVar[tuple[str, ...]] = ()

    pacing: bool = key(True, "Scale steps to the delay")
    separate_steps: bool = key(True, "Give capacitors step sizes of their own")
    averaging: bool = key(True, "")
    lookahead: bool | None = key(None, "Solve for all precoders at once; when absent, unless users outnumber antennas")
    capacitor_alpha: StepSize | None = key(None, "α for capacitors, with `separate_steps`")

    def unused(self) -> dict[str, str]:
        needs = {"timeout": self.pacing, "memory": self.averaging, "capacitor_alpha": self.separate_steps}
        needs["epsilon"] = self.lookahead is False
        needs |= dict.fromkeys(("tau", "alpha", "rho"), self.lookahead is False or not self.separate_steps)
        return {name: self.excuse() for name, is_met in needs.items() if not is_met}

    def station(self, problem: Beamforming) -> Station:
        from backhaul_beamforming import SEPARATE_STEPS, ScaOptions, stations

        options = self.options(SEPARATE_STEPS if self.separate_steps else ScaOptions())
        options = replace(options, capacitor_alpha=with_rule(options.capacitor_alpha, self.capacitor_alpha))
        recipe = self.papers_recipe(options)
        if self.lookahead is not False:
            precoding = stations.LookaheadPrecoding if self.lookahead else stations.lookahead_where_sound
            recipe = recipe._replace(precoding=precoding)
        if self.pacing:
            # Pacing gives up the silent by a time-out. Only a tracked sum must also know how many stations are left.
            roll_call = RollCall if self.cross_terms == "tracking" else stations.NoRollCall
            pacing = partial(stations.Paced, **in_seconds(timeout=self.timeout))
            recipe = recipe._replace(pacing=pacing, roll_call=roll_call)
        return partial(stations.asynchronous_sca, recipe=recipe)
