"""The paper's channels: wideband Rayleigh fading with path loss, which ages by Clarke's model."""

from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from backhaul._keys import values as v
from backhaul._keys.values import key
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import COMPLEX_BYTES, Sizes
from backhaul._problems.channel_models.layout import Layout

if TYPE_CHECKING:
    from backhaul_beamforming import Realisation

_Exponent = Annotated[v.Amount, Field(le=10)]


class PaperChannels(Layout):
    name: ClassVar[str] = "paper"
    is_default: ClassVar[bool] = True
    incidental: ClassVar[tuple[str, ...]] = ("speed",)

    speed: v.Speed = key("0m/s", "The users' speed, which ages their channels")
    taps: Annotated[v.Count, Field(le=1024)] = key(4, "Equal-power taps of the fading")
    reference_gain: v.Gain = key("-30dB", "PL₀")
    reference_distance: Annotated[v.Distance, Field(gt=0)] = key("1m", "d₀")
    exponent_bs_ue: _Exponent = key(3.8, "Path-loss exponent, station to user")
    exponent_bs_ris: _Exponent = key(2.4, "Station to RIS")
    exponent_ris_ue: _Exponent = key(2.2, "RIS to user")

    def unused(self) -> dict[str, str]:
        exponents = () if self.surfaces else ("exponent_bs_ris", "exponent_ris_ue")
        return super().unused() | dict.fromkeys(exponents, "there is no surface")

    def ages(self, context: RunContext) -> bool:
        return self.speed > 0

    def memory_need(self, sizes: Sizes) -> float:
        from backhaul_beamforming import DOPPLER_PATHS

        b, u, k, n, m = sizes
        paths = DOPPLER_PATHS * u * k * (m + b * n) if self.speed else 0
        return 2 * sizes.all_channels * self.taps / k + COMPLEX_BYTES * (k * self.taps + paths)

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        from backhaul_beamforming import SPEED_OF_LIGHT, ClarkeAgeing, RayleighFading, Realisation

        *places, _ = self.geometry(context, frequencies)
        exponents = (self.exponent_bs_ue, self.exponent_bs_ris, self.exponent_ris_ue)
        path_loss = (10 ** (self.reference_gain / 10), self.reference_distance, *exponents)
        fading = RayleighFading(*places, self.subcarriers, self.taps, *path_loss)  # type: ignore[arg-type, call-arg]
        start = fading.draw(context.streams)
        if not with_ris:
            start, fading = start.without_ris(), replace(fading, surfaces=fading.surfaces[:0])
        if not self.speed:
            return Realisation(start)
        streams = cache(lambda name: context.streams(f"ageing {name}"))
        return Realisation(start, partial(ClarkeAgeing, start, fading, self.speed * carrier / SPEED_OF_LIGHT, streams))
