"""Means and quantiles with 95% confidence intervals, and medians of costs to reach a target."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_RESAMPLES = 1000
_LEVELS = 2001  # the ends of a quantile's interval are among this many of the values


def interval(samples: ArrayLike) -> tuple[Any, Any]:
    """The mean along the first axis, and the half-width of its Student-t interval (NaN below two samples)."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    unknown = np.full(values.shape[1:], np.nan)[()]
    if len(values) < 2:
        return values[0] if len(values) else unknown, unknown
    return values.mean(axis=0), stdtrit(len(values) - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(len(values))


def censored_median(costs: Iterable[float | None]) -> float | None:
    """The median cost of reaching a target, over all runs. None if half or more of them miss it.

    A miss, given as None or NaN, is censored: all that is known is that it would cost more than any run that
    got there. So it counts as infinite, where leaving it out would flatter the cell.
    """
    values = np.array(list(costs), dtype=float)
    median = np.median(np.where(np.isnan(values), np.inf, values)) if len(values) else np.inf
    return float(median) if np.isfinite(median) else None


def pooled_quantile(samples: Sequence[ArrayLike], share: float) -> tuple[float, float, float]:
    """The least value that this share of all the values do not exceed, and the ends of its 95% interval.

    The values of one sample, such as the users of one drop, depend on each other. So the interval is from a
    seeded bootstrap that redraws whole samples.
    """
    ordered = [np.sort(np.asarray(sample, dtype=float)) for sample in samples]
    if not ordered:
        return np.nan, np.nan, np.nan
    pooled = np.concatenate(ordered)
    levels = np.unique(np.quantile(pooled, np.linspace(0, 1, _LEVELS), method="inverted_cdf"))
    counts = np.array([sample.searchsorted(levels, side="right") for sample in ordered], dtype=float)
    below = _redraws(len(ordered)) @ counts
    redrawn = levels[(below >= share * below[:, -1:]).argmax(axis=1)]
    value = float(np.quantile(pooled, share, method="inverted_cdf"))
    low, high = np.quantile(redrawn, [0.025, 0.975])
    return value, min(float(low), value), max(float(high), value)


@lru_cache(maxsize=1)  # a sweep's cells have the same number of seeds
def _redraws(samples: int) -> NDArray[np.float64]:
    """How often each resample draws each sample."""
    return np.random.default_rng(0).multinomial(samples, [1 / samples] * samples, _RESAMPLES).astype(float)
