"""How an RIS element reflects, given its setting and the frequency."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, Planar, Real, to_complex, to_planar
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count

_FIT_POINTS = 1024


class Element(Protocol):
    """A model of an RIS element, with the range of its setting and where that starts."""

    @property
    def limits(self) -> tuple[float, float]: ...
    @property
    def start(self) -> float: ...

    def respond(self, settings: Real, frequencies: Real) -> tuple[Planar, Planar]:
        """The reflection φ and its derivative by the setting, each planar [K, 2, M]."""

    def cost(self, settings: int, frequencies: int) -> int:
        """The operations of `respond`. It does not count them itself, since it also fills tables that are kept."""


@dataclass(frozen=True)
class Circuit:
    """The paper's resonant circuit, equations (1) and (2). Its setting is a capacitance in pF."""

    l1: float = 1.7143e-9
    l2: float = 0.48e-9
    resistance: float = 1.0
    impedance: float = 50.0
    limits: tuple[float, float] = (0.01, 3.0)

    @property
    def start(self) -> float:
        low, high = self.limits
        return 1.0 if low <= 1 <= high else (low + high) / 2

    def respond(self, settings: Real, frequencies: Real) -> tuple[Planar, Planar]:
        return _circuit_response(settings, frequencies, self.l1, self.l2, self.resistance, self.impedance)

    def cost(self, settings: int, frequencies: int) -> int:
        return 36 * settings * frequencies


@dataclass(frozen=True)
class Ideal:
    """An element with unit modulus at every frequency. Its setting is the phase in radians."""

    limits: tuple[float, float] = (-2 * np.pi, 2 * np.pi)
    start: float = 0.0

    def respond(self, settings: Real, frequencies: Real) -> tuple[Planar, Planar]:
        reflection = np.broadcast_to(np.exp(1j * settings), (len(frequencies), len(settings)))
        return to_planar(reflection), to_planar(1j * reflection)

    def cost(self, settings: int, frequencies: int) -> int:
        return settings * (2 * FUNCTION + frequencies)


def fit_settings(element: Element, wanted: Complex, frequencies: Real) -> Real:
    """For each element, the setting whose reflection is nearest to `wanted` [K, M] in least squares."""
    count(element.cost(_FIT_POINTS, len(frequencies)) + 8 * wanted.size * _FIT_POINTS)
    grid = np.linspace(*element.limits, _FIT_POINTS)
    reachable = to_complex(element.respond(grid, frequencies)[0])
    distance = (np.abs(reachable) ** 2).sum(axis=0) - 2 * (wanted.conj().T @ reachable).real
    return grid[distance.argmin(axis=1)]


@kernel()
def _circuit_response(
    capacitors: Real, frequencies: Real, l1: float, l2: float, resistance: float, impedance: float
) -> tuple[Planar, Planar]:
    """With Z = N/D and P = N + ζD: φ = 1 − 2ζD/P, and dφ/dC = −2jζ(ωL₁)² / (P² ωC²)."""
    reflection = np.empty((len(frequencies), 2, len(capacitors)))
    slope = np.empty_like(reflection)
    inverse = 1 / capacitors
    for k in range(len(frequencies)):
        omega = 2 * np.pi * frequencies[k]
        shunt, per_picofarad = omega * l1, 1e12 / omega
        for m in range(len(capacitors)):
            series = omega * l2 - per_picofarad * inverse[m]
            p_re = impedance * resistance - shunt * series
            p_im = shunt * resistance + impedance * (series + shunt)
            scale = 1 / (p_re * p_re + p_im * p_im)
            over_re, over_im = p_re * scale, -p_im * scale
            reflection[k, 0, m] = 1 - 2 * impedance * (resistance * over_re - (series + shunt) * over_im)
            reflection[k, 1, m] = -2 * impedance * (resistance * over_im + (series + shunt) * over_re)
            gain = 2 * impedance * shunt * shunt * per_picofarad * inverse[m] * inverse[m]
            slope[k, 0, m] = gain * 2 * over_re * over_im
            slope[k, 1, m] = -gain * (over_re * over_re - over_im * over_im)
    return reflection, slope
