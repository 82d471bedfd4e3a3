"""A line of sight beside the scattered paths of any fading model."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.channels._ageing import wrapped
from backhaul_beamforming.channels._channels import SPEED_OF_LIGHT, Channels, Geometry
from backhaul_beamforming.channels._hops import Hop, Hops
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.channels.over_time import ChannelOverTime, Realisation, Units, doppler_cycles
from backhaul_beamforming.numerics._arrays import Complex, Real


def factor_by_distance(distances: Real) -> Real:
    """A common rule for the Rician factor κ."""
    return 10 ** (1.3 - 0.003 * distances)


class LineOfSight:
    """It takes κ/(κ + 1) of each link's power, as a plane wave between half-wave arrays.

    `factors` holds κ for each of the hops. Stations are line arrays along `axis`, and surfaces stand upright
    along it, as square as possible.
    """

    def __init__(self, hops: Hops, factors: Sequence[Real], geometry: Geometry, carrier: float, axis: int) -> None:
        self._hops, self._elements = hops, geometry.elements
        half_wave = SPEED_OF_LIGHT / carrier / 2
        line = half_wave * _grid(geometry.antennas, geometry.antennas, axis)
        panel = half_wave * _grid(geometry.elements, math.isqrt(geometry.elements - 1) + 1, axis)
        arrays = ((line, np.zeros((1, 3))), (line, panel), (panel, np.zeros((1, 3))))
        direct, bs_ris, ris_ue = (
            _plane_wave(hop, factor / (1 + factor), *ends, geometry.frequencies)
            for hop, factor, ends in zip(hops, factors, arrays, strict=True)
        )
        stations, users, subcarriers, antennas, _ = direct.shape
        elements = len(geometry.surfaces) * geometry.elements
        self._gains = Channels(
            direct[..., 0].conj(),
            bs_ris.transpose(0, 2, 1, 4, 3).reshape(stations, subcarriers, elements, antennas),
            ris_ue[..., 0].transpose(1, 2, 0, 3).reshape(users, subcarriers, elements).conj(),
        )
        kept = [1 / np.sqrt(1 + factor) for factor in factors]
        self._kept = (
            kept[0][..., None, None],
            kept[1].repeat(self._elements, 1)[:, None, :, None],
            self._to_g(kept[2]),
        )

    def beside(self, scattered: Realisation, doppler: float, rng: np.random.Generator) -> Realisation:
        """The whole channel. Users walk in random directions, which turns each line of sight and keeps its power."""
        parts = zip(self._gains, self._kept, scattered.start, strict=True)
        start = Channels(*(sight + kept * rest for sight, kept, rest in parts))
        statistics = scattered.statistics and self._statistics(scattered.statistics)
        whole = scattered._replace(start=start, statistics=statistics)
        if scattered.ageing is None:
            return whole
        turning = partial(_Turning, start, *self._walking(rng), doppler)
        return whole._replace(ageing=wrapped(scattered.ageing, scattered.start, turning))

    def _statistics(self, scattered: Statistics) -> Statistics:
        sight = self._gains.direct
        outer = sight.swapaxes(2, 3) @ sight.conj() / sight.shape[2]
        return scattered._replace(direct=outer + self._kept[0] ** 2 * scattered.direct)

    def _walking(self, rng: np.random.Generator) -> tuple["_Sight", "_Sight"]:
        """The lines of sight of h and of g, to users who each take a random heading."""
        angles = rng.uniform(0, 2 * np.pi, len(self._gains.ris_ue))
        headings = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
        from_stations = (self._hops.bs_ue.directions * headings).sum(axis=-1)
        from_surfaces = (self._hops.ris_ue.directions * headings).sum(axis=-1)
        return (
            _Sight(self._gains.direct, from_stations[..., None, None], self._kept[0]),
            _Sight(self._gains.ris_ue, self._to_g(from_surfaces), self._kept[2]),
        )

    def _to_g(self, values: Real) -> Real:
        """From [R, U] to the axes of g."""
        return values.T.repeat(self._elements, 1)[:, None]


class _Sight(NamedTuple):
    """The lines of sight of a hop that ends at the users."""

    gains: Complex  # at time 0
    receding: Real  # the share of a user's speed that lengthens the path
    kept: Real  # the share of the scattered paths' amplitude that is left beside them

    def beside(self, scattered: Complex, cycles: float, unit: float) -> Complex:
        """h and g are conjugates of the physical gains, so a longer path advances their phase."""
        return self.gains * (unit * np.exp(2j * np.pi * cycles * self.receding)) + self.kept * scattered


class _Turning:
    """Scattered paths over time, with lines of sight that turn at their Doppler shifts."""

    def __init__(
        self, start: Channels, direct: _Sight, ris_ue: _Sight, doppler: float, scattered: ChannelOverTime
    ) -> None:
        self._now, self._direct, self._ris_ue = start, direct, ris_ue
        self._scattered, self._doppler, self._cycles = scattered, doppler, 0.0

    def begin(self, units: Units) -> Channels:
        self._scattered.begin(units)
        self._units, self._now = units, units.scale(self._now)
        return self._now

    def at(self, time: float) -> Channels:
        if (cycles := doppler_cycles(time, self._doppler)) != self._cycles:
            scattered = self._scattered.at(time)
            direct = self._direct.beside(scattered.direct, cycles, self._units.direct)
            ris_ue = self._ris_ue.beside(scattered.ris_ue, cycles, self._units.ris_ue)
            self._cycles, self._now = cycles, Channels(direct, self._now.bs_ris, ris_ue)
        return self._now


def _grid(count: int, columns: int, axis: int) -> Real:
    """Whole-number positions in rows along `axis`, one above the other, [count, 3]."""
    places = np.zeros((count, 3))
    places[:, 2], places[:, axis] = np.divmod(np.arange(count), columns)
    return places


def _plane_wave(hop: Hop, share: Real, senders: Real, receivers: Real, frequencies: Real) -> Complex:
    """The physical gain, [from, to, K, sending element, receiving element]."""
    nearer, further = (hop.directions @ array.T for array in (senders, receivers))
    lengths = hop.distances[..., None, None] - nearer[..., :, None] + further[..., None, :]
    turns = lengths[:, :, None] * (frequencies / SPEED_OF_LIGHT)[:, None, None]
    return np.sqrt(hop.gains * share)[..., None, None, None] * np.exp(-2j * np.pi * turns)
