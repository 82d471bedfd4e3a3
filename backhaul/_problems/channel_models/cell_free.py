"""The field's standard model, from Demir, Björnson and Sanguinetti's book on user-centric cell-free massive MIMO."""

import math
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from backhaul._keys import values as v
from backhaul._keys.parts import KeyTable
from backhaul._keys.values import key
from backhaul._problems.base import Drop, RunContext, Site
from backhaul._problems.channel_models.base import COMPLEX_BYTES, Sizes
from backhaul._problems.channel_models.drawn import Drawn, Exponent
from backhaul._problems.channel_models.plausible import Landmarks, Points
from backhaul._problems.deferred import beamforming
from backhaul_emulator import random_stream
from backhaul_impairments.units import parse_frequency
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from backhaul_beamforming import Fading, Geometry, Hops, Realisation

_STATIONS, _SIDE = 100, 1000.0
_LEAST_SIDE = 100.0  # of the users' area around given stations, which may stand in a line
_STATION_HEIGHT, _USER_HEIGHT = 11.5, 1.5
_NOISE_DBM_PER_HZ = -174 + 7  # thermal, and the noise figure
_BESSEL_TERMS = 64


class CellFree(Drawn):
    name: ClassVar[str] = "cell-free"
    array_axis: ClassVar[int] = 1
    has_clusters: ClassVar[bool] = True

    antennas: v.Count = key(4, "")
    users: v.Count = key(40, "")
    surfaces: v.Whole = key(0, "")
    elements: v.Count = key(64, "")
    subcarriers: v.Count = key(1, "")
    reference_gain: v.Gain = key("-30.5dB", "")
    exponent_bs_ue: Exponent = key(3.67, "")
    exponent_bs_ris: Exponent = key(2.6, "")
    exponent_ris_ue: Exponent = key(2.6, "")
    area: Annotated[v.Distance, Field(ge=1)] | None = key(
        None, "The side of the square: 1km. Around given stations, users stand within their bounds when this is absent"
    )
    wrap: bool | None = key(None, "The square's opposite edges meet; when absent, unless the stations are given")
    shadowing: Annotated[v.Gain, Field(ge=0, le=30)] = key("4dB", "Its standard deviation, on the direct path")
    angular_spread: v.Angle = key("15deg", "Of the local scattering, in azimuth and in elevation")
    pilots: v.Count = key(10, "τ_p, the number of orthogonal pilots. Clusters follow from them too")

    @classmethod
    def brings(cls, table: KeyTable) -> KeyTable:
        defaults = {"power": "200mW", "bandwidth": "20MHz", "pilots": cls.model_fields["pilots"].default}
        try:
            width = parse_frequency((defaults | table)["bandwidth"]) / table.get("subcarriers", 1)
            return defaults | {"noise": f"{_NOISE_DBM_PER_HZ + 10 * math.log10(width):.6f}dBm"}
        except (ValueError, TypeError, ZeroDivisionError):
            return defaults  # validation will say what is wrong

    def unused(self) -> dict[str, str]:
        unused = super().unused()
        if self.subcarriers == 1:
            unused["taps"] = "there is one subcarrier"
        if self.antennas == 1:
            unused["angular_spread"] = "a station has one antenna"
        return unused

    def usual_nodes(self) -> int | None:
        return _STATIONS

    def memory_need(self, sizes: Sizes) -> float:
        b, u, _, n, _ = sizes
        return super().memory_need(sizes) + COMPLEX_BYTES * (
            b * u * (8 * n**2 + 2 * (_BESSEL_TERMS + 4 * n)) + 3 * u**2
        )

    def drop(self, nodes: int, seed: int) -> Drop | None:
        stations = self._stations(nodes, seed, ())
        return Drop(stations[:, :2], float(self._bounds(stations, ())[1].max()))

    def wrapped_side(self, context: RunContext) -> float | None:
        are_given = bool(context.sites or self.station_positions)
        if are_given and self.wrap and not self.area:
            raise InputError("problem.wrap needs problem.area, when the stations are given")
        return self.area or _SIDE if self.wrap or (self.wrap is None and not are_given) else None

    def landmarks(self, context: RunContext) -> Landmarks:
        stations = self._stations(context.nodes, context.seed, context.sites)
        surfaces = np.array(self.ris_positions or _at_height(stations[:1, :2], _STATION_HEIGHT))
        users = np.array(self.user_positions or _at_height(stations[:1, :2], _USER_HEIGHT))
        return Landmarks(stations, surfaces[: self.surfaces], users)

    def geometry(self, context: RunContext, frequencies: Any) -> "Geometry":
        stations = self._stations(context.nodes, context.seed, context.sites)
        corner, sides = self._bounds(stations, context.sites)

        def placed(given: Any, count: int, height: float, stream: str) -> Points:
            drawn = _at_height(corner + sides * context.streams(stream).random((count, 2)), height)
            return drawn if given is None else np.array(given, dtype=float)

        surfaces = placed(self.ris_positions, self.surfaces, _STATION_HEIGHT, "surfaces")
        users = placed(self.user_positions, self.users, _USER_HEIGHT, "users")
        return beamforming.Geometry(stations, surfaces, users, self.antennas, self.elements, frequencies)

    def scattering(self, context: RunContext, geometry: "Geometry") -> tuple["Fading", "Hops"]:
        (stations, surfaces, users, *_), side = geometry, self.wrapped_side(context)

        def hop(sources: Points, targets: Points, exponent: float, shadow: Any = 0) -> beamforming.Hop:
            offsets = beamforming.offsets_between(sources, targets, side)
            distances = np.maximum(np.linalg.norm(offsets, axis=2) / self.reference_distance, 1)
            return beamforming.Hop(offsets, 10 ** ((self.reference_gain + shadow) / 10) * distances**-exponent)

        between_users = np.linalg.norm(beamforming.offsets_between(users, users, side), axis=2)
        shadow = beamforming.shadowing(between_users, len(stations), self.shadowing, context.streams("shadowing"))
        hops = beamforming.Hops(
            hop(stations, users, self.exponent_bs_ue, shadow),
            hop(stations, surfaces, self.exponent_bs_ris),
            hop(surfaces, users, self.exponent_ris_ue),
        )
        spread, taps = math.radians(self.angular_spread), self.taps if self.subcarriers > 1 else 1
        return beamforming.CorrelatedFading.of(hops, spread, self.antennas, self.elements, self.subcarriers, taps), hops

    def realise(self, context: RunContext, frequencies: Any, carrier: float, with_ris: bool) -> "Realisation":
        drawn = super().realise(context, frequencies, carrier, with_ris)
        assert drawn.statistics is not None
        gains = drawn.statistics.gains
        serves = beamforming.form_clusters(gains, beamforming.assign_pilots(gains, self.pilots))
        statistics = drawn.statistics._replace(serves=serves)
        return drawn._replace(statistics=statistics, geometry=self.geometry(context, frequencies))

    def _stations(self, nodes: int, seed: int, sites: tuple[Site, ...]) -> Points:
        if sites:
            return np.array([(x, y, _STATION_HEIGHT if z is None else z) for x, y, z in sites])
        if self.station_positions:
            return np.array(self.station_positions, dtype=float)
        return _at_height((self.area or _SIDE) * random_stream(seed, "stations").random((nodes, 2)), _STATION_HEIGHT)

    def _bounds(self, stations: Points, sites: tuple[Site, ...]) -> tuple[Points, Points]:
        """The corner and the sides of the rectangle in which users and surfaces are dropped."""
        if not (sites or self.station_positions):
            return np.zeros(2), np.full(2, self.area or _SIDE)
        low, high = stations[:, :2].min(axis=0), stations[:, :2].max(axis=0)
        sides = np.full(2, self.area) if self.area else np.maximum(high - low, _LEAST_SIDE)
        return (low + high - sides) / 2, sides


def _at_height(places: Points, height: float) -> Points:
    return np.column_stack([places, np.full(len(places), height)])
