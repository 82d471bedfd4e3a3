"""The fading of the standard cell-free model: correlated shadowing, and local scattering at a line array."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.channels._channels import Channels, Streams, wideband_fading
from backhaul_beamforming.channels._hops import Hop, Hops
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexBUKN,
    Real,
)

_SHADOW_HALVING = 9.0  # metres between two users, over which the correlation of their shadowing halves
_SPARE_ORDERS = 30  # J_m(z) has vanished this far beyond m = 1.2 z


def shadowing(user_distances: Real, stations: int, deviation: float, rng: np.random.Generator) -> Real:
    """In dB, [B, U]. It is independent from station to station."""
    root = _root(2 ** (-user_distances / _SHADOW_HALVING))
    return deviation * rng.standard_normal((stations, len(root))) @ root


def local_scattering(azimuth: Real, elevation: Real, spread: float, antennas: int) -> Complex:
    """R[a, b] = E exp(jπ(b − a)·sin(φ + δ)·cos(θ + ε)) for Gaussian δ and ε, [..., N, N]. Angles are radians.

    The product is half of sin(φ + θ + δ + ε) + sin(φ − θ + δ − ε), and those two are independent. The mean of each
    factor is then a series of Bessel functions, by Jacobi and Anger's expansion.
    """
    from scipy.special import jv

    arguments = np.pi * np.arange(antennas) / 2
    highest = int(1.2 * arguments[-1]) + _SPARE_ORDERS
    orders = np.arange(-highest, highest + 1)
    series = jv(orders[:, None], arguments) * np.exp(-((orders[:, None] * spread) ** 2))
    plus, minus = (
        np.exp(1j * angle[..., None] * orders) @ series for angle in (azimuth + elevation, azimuth - elevation)
    )
    lags = np.arange(antennas) - np.arange(antennas)[:, None]
    row = (plus * minus)[..., abs(lags)]
    return np.where(lags < 0, row.conj(), row)


def correlation(hop: Hop, spread: float, antennas: int) -> Complex:
    """At each transmitter's array, which lies along the y axis, [from, to, N, N]."""
    x, y, z = np.moveaxis(hop.offsets, -1, 0)
    shape = local_scattering(np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), spread, antennas)
    return hop.gains[..., None, None] * shape


@dataclass(frozen=True)
class CorrelatedFading:
    """Rayleigh fading that is correlated over a station's antennas, and independent over a surface's elements."""

    statistics: Statistics
    direct_roots: Complex  # [B, U, N, N]
    bs_ris_roots: Complex  # [B, R, N, N]
    elements: int  # on each surface
    subcarriers: int
    taps: int

    @classmethod
    def of(
        cls, hops: Hops, spread: float, antennas: int, elements: int, subcarriers: int, taps: int
    ) -> "CorrelatedFading":
        direct, bs_ris = (correlation(hop, spread, antennas) for hop in hops[:2])
        statistics = Statistics(direct, hops.ris_ue.gains.T.repeat(elements, 1))
        return cls(statistics, _root(direct), _root(bs_ris), elements, subcarriers, taps)

    def draw(self, streams: Streams) -> Channels:
        stations, surfaces, antennas, _ = self.bs_ris_roots.shape
        white = self._fading(np.ones((stations, surfaces, self.elements, antennas)), streams("bs_ris"))
        bs_ris = (self.bs_ris_roots[:, :, None] @ white).conj()  # H has the opposite convention to h
        bs_ris = bs_ris.reshape(stations, surfaces * self.elements, antennas, self.subcarriers)
        direct, ris_ue = self.draw_user_side(streams)
        return Channels(direct, np.moveaxis(bs_ris, 3, 1), ris_ue)

    def draw_user_side(self, streams: Streams) -> tuple[ComplexBUKN, Complex]:
        direct = self.direct_roots @ self._fading(np.ones(self.direct_roots.shape[:3]), streams("direct"))
        return direct.swapaxes(2, 3), self._fading(np.sqrt(self.statistics.ris_ue), streams("ris_ue")).swapaxes(1, 2)

    def _fading(self, amplitudes: Real, rng: np.random.Generator) -> Complex:
        return wideband_fading(amplitudes, self.taps, self.subcarriers, rng)


def _root(covariance: NDArray[Any]) -> NDArray[Any]:
    """The Hermitian one, which unlike other factors exists for a singular matrix and is unique."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
