"""Fractional programming for a RIS of Lorentzian elements."""

from typing import ClassVar

from backhaul._algorithms.centralised import Fitted
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import beamforming, schemes


class CentralLorentzian(Fitted):
    name: ClassVar[str] = "central-lorentzian"

    def designer(self, context: RunContext) -> "schemes.Designer":
        return beamforming.lorentzian_design
