"""A line of sight beside the scattered paths of any fading model."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from backhaul_beamforming.channels._ageing import Ageing, Gains, Realisation, Units, doppler_cycles
from backhaul_beamforming.channels._channels import SPEED_OF_LIGHT, Channels, Geometry
from backhaul_beamforming.channels._hops import Hop, Hops
from backhaul_beamforming.channels._statistics import Statistics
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
        return scattered._replace(
            start=Channels(*(sight + kept * start for sight, kept, start in parts)),
            ageing=scattered.ageing and self._turning(scattered.ageing, doppler, rng),
            statistics=scattered.statistics and self._statistics(scattered.statistics),
        )

    def _statistics(self, scattered: Statistics) -> Statistics:
        sight = self._gains.direct
        outer = sight.swapaxes(2, 3) @ sight.conj() / sight.shape[2]
        return scattered._replace(direct=outer + self._kept[0] ** 2 * scattered.direct)

    def _turning(self, scattered: Ageing, doppler: float, rng: np.random.Generator) -> Ageing:
        angles = rng.uniform(0, 2 * np.pi, len(self._gains.ris_ue))
        headings = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
        from_stations, from_surfaces = ((hop.directions * headings).sum(axis=-1) for hop in self._hops[::2])
        receding = (from_stations[..., None, None], self._to_g(from_surfaces))

        def turned(cycles: float, units: Units, scattered: Gains) -> Gains:
            direct, ris_ue = (
                self._gains[hop] * (units[hop] * np.exp(2j * np.pi * cycles * away)) + self._kept[hop] * rest
                for hop, away, rest in ((0, receding[0], scattered[0]), (2, receding[1], scattered[2]))
            )
            return direct, None, ris_ue

        def in_units(units: Units) -> Callable[[float], Gains | None]:
            scattered_at, held = scattered(units), dict[float, Gains]()

            def gains_at(time: float) -> Gains | None:
                cycles, gains = doppler_cycles(time, doppler), scattered_at(time)
                if gains is not None and cycles not in held:
                    held.clear()
                    held[cycles] = turned(cycles, units, gains)
                return held.get(cycles)

            return gains_at

        return in_units

    def _to_g(self, values: Real) -> Real:
        """From [R, U] to the axes of g."""
        return values.T.repeat(self._elements, 1)[:, None]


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
