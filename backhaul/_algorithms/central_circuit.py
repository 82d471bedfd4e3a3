"""Precoders and capacitors together, on the true circuit."""

from typing import ClassVar

from backhaul._algorithms.centralised import Centralised
from backhaul._problems.base import RunContext
from backhaul._problems.deferred import beamforming, schemes


class CentralCircuit(Centralised):
    name: ClassVar[str] = "central-circuit"

    def designer(self, context: RunContext) -> "schemes.Designer":
        return beamforming.joint_design
