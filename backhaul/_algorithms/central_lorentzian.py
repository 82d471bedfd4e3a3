"""Fractional programming for a RIS of Lorentzian elements."""

from typing import Any, ClassVar

from backhaul._algorithms.centralised import Fitted


class CentralLorentzian(Fitted):
    name: ClassVar[str] = "central-lorentzian"

    def designer(self) -> Any:
        from backhaul_beamforming import lorentzian_design

        return lorentzian_design
