"""A mean over seeds with its spread, as a sweep's page writes it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from backhaul_analysis._statistics import interval
from backhaul_analysis.plots._measures import LEAST_SEEDS


class Estimate(NamedTuple):
    """Samples, their mean, and the half-width of its 95% interval. What is unknown is NaN."""

    samples: list[float]
    mean: float
    width: float

    @classmethod
    def of(cls, samples: Iterable[float | None]) -> "Estimate":
        known = [sample for sample in samples if sample is not None]
        mean, width = interval(known)
        return cls(known, float(mean), float(width))

    def text(self, factor: float = 1, sign: str = "") -> str:
        """The mean, with its interval or, where the samples are few, the least and the greatest."""
        mean, low, high = (factor * value for value in (self.mean, min(self.samples), max(self.samples)))
        if low == high:
            return number(mean, sign=sign)
        if len(self.samples) >= LEAST_SEEDS:
            return with_width(mean, factor * self.width, sign)
        return f"{number(mean, sign=sign)} (min {number(low, sign=sign)}, max {number(high, sign=sign)})"


def with_width(mean: float, width: float, sign: str = "") -> str:
    scale = max(10 * width, abs(mean))
    return f"{number(mean, scale, sign)} ± {number(width, scale)}"


def p_text(p: float | None) -> str:
    """Rounded up, so that none looks smaller than it is."""
    if p is None:
        return ""
    return "< 0.001" if p < 0.001 else f"{math.ceil(round(1000 * p, 9)) / 1000:.3f}"


def number(value: float, scale: float = 0, sign: str = "") -> str:
    """To the third digit of `scale`, which by default is the value itself."""
    scale = scale or abs(value) or 1
    if not 1e-3 < scale < 1e9:
        return f"{value:{sign}.2g}"
    return f"{value:{sign},.{max(0, 2 - math.floor(math.log10(scale)))}f}"
