"""Uniformly random capacitors, and the precoders for them."""

from typing import TYPE_CHECKING, ClassVar

from backhaul._algorithms.centralised import Centralised, Channels
from backhaul._problems.base import RunContext
from backhaul._problems.beamforming import REFERENCE_ITERATIONS

if TYPE_CHECKING:
    from backhaul_beamforming import Design, Specification


class RandomRis(Centralised):
    name: ClassVar[str] = "random-ris"

    def design(self, context: RunContext, channels: Channels, spec: "Specification") -> "Design":
        from backhaul_beamforming import precoder_design

        capacitors = context.streams("random RIS").uniform(*spec.element.limits, spec.elements)
        return precoder_design(channels, spec, self.iterations or REFERENCE_ITERATIONS, capacitors)
