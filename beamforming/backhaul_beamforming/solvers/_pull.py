"""A RIS setting that follows from a sum, to which each station adds its pull.

A pull is the element's present point on the unit circle, plus a step along the station's own gradient. The setting is
the point nearest to the mean of the newest pulls. Once the stations agree, that is a projected gradient step on the
whole sum rate, so where it rests does not depend on how late the pulls are.
"""

import math

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexKUN,
    ComplexKUU,
    Planar,
    Real,
    energy,
)
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._arc import arc_of, unit
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Specification

_FIRST_STEP, _FULL_STEP = 2.0, 4.0  # η, for a gradient of typical size
_PROGRESS_TO_FULL_STEP = 9
_PROGRESS_TO_HALVE = 100
_FIRST_HOLD = 0.5  # how firmly the arc's ends hold an element that is pulled across the gap between them
_PROGRESS_TO_HOLD = 100
_TIRING = 0.4  # how much an element's step shrinks when one move of unit length undoes another
_SMOOTHING_GAIN = 2.0
_PER_ELEMENT = 50  # operations of a step
_NEWCOMERS_WEIGHT = 0.05
_HEAD_START = 4.0  # others who are this far along while we have barely begun were here before our restart


def step_size(progress: float) -> float:
    """Small while the stations find each other, then large enough to leave poor optima, and then ever smaller."""
    rising = _FIRST_STEP * (1 + (progress / _PROGRESS_TO_FULL_STEP) ** 4)
    return min(rising, _FULL_STEP / (1 + progress / _PROGRESS_TO_HALVE))


class Pull:
    """One station's. `progress` counts the times that news has crossed the network."""

    def __init__(self, spec: Specification) -> None:
        self._arc = arc_of(spec.element, float(spec.frequencies.mean()))
        self._places = self._arc.at(spec.start_capacitors())
        self.progress = 0.0
        self._pull = self._mean = self._last = self._places.points
        self._vigour = np.ones(spec.elements)
        self._moves = np.zeros(spec.elements, complex)
        self._slope = self._others_slopes = 0.0  # the RMS of its gradient, and the sum of the others'
        self.vector = self._as_vector()

    @property
    def settings(self) -> Real:
        return self._places.settings

    @settings.setter
    def settings(self, settings: Real) -> None:
        self._places = self._arc.at(settings)

    def follow(self, others: Real | float) -> None:
        """Take the setting from the sum of the vectors."""
        count(2 * len(self.vector))
        total = self.vector + others
        weight, progress, slopes = total[-3:].tolist()
        self._others_slopes = max(slopes - self._slope, 0.0)
        if len(self._pull):
            self._mean = (total[:-3] / weight).view(complex)
            self._places = self._arc.nearest(self._mean)
        if self.progress < 1 and progress / weight > _HEAD_START:
            self.progress, self._pull = progress / weight, self._mean

    def gradient(self, channel: LocalChannel, slope: Planar, sensitivity: ComplexKUU, precoders: ComplexKUN) -> Complex:
        """This station's part of the gradient: outward from the circle, and along it as the imaginary part."""
        along, normal = channel.gradient_and_normal(slope, sensitivity, precoders)
        return _by_reflection(along, normal, self._arc.sense, self._places.speeds)

    def step(self, gradient: Complex, stations: int, pace: float, most_progress: float) -> None:
        """`pace` is this step's share of the age of the news. The step size is for no more than `most_progress`."""
        count(_PER_ELEMENT * len(gradient))
        self.progress += pace
        if len(gradient):
            progress, self._slope = min(self.progress, most_progress), math.sqrt(energy(gradient) / len(gradient))
            step = step_size(progress) * stations / (self._slope + self._others_slopes + 1e-300)
            hold = min(1.0, _FIRST_HOLD + (progress / _PROGRESS_TO_HOLD) ** 2)
            gain = min(1.0, _SMOOTHING_GAIN * pace)
            _tire(self._vigour, self._moves, self._last, self._places.points, min(1.0, pace / most_progress))
            self._last = self._places.points
            self._pull = _pulled(self._pull, self._last, self._mean, gradient, self._vigour, step, hold, gain)
        self.vector = self._as_vector()

    def rest(self) -> None:
        """Pull toward the present setting alone."""
        self._pull = self._places.points
        self.vector = self._as_vector()

    def _as_vector(self) -> Real:
        """A station that has just begun has little weight, so that a restart does not upset the others."""
        return _weighted(self._pull, min(self.progress + _NEWCOMERS_WEIGHT, 1.0), self.progress, self._slope)


@kernel()
def _by_reflection(along: Real, normal: Real, sense: float, speeds: Real) -> Complex:
    gradient = np.empty(len(along), np.complex128)
    for m in range(len(along)):
        gradient[m] = complex(sense * normal[m] / speeds[m], along[m] / speeds[m])
    return gradient


@kernel()
def _tire(vigour: Real, moves: Complex, before: Complex, points: Complex, rest: float) -> None:
    """Shorten the steps of elements that go to and fro, in place. On a channel that ages they recover by `rest`."""
    for m in range(len(vigour)):
        move = points[m] - before[m]
        left = vigour[m] / (1 + _TIRING * max(-(move * moves[m].conjugate()).real, 0.0))
        vigour[m], moves[m] = left + rest * (1 - left), move


@kernel()
def _pulled(
    pull: Complex,
    points: Complex,
    mean: Complex,
    gradient: Complex,
    vigour: Real,
    step: float,
    hold: float,
    gain: float,
) -> Complex:
    """The pull, moved by `gain` toward a gradient step from the point. Less `hold`, it starts from the mean."""
    pulled = np.empty_like(pull)
    for m in range(len(pull)):
        loose = vigour[m] * (1 - hold)
        target = points[m] * (1 - loose + vigour[m] * step * gradient[m]) + loose * unit(mean[m])
        pulled[m] = pull[m] + gain * (target - pull[m])
    return pulled


@kernel()
def _weighted(pull: Complex, weight: float, progress: float, slope: float) -> Real:
    vector = np.empty(2 * len(pull) + 3)
    for m in range(len(pull)):
        vector[2 * m], vector[2 * m + 1] = weight * pull[m].real, weight * pull[m].imag
    vector[-3], vector[-2], vector[-1] = weight, weight * progress, slope
    return vector
