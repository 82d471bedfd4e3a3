"""The few settings that a real RIS element can take."""

from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Real, to_complex
from backhaul_beamforming.radio._elements import Element, Ideal

_GRID_POINTS = 2**14


class Levels(NamedTuple):
    """Settings in ascending order, and the borders between those that each stands for."""

    settings: Real
    borders: Real
    period: float | None = None  # after which the settings repeat

    def nearest(self, wanted: Real) -> Real:
        """What is not finite stays so."""
        within = wanted if self.period is None else wanted % self.period
        places = np.searchsorted(self.borders, within) % len(self.settings)
        return np.where(np.isfinite(wanted), self.settings[places], wanted)


def even_in_phase(element: Element, bits: int, carrier: float) -> Levels:
    """2^bits settings whose phases at the carrier are 360°/2^bits apart, or as far apart as the element reaches."""
    count = 2**bits
    step = 2 * np.pi / count
    if isinstance(element, Ideal):
        return Levels(step * np.arange(count), step * (np.arange(count) + 0.5), 2 * np.pi)
    grid = np.linspace(*element.limits, _GRID_POINTS)
    phases = np.unwrap(np.angle(to_complex(element.respond(grid, np.array([carrier]))[0])[0]))
    turned = np.append(0, np.abs(np.diff(phases)).cumsum())
    wanted = turned[-1] / 2 + (np.arange(count) - (count - 1) / 2) * min(step, turned[-1] / (count - 1))
    return Levels(np.interp(wanted, turned, grid), np.interp((wanted[1:] + wanted[:-1]) / 2, turned, grid))
