"""The paper's channels: wideband Rayleigh fading with path loss."""

from typing import TYPE_CHECKING, ClassVar

from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.drawn import Drawn
from backhaul._problems.channel_models.layout import Layout
from backhaul._problems.deferred import beamforming

if TYPE_CHECKING:
    from backhaul_beamforming import Fading, Geometry, Hops


class PaperChannels(Drawn, Layout):
    name: ClassVar[str] = "paper"
    is_default: ClassVar[bool] = True
    array_axis: ClassVar[int] = 0

    def block_symbols(self, bandwidth: float, seconds: float) -> int:
        """A subcarrier is flat over its whole width."""
        return int(bandwidth / self.subcarriers * seconds + 1e-6)

    def scattering(self, context: RunContext, geometry: "Geometry") -> tuple["Fading", "Hops"]:
        exponents = (self.exponent_bs_ue, self.exponent_bs_ris, self.exponent_ris_ue)
        path_loss = (10 ** (self.reference_gain / 10), self.reference_distance, *exponents)
        fading = beamforming.RayleighFading(*geometry[:5], self.subcarriers, self.taps, *path_loss)
        return fading, fading.hops()
