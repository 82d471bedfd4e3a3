"""Do two sets of runs on the same seeds differ? Student's paired test, and Holm's correction for making many."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from backhaul_analysis._statistics import interval

LEVEL = 0.05  # the chance of any false claim among the tests that are corrected together
_ROUNDING = 1e-12  # of the scores


class PairedTest(NamedTuple):
    """The mean difference over the seeds that both sides have, with the half-width of its 95% interval."""

    pairs: int
    difference: float | None = None
    width: float | None = None
    p_value: float | None = None

    @property
    def is_constant(self) -> bool:
        """Several seeds all gave the same difference."""
        return self.pairs > 1 and not self.width


def paired_test(scores: Mapping[int, float], baseline: Mapping[int, float]) -> PairedTest:
    """Both are by seed. Student's test needs differences that vary; where they do not, only their sign is evidence."""
    from scipy.special import stdtr

    pairs = np.array([(score, baseline[seed]) for seed, score in scores.items() if seed in baseline], dtype=float)
    if not (count := len(pairs)):
        return PairedTest(0)
    scale = float(np.abs(pairs).max()) or 1.0  # so that no square overflows
    differences = pairs[:, 0] / scale - pairs[:, 1] / scale
    mean, width = map(float, interval(differences))
    if count == 1:
        return PairedTest(1, scale * mean)
    if np.abs(differences).max() <= _ROUNDING:
        return PairedTest(count, 0.0, 0.0, 1.0)
    if np.ptp(differences) <= _ROUNDING:
        return PairedTest(count, scale * mean, None, 2.0 ** (1 - count))
    statistic = mean * math.sqrt(count) / differences.std(ddof=1)
    return PairedTest(count, scale * mean, scale * width, float(2 * stdtr(count - 1, -abs(statistic))))


def holm(p_values: Sequence[float | None], untested: int = 0) -> list[float | None]:
    """The adjusted p-values. None is no test; `untested` more belong to the family, and count as having p = 1."""
    ranked = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for rank, (p, index) in enumerate(ranked):
        highest = adjusted[index] = min(1.0, max(highest, (len(ranked) + untested - rank) * p))
    return adjusted
