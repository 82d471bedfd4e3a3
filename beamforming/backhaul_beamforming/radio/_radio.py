"""What a station knows of the radio: the specification that all share, and its own measurements."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, Planar, Real, to_complex
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._elements import Element
from backhaul_beamforming.radio._levels import Levels


@dataclass(frozen=True)
class Specification:
    """What every station knows in advance."""

    power: float  # W, for each station
    weights: Real  # [U]
    frequencies: Real  # [K], Hz
    element: Element
    elements: int  # M
    levels: Levels | None = None  # that an element can take; None for any setting
    phase_error: float = 0.0  # σ of each station's transmit phase, in radians

    def start_capacitors(self) -> Real:
        return np.full(self.elements, self.element.start)

    @cached_property
    def start_reflection(self) -> Planar:
        """Known in advance, and so no station's work."""
        return self.element.respond(self.applied(self.start_capacitors()), self.frequencies)[0]

    def applied(self, capacitors: Real) -> Real:
        """The settings that the elements really take when they are told these."""
        return capacitors if self.levels is None else self.levels.nearest(np.asarray(capacitors, dtype=float))

    def reflection(self, capacitors: Real) -> Complex:
        """The diagonal of Φ_k, [K, M]."""
        return to_complex(self.respond(np.asarray(capacitors, dtype=float))[0])

    def respond(self, capacitors: Real) -> tuple[Planar, Planar]:
        """The reflection of the applied settings, and the slope at the wanted ones, since a level has none."""
        count(self.element.cost(len(capacitors), len(self.frequencies)) * (1 if self.levels is None else 2))
        reflection, slope = self.element.respond(capacitors, self.frequencies)
        if self.levels is not None:
            reflection = self.element.respond(self.applied(capacitors), self.frequencies)[0]
        return reflection, slope


def _no_error(samples: float = 1) -> Complex:
    return np.zeros((1, 1, 1, 1), complex)


@dataclass(frozen=True)
class Radio:
    """A station's share of the problem. `sample()` measures its own channels now, with the CSI error.

    `gains` is the mean power of each user's channel, direct and reflected, and `serves` marks its cluster, each [U].
    `error(n)` is the covariance of the effective channel's error in a mean of n samples, [U, K or 1, N, N].
    """

    spec: Specification
    sample: Callable[[], LocalChannel]
    gains: Real = field(default_factory=lambda: np.ones(1))
    serves: NDArray[np.bool_] = field(default_factory=lambda: np.ones(1, bool))
    error: Callable[..., Complex] = _no_error
    block: float = 0.0  # seconds between estimates from pilots; 0 where every sample is a new one
    drivers: tuple[int, ...] = ()  # the station that sets each equal part of the elements; none for the mean
    age: Callable[[], float] = float  # seconds since the channel was as `sample()` shows it
    moments: Complex | None = None  # E[f fᴴ] of each user, [U, N, N]
