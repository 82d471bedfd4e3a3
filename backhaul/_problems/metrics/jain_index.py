"""Jain's index of the users' rates: 1 when all are equal, and 1/U when one user has everything."""

import math
from collections.abc import Mapping
from typing import Any

from backhaul_analysis import Metric


def _measure(solution: Mapping[str, Any]) -> float:
    rates = solution["user_rates"].tolist()
    norm = math.hypot(*rates)  # which, unlike a sum of squares, cannot underflow
    return min((sum(rates) / norm) ** 2 / len(rates), 1.0) if norm else 1.0


jain_index = Metric("jain_index", "Jain's fairness index", measure=_measure)
