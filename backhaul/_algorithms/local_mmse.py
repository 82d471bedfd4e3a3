"""Local MMSE: each station suppresses the interference that it causes itself. It sends nothing."""

from functools import partial
from typing import ClassVar

from backhaul._algorithms.linear import Local, MmseKeys
from backhaul._problems.beamforming import Beamforming
from backhaul._problems.deferred import rivals
from backhaul_emulator import Station


class LocalMmse(Local, MmseKeys):
    name: ClassVar[str] = "local-mmse"

    def station(self, problem: Beamforming) -> Station:
        return partial(
            rivals.local_mmse, options=self.options(), memory=self.remembered, predicts=bool(self.prediction)
        )
