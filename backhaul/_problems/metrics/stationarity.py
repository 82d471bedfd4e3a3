"""The length of a projected gradient step on the true objective, which is 0 at a stationary point and nowhere else."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from backhaul_analysis import Metric


def _measure(solution: Mapping[str, Any]) -> float:
    return math.hypot(np.linalg.norm(solution["precoder_step"]), np.linalg.norm(solution["setting_step"]))


stationarity = Metric("stationarity", "Distance from stationarity", better="lower", measure=_measure)
