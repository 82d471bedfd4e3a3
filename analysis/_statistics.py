"""Means with 95% confidence intervals."""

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
