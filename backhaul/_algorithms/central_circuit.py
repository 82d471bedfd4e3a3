"""Precoders and capacitors together, on the true circuit."""

from typing import TYPE_CHECKING, ClassVar

from backhaul._algorithms.centralised import Centralised, Channels
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import REFERENCE_ITERATIONS

if TYPE_CHECKING:
    from backhaul_beamforming import Design, Specification


class CentralCircuit(Centralised):
    name: ClassVar[str] = "central-circuit"

    def design(self, context: RunContext, channels: Channels, spec: "Specification") -> "Design":
        from backhaul_beamforming import joint_design

        return joint_design(channels, spec, self.iterations or REFERENCE_ITERATIONS)
