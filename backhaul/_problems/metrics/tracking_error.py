"""The RMS distance of the stations' tracked gradients from the true one, as a share of that one's length."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from backhaul_analysis import Metric


def _measure(solution: Mapping[str, Any]) -> float:
    true, tracked = solution["setting_gradient"], solution["tracked_gradient"]
    errors = tracked[~np.isnan(tracked).all(axis=1)] - true
    if not len(errors) or not true.any():
        return math.nan
    return float(np.linalg.norm(errors) / np.linalg.norm(true)) / math.sqrt(len(errors))


tracking_error = Metric("tracking_error", "Error of the tracked gradient", better="lower", measure=_measure)
