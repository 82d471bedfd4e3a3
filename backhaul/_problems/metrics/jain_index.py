"""Jain's index of the users' rates: 1 when all are equal, and 1/U when one user has everything."""

from collections.abc import Mapping
from typing import Any

from backhaul_analysis import Metric


def _measure(solution: Mapping[str, Any]) -> float:
    rates = solution["user_rates"]
    if not (best := rates.max()):
        return 1.0
    shares = rates / best
    return shares.sum() ** 2 / (len(shares) * (shares @ shares))


jain_index = Metric("jain_index", "Jain's fairness index", measure=_measure)
