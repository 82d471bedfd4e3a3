"""What the built-in models share: path loss, taps, a line of sight, and ageing by Clarke's model."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from backhaul._keys import values as v
from backhaul._keys.values import key, one_of
from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import COMPLEX_BYTES, Sizes
from backhaul._problems.channel_models.placed import Placed
from backhaul._problems.deferred import beamforming, over_time
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import Fading, Geometry, Hop, Hops, Realisation

Exponent = Annotated[v.Amount, Field(le=10)]
HOPS = ("bs-ue", "bs-ris", "ris-ue")


def _factor(value: object) -> str:
    """In its canonical spelling."""
    if str(value).strip().lower() == "distance":
        return "distance"
    return _decibels().dump_python(_decibels().validate_python(value), mode="json")


@cache
def _decibels() -> TypeAdapter[float]:
    return TypeAdapter(v.Gain)


class Drawn(Placed):
    """A base for the models that draw Gaussian scattered paths."""

    incidental: ClassVar[tuple[str, ...]] = ("speed",)
    array_axis: ClassVar[int]  # along which antennas and elements stand: 0 for x, 1 for y

    speed: v.Speed = key("0m/s", "The users' speed, which ages their channels")
    taps: Annotated[v.Count, Field(le=1024)] = key(4, "Equal-power taps of the fading")
    reference_gain: v.Gain = key("-30dB", "PL₀")
    reference_distance: Annotated[v.Distance, Field(gt=0)] = key("1m", "d₀")
    exponent_bs_ue: Exponent = key(3.8, "Path-loss exponent, station to user")
    exponent_bs_ris: Exponent = key(2.4, "Station to RIS")
    exponent_ris_ue: Exponent = key(2.2, "RIS to user")
    rician: Annotated[str, BeforeValidator(_factor)] | None = key(
        None, 'The Rician factor κ, such as "10dB", or "distance" for 13 dB less 0.03 dB a metre; Rayleigh when absent'
    )
    rician_hops: Annotated[list[Annotated[str, one_of(HOPS)]], Field(min_length=1)] | None = key(
        None, "Those of bs-ue, bs-ris and ris-ue that have a line of sight; all when absent"
    )

    @model_validator(mode="after")
    def _sight_is_used(self) -> Self:
        if self.rician and not self.surfaces and HOPS[0] not in (self.rician_hops or HOPS):
            raise InputError("rician_hops names only hops by a RIS, and there is no surface")
        return self

    def scattering(self, context: RunContext, geometry: "Geometry") -> tuple["Fading", "Hops"]:
        raise NotImplementedError

    def unused(self) -> dict[str, str]:
        exponents = () if self.surfaces else ("exponent_bs_ris", "exponent_ris_ue")
        hops = {} if self.rician else {"rician_hops": "problem.rician is not set"}
        return super().unused() | dict.fromkeys(exponents, "there is no surface") | hops

    def ages(self, context: RunContext) -> bool:
        return self.speed > 0

    def memory_need(self, sizes: Sizes) -> float:
        b, u, k, n, m = sizes
        paths = beamforming.DOPPLER_PATHS * u * k * (m + b * n) if self.speed else 0
        sight = 3 * sizes.all_channels if self.rician else 0
        return 2 * sizes.all_channels * self.taps / k + sight + COMPLEX_BYTES * (k * self.taps + paths)

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        """Each hop has its own random stream, so the direct channels are the same without the surfaces."""
        geometry = self.geometry(context, frequencies)
        geometry = geometry if with_ris else geometry._replace(surfaces=geometry.surfaces[:0])
        fading, hops = self.scattering(context, geometry)
        start, doppler = fading.draw(context.streams), self.speed * carrier / beamforming.SPEED_OF_LIGHT
        streams = cache(lambda name: context.streams(f"ageing {name}"))
        ageing = over_time.Clarke(start, fading, doppler, streams) if self.speed else None
        scattered = beamforming.Realisation(start, ageing, fading.statistics)
        if not self.rician:
            return scattered
        factors = [self._factor_of(name, hop) for name, hop in zip(HOPS, hops, strict=True)]
        sight = beamforming.LineOfSight(hops, factors, geometry, carrier, self.array_axis)
        return sight.beside(scattered, doppler, context.streams("headings"))

    def _factor_of(self, name: str, hop: "Hop") -> Any:
        """κ of each link of a hop."""
        if name not in (self.rician_hops or HOPS):
            return np.zeros_like(hop.distances)
        if self.rician == "distance":
            return beamforming.factor_by_distance(hop.distances)
        return np.full_like(hop.distances, 10 ** (_decibels().validate_python(self.rician) / 10))
