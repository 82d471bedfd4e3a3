"""Maximum ratio: each station beams at its users, and ignores the interference. It sends nothing."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.linear import Local
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import rivals
from backhaul_emulator import Station


class Mr(Local):
    name: ClassVar[str] = "mr"

    def station(self, problem: Beamforming) -> Station:
        return partial(
            rivals.maximum_ratio, options=self.options(), memory=self.remembered, predicts=bool(self.prediction)
        )
