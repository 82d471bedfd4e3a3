"""Every station's channels, where things stand, and the paper's fading."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.channels._hops import Hop, Hops, offsets_between
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexBUKN,
    Real,
)
from backhaul_userinput import InputError

Streams = Callable[[str], np.random.Generator]
Position = tuple[float, float, float]
SPEED_OF_LIGHT = 299_792_458.0


class Channels(NamedTuple):
    """Amplitude gains in the paper's convention, f = h + Hᴴ Φᴴ g and y = fᴴ w."""

    direct: ComplexBUKN
    bs_ris: Complex  # [B, K, M, N]
    ris_ue: Complex  # [U, K, M]

    def without_ris(self) -> "Channels":
        return Channels(self.direct, self.bs_ris[:, :, :0], self.ris_ue[:, :, :0])


class Geometry(NamedTuple):
    """Where everything stands, as rows of [x, y, z] in metres, and the sizes of the arrays and the band."""

    stations: Real
    surfaces: Real
    users: Real
    antennas: int  # at each station
    elements: int  # on each surface
    frequencies: Real  # of the subcarriers, in Hz


@dataclass(frozen=True)
class RayleighFading:
    """The paper's channel model: where everything stands, in metres, and how the signal fades between."""

    stations: Real
    surfaces: Real
    users: Real
    antennas: int
    elements: int  # on each surface
    subcarriers: int
    taps: int
    reference_gain: float  # PL₀, as a power ratio
    reference_distance: float
    exponent_bs_ue: float
    exponent_bs_ris: float
    exponent_ris_ue: float

    def draw(self, streams: Streams) -> Channels:
        """Wideband Rayleigh fading. Each kind of link has its own stream, so removing the RISs changes no h."""
        to_surfaces = self._amplitudes(self.stations, self.surfaces, self.exponent_bs_ris).repeat(self.elements, 1)
        bs_ris = self._fading(np.repeat(to_surfaces[..., None], self.antennas, 2), streams("bs_ris"))
        direct, ris_ue = self.draw_user_side(streams)
        return Channels(direct, np.moveaxis(bs_ris, 3, 1), ris_ue)

    def draw_user_side(self, streams: Streams) -> tuple[ComplexBUKN, Complex]:
        to_users = self._amplitudes(self.stations, self.users, self.exponent_bs_ue)
        direct = self._fading(np.repeat(to_users[..., None], self.antennas, 2), streams("direct"))
        from_surfaces = self._amplitudes(self.users, self.surfaces, self.exponent_ris_ue).repeat(self.elements, 1)
        return direct.swapaxes(2, 3), self._fading(from_surfaces, streams("ris_ue")).swapaxes(1, 2)

    def hops(self) -> Hops:
        ends = ((self.stations, self.users), (self.stations, self.surfaces), (self.surfaces, self.users))
        exponents = (self.exponent_bs_ue, self.exponent_bs_ris, self.exponent_ris_ue)
        pairs = zip(ends, exponents, strict=True)
        return Hops(*(Hop(offsets_between(*two), self._amplitudes(*two, exponent) ** 2) for two, exponent in pairs))

    @property
    def statistics(self) -> Statistics:
        bs_ue, _, ris_ue = self.hops()
        return Statistics.uncorrelated(bs_ue.gains, self.antennas, ris_ue.gains.T.repeat(self.elements, 1))

    def _amplitudes(self, sources: Real, targets: Real, exponent: float) -> Real:
        distances = np.linalg.norm(sources[:, None] - targets[None], axis=-1)
        if (distances < 1e-3).any():
            where = sources[np.argwhere(distances < 1e-3)[0][0]].tolist()
            raise InputError(f"two of the stations, surfaces and users stand at the same place, {where}")
        return np.sqrt(self.reference_gain * (distances / self.reference_distance) ** -exponent)

    def _fading(self, amplitudes: Real, rng: np.random.Generator) -> Complex:
        return wideband_fading(amplitudes, self.taps, self.subcarriers, rng)


def wideband_fading(amplitudes: Real, taps: int, subcarriers: int, rng: np.random.Generator) -> Complex:
    """Equal-power Gaussian taps and their DFT, along a new last axis."""
    gains = rng.standard_normal((*amplitudes.shape, taps, 2)).view(complex)[..., 0]
    dft = np.exp(-2j * np.pi * np.outer(np.arange(taps), np.arange(subcarriers)) / subcarriers)
    return (gains * (amplitudes[..., None] / np.sqrt(2 * taps))) @ dft


def spread(first: Position, last: Position, count: int) -> Real:
    """Points evenly along a line; a single one stands in the middle."""
    return np.linspace(first, last, count) if count != 1 else np.mean([first, last], axis=0, keepdims=True)


def scatter(centres: Real, radius: float, count: int, rng: np.random.Generator) -> Real:
    """Points split evenly among horizontal discs, and uniform within each."""
    area, turn = rng.random((count, 2)).T
    offset = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return centres[np.arange(count) * len(centres) // count] + np.stack([offset.real, offset.imag, 0 * area], axis=1)


def subcarrier_frequencies(carrier: float, bandwidth: float, count: int) -> Real:
    return carrier + (np.arange(count) - (count - 1) / 2) * bandwidth / count
