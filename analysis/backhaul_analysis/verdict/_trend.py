"""What a noisy curve is doing at its end, and how high it has been."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Series = NDArray[np.float64]
_PEAK_POINTS = 5


class Trend(NamedTuple):
    """A straight line fitted to a stretch of a curve. All but `level` are shares of it."""

    level: float  # the size of the mean
    rise: float  # of the line, from one end of the stretch to the other
    scatter: float  # the RMS distance of the points from the line
    rise_error: float = 0.0  # the standard error of the rise, if the scatter is a fluctuation with some memory


def stretch_of(times: Series, since: float, until: float) -> slice:
    """It begins at the last point that is not after `since`, and ends at the first that is not before `until`."""
    return slice(max(0, np.searchsorted(times, since, "right") - 1), np.searchsorted(times, until, "left") + 1)


def fit_trend(times: Series, values: Series, since: float, until: float) -> Trend:
    stretch = stretch_of(times, since, until)
    times, values = times[stretch], values[stretch]
    level = abs(float(values.mean()))
    if len(times) < 2 or not level:
        return Trend(level, 0.0, 0.0)
    offsets = times - times.mean()
    slope = offsets @ (values - values.mean()) / (offsets @ offsets)
    residuals = values - values.mean() - slope * offsets
    scatter = float(np.std(residuals) / level)
    error = scatter * math.sqrt(12 / _independent_points(residuals))
    return Trend(level, float(slope * np.ptp(times) / level), scatter, error)


def _independent_points(residuals: Series) -> float:
    """How many the points are worth, as a first-order autoregression."""
    power = residuals @ residuals
    correlation = max(0.0, float(residuals[1:] @ residuals[:-1] / power)) if power else 0.0
    return max(1.0, float(len(residuals) * (1 - correlation) / (1 + correlation)))


def held_peak(values: Series) -> float:
    """The highest level that the curve held for a few points, which a passing spike does not reach."""
    if not len(values):
        return 0.0
    return float(np.median(sliding_window_view(values, min(_PEAK_POINTS, len(values))), axis=1).max())
