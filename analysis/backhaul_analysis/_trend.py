"""What a noisy curve is doing at its end, and how high it has been."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Series = NDArray[np.float64]
_PEAK_POINTS = 5


class Trend(NamedTuple):
    """A straight line fitted to a stretch of a curve. `rise` and `scatter` are shares of `level`."""

    level: float  # the size of the mean
    rise: float  # of the line, from one end of the stretch to the other
    scatter: float  # the RMS distance of the points from the line


def fit_trend(times: Series, values: Series, since: float, until: float) -> Trend:
    """The stretch begins at the last point that is not after `since`."""
    first, last = np.searchsorted(times, since, "right") - 1, np.searchsorted(times, until, "left")
    times, values = times[first : last + 1], values[first : last + 1]
    level = abs(float(values.mean()))
    if len(times) < 2 or not level:
        return Trend(level, 0.0, 0.0)
    offsets = times - times.mean()
    slope = offsets @ (values - values.mean()) / (offsets @ offsets)
    return Trend(level, float(slope * np.ptp(times) / level), float(np.std(values - slope * offsets) / level))


def held_peak(values: Series) -> float:
    """The highest level that the curve held for a few points, which a passing spike does not reach."""
    if not len(values):
        return 0.0
    return float(np.median(sliding_window_view(values, min(_PEAK_POINTS, len(values))), axis=1).max())
