"""Means with 95% confidence intervals, and medians of costs to reach a target."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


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
