"""An element's settings as points on the unit circle.

As its setting runs through its range, an element's reflection runs along an arc of a circle. Steps along the arc suit
every setting alike, where steps in capacitance are too large near resonance and too small elsewhere.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from backhaul_beamforming._arrays import Complex, Real, to_complex
from backhaul_beamforming._elements import Element, Ideal

_GRID_POINTS = 2048
_IDEAL_REACH = np.pi - 0.15  # a gap keeps copies from landing a turn apart, whose mean would be the opposite phase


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

    def points(self, settings: Real) -> Complex:
        return np.exp(1j * np.interp(settings, self._settings, self._angles))

    def nearest(self, points: Complex) -> Real:
        """The settings whose points lie most nearly in these directions."""
        return np.interp(np.angle(points), self._angles, self._settings)

    def speeds(self, settings: Real) -> Real:
        """|dφ/dc|."""
        return np.interp(settings, self._settings, self._speeds)


arc_of: Callable[[Element, float], Arc] = lru_cache(maxsize=8)(Arc)  # type: ignore[assignment]
