"""Fractional programming for a RIS that reflects all subcarriers alike."""

from typing import ClassVar

from backhaul._algorithms.centralised import Fitted
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import beamforming, schemes


class CentralFlat(Fitted):
    name: ClassVar[str] = "central-flat"

    def designer(self, context: RunContext) -> "schemes.Designer":
        return beamforming.flat_design
