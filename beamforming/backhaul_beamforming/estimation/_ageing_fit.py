"""The Doppler frequency and the noise that best explain some samples, by the likelihood under Clarke's model."""

from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Real
from backhaul_beamforming.numerics._operations import FUNCTION, count

_MISFIT = 1e-4  # the share of a sample's power that no model is trusted to explain
_NOISES = np.geomspace(1e-5, 30, 52)  # those tried, as shares of the channel's power
_LEAST_TRIED, _LEAST_CYCLES = 19, 0.1  # Dopplers, and the cycles of the slowest over all samples
_NEAR, _FINE = 1.2 ** np.arange(-1.0, 2), 1.04 ** np.array([-2.0, -1, 1, 2])  # factors on the best Doppler so far
_EVIDENCE = 6.0  # in nats, without which a channel is taken to hold still


class Fit(NamedTuple):
    doppler: float  # Hz
    noise: Real  # of one sample in each group of gains, as a share of their power
    likelihood: float  # its logarithm


def clarke(doppler: float | Real, lags: float | Real) -> Real:
    """The correlation of a channel with itself after these lags."""
    from scipy.special import j0

    correlations = j0(2 * np.pi * doppler * lags)
    count(FUNCTION * np.size(correlations))
    return correlations


class Spans(NamedTuple):
    """When the samples of some means were taken."""

    times: Real  # their mean
    variances: Real  # of their times
    counts: Real

    def with_time(self, doppler: float, time: float) -> Real:
        """The correlation of each mean with the channel at this time."""
        return clarke(doppler, time - self._pairs()).sum(axis=0) / 2

    def among(self, dopplers: Real) -> Real:
        """That of the means with each other, [Doppler, mean, mean]."""
        points, size = self._pairs().ravel(), len(self.times)
        correlations = clarke(dopplers[:, None, None], points[:, None] - points)
        halves = correlations[:, :size] + correlations[:, size:]
        return (halves[..., :size] + halves[..., size:]) / 4 + _MISFIT * np.eye(size)

    def _pairs(self) -> Real:
        """Two times stand for all of a mean's."""
        deviations = np.sqrt(self.variances)
        return np.array([self.times - deviations, self.times + deviations])


def fitted(values: Real, spans: Spans, spacing: float, last: float) -> Fit:
    """`values` [group, mean, gain] are means of samples that come `spacing` apart. `last` is the fit before.

    The groups share a Doppler frequency. Each has a power and a noise of its own.
    """
    scaled = values * np.sqrt(spans.counts)[:, None]
    grams = scaled @ scaled.swapaxes(1, 2)
    count(2 * scaled.size * len(spans.times))

    def best(dopplers: Real) -> Fit:
        return _best_of(dopplers, grams, spans)

    near = best(last * _NEAR) if last else None
    if near is None or near.doppler != last:
        tried = max(_LEAST_TRIED, int(2 * np.log2(spans.counts.sum() / _LEAST_CYCLES)))
        near = best(2.0 ** (-np.arange(1, tried + 1) / 2) / spacing)  # in half octaves, from a cycle a sample down
    moving = max(near, best(near.doppler * _FINE), key=lambda fit: fit.likelihood)
    still = best(np.zeros(1))
    return moving if moving.likelihood > still.likelihood + _EVIDENCE else still


def _best_of(dopplers: Real, grams: Real, spans: Spans) -> Fit:
    size, roots = len(spans.times), np.sqrt(spans.counts)
    strengths, modes = np.linalg.eigh(spans.among(dopplers) * roots * roots[:, None])
    powers = ((grams @ modes[:, None]) * modes[:, None]).sum(axis=2)  # [Doppler, group, mode]
    variances = strengths[..., None] + _NOISES  # [Doppler, mode, noise]
    scales = np.maximum(powers @ (1 / variances), 1e-300)
    is_heard = np.trace(grams, axis1=1, axis2=2) > 0
    # The gains of a group are correlated, over the antennas and the band, so it counts as two complex ones.
    likelihoods = -2 * (size * np.log(scales) + np.log(variances).sum(axis=1)[:, None]) * is_heard[:, None]
    totals = likelihoods.max(axis=2).sum(axis=1)
    count(
        len(dopplers) * (9 + 2 * len(grams)) * size**3 + FUNCTION * variances.size + (2 * size + FUNCTION) * scales.size
    )
    best = int(totals.argmax())
    return Fit(float(dopplers[best]), _NOISES[likelihoods[best].argmax(axis=1)], float(totals[best]))
