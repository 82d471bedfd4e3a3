"""A RIS setting that follows from a sum, to which each station adds its pull.

A pull is the element's present point on the unit circle, plus a step along the station's own gradient. The setting is
the point nearest to the mean of the newest pulls. Once the stations agree, that is a projected gradient step on the
whole sum rate, so where it rests does not depend on how late the pulls are.
"""

import numpy as np

from backhaul_beamforming._arc import arc_of
from backhaul_beamforming._arrays import Complex, Planar, Real, energy
from backhaul_beamforming._cascade import LocalChannel
from backhaul_beamforming._radio import Specification

_FIRST_STEP, _FULL_STEP = 2.0, 4.0  # η, for a gradient of typical size
_PROGRESS_TO_FULL_STEP = 9
_PROGRESS_TO_HALVE = 100
_FIRST_HOLD = 0.5  # how firmly the arc's ends hold an element that is pulled across the gap between them
_PROGRESS_TO_HOLD = 100
_SMOOTHING_GAIN = 2.0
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
        self.settings = spec.start_capacitors()
        self.progress = 0.0
        self._pull = self._mean = self._arc.points(self.settings)
        self._slope = self._others_slopes = 0.0  # the RMS of its gradient, and the sum of the others'
        self.vector = self._as_vector()

    def follow(self, others: Real | float) -> None:
        """Take the setting from the sum of the vectors."""
        total = self.vector + others
        weight, progress, slopes = total[-3:].tolist()
        self._mean, self._others_slopes = total[:-3].view(complex) / weight, max(slopes - self._slope, 0.0)
        if self.progress < 1 and progress / weight > _HEAD_START:
            self.progress, self._pull = progress / weight, self._mean
        self.settings = self._arc.nearest(self._mean)

    def gradient(self, channel: LocalChannel, slope: Planar, sensitivity: Complex, precoders: Complex) -> Complex:
        """This station's part of the gradient: outward from the circle, and along it as the imaginary part."""
        along, outward = (channel.capacitor_gradient(slope, turn * sensitivity, precoders) for turn in (1, 1j))
        return np.asarray(self._arc.sense * outward + 1j * along, complex) / self._arc.speeds(self.settings)

    def step(self, gradient: Complex, stations: int, pace: float, most_progress: float) -> None:
        """`pace` is this step's share of the age of the news. The step size is for no more than `most_progress`."""
        self.progress += pace
        if len(gradient):
            progress, self._slope = min(self.progress, most_progress), np.sqrt(energy(gradient) / len(gradient))
            step = step_size(progress) * stations / (self._slope + self._others_slopes + 1e-300)
            hold = min(1.0, _FIRST_HOLD + (progress / _PROGRESS_TO_HOLD) ** 2)
            target = self._arc.points(self.settings) * (hold + step * gradient)
            target += (1 - hold) * self._mean / (np.abs(self._mean) + 1e-300)
            self._pull = self._pull + min(1.0, _SMOOTHING_GAIN * pace) * (target - self._pull)
        self.vector = self._as_vector()

    def rest(self) -> None:
        """Pull toward the present setting alone."""
        self._pull = self._arc.points(self.settings)
        self.vector = self._as_vector()

    def _as_vector(self) -> Real:
        """A station that has just begun has little weight, so that a restart does not upset the others."""
        weight = min(self.progress + _NEWCOMERS_WEIGHT, 1.0)
        return np.concatenate([weight * self._pull.view(float), [weight, weight * self.progress, self._slope]])
