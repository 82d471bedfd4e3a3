"""Fractional programming for a RIS that reflects all subcarriers alike."""

from typing import Any, ClassVar

from backhaul._algorithms.centralised import Fitted


class CentralFlat(Fitted):
    name: ClassVar[str] = "central-flat"

    def designer(self) -> Any:
        from backhaul_beamforming import flat_design

        return flat_design
