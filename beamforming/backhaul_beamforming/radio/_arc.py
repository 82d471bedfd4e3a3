"""An element's settings as points on the unit circle.

As its setting runs through its range, an element's reflection runs along an arc of a circle. Steps along the arc suit
every setting alike, where steps in capacitance are too large near resonance and too small elsewhere.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, Real, to_complex
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count
from backhaul_beamforming.radio._elements import Element, Ideal

_GRID_POINTS = 2048
_IDEAL_REACH = np.pi - 0.15  # a gap keeps copies from landing a turn apart, whose mean would be the opposite phase


class Places(NamedTuple):
    """Where each element is on the arc."""

    settings: Real
    points: Complex
    speeds: Real  # |dφ/dc|


class Arc:
    """The middle of the arc is the point 1. `sense` is 1 if the true reflection turns the way that the point does."""

    def __init__(self, element: Element, frequency: float) -> None:
        if isinstance(element, Ideal):
            self._settings = np.linspace(-_IDEAL_REACH, _IDEAL_REACH, _GRID_POINTS)
        else:
            self._settings = np.geomspace(*element.limits, _GRID_POINTS)
        tangents = to_complex(element.respond(self._settings, np.array([frequency]))[1])[0]
        turns = np.angle(tangents[1:] * tangents[:-1].conj())
        angles = np.append(0, (np.abs(turns) + 1e-12).cumsum())
        self._angles, self._speeds = angles - angles[-1] / 2, np.maximum(np.abs(tangents), 1e-100)
        self.sense = 1.0 if turns.sum() > 0 else -1.0
        # For evenly spaced angles, the last grid point that is not beyond each. It spares most of a search.
        even = np.linspace(self._angles[0], self._angles[-1], 4 * _GRID_POINTS)
        self._guide = np.minimum(self._angles.searchsorted(even, "right") - 1, _GRID_POINTS - 2)

    def at(self, settings: Real) -> Places:
        count(4 * FUNCTION * len(settings))  # two searches, a sine and a cosine
        angles, speeds = (np.interp(settings, self._settings, values) for values in (self._angles, self._speeds))
        return Places(settings, np.exp(1j * angles), speeds)

    def nearest(self, directions: Complex) -> Places:
        """The places that lie most nearly in these directions."""
        count((FUNCTION + 20) * len(directions))
        angles = np.arctan2(directions.imag, directions.real)
        return Places(*_nearest(directions, angles, self._angles, self._settings, self._speeds, self._guide))


@kernel()
def _nearest(
    directions: Complex, wanted: Real, angles: Real, settings: Real, speeds: Real, guide: NDArray[np.intp]
) -> tuple[Real, Complex, Real]:
    """Interpolates the grid's `settings` and `speeds` at the `wanted` angles, or at the nearer end."""
    setting, point, speed = np.empty_like(wanted), np.empty_like(directions), np.empty_like(wanted)
    reach = angles[-1]
    end, guides_per_radian = complex(np.cos(reach), np.sin(reach)), (len(guide) - 1) / (2 * reach)
    for m in range(len(wanted)):
        angle = np.minimum(np.maximum(wanted[m], -reach), reach)
        low = guide[int((angle + reach) * guides_per_radian)] if angle == angle else 0
        while low < len(angles) - 2 and angles[low + 1] < angle:
            low += 1
        share = min(max((angle - angles[low]) / (angles[low + 1] - angles[low]), 0.0), 1.0)
        setting[m] = settings[low] + share * (settings[low + 1] - settings[low])
        speed[m] = speeds[low] + share * (speeds[low + 1] - speeds[low])
        if abs(wanted[m]) > reach:
            point[m] = end if angle > 0 else end.conjugate()
        else:
            point[m] = unit(directions[m])
    return setting, point, speed


@kernel()
def unit(direction: complex) -> complex:
    """On the unit circle. Zero has the angle 0."""
    length = np.sqrt(direction.real**2 + direction.imag**2)
    return direction * (1 / length) if length else 1 + 0j


arc_of: Callable[[Element, float], Arc] = lru_cache(maxsize=8)(Arc)  # type: ignore[assignment]
