"""Delay models. A distribution is its quantile function, so that any of them can be correlated."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, repeat

import numpy as np
from numpy.typing import NDArray

from backhaul_impairments._draws import cycle_from_random_start, in_blocks

Floats = NDArray[np.float64]
_CUT = 4  # netem's tables end at four times the jitter


def _gaussian(u: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(u)


def _normal(u: Floats) -> Floats:
    return np.clip(_gaussian(u), -_CUT, _CUT)


def _pareto(u: Floats) -> Floats:
    return np.minimum(((1 - u) ** (-1 / 3) - 1.5) * 4 / 3, _CUT)


def _log_normal(u: Floats, delay: float, jitter: float) -> Floats:
    variance = math.log1p((jitter / delay) ** 2) if delay else 0.0
    return delay * np.exp(math.sqrt(variance) * _gaussian(u) - variance / 2)


# Each maps probabilities, the delay and the jitter to delays.
DISTRIBUTIONS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "constant": lambda u, delay, jitter: np.full_like(u, delay),
    "uniform": lambda u, delay, jitter: delay + jitter * (2 * u - 1),
    "normal": lambda u, delay, jitter: delay + jitter * _normal(u),
    "log-normal": _log_normal,
    "exponential": lambda u, delay, jitter: delay - (jitter or delay) * (np.log1p(-u) + 1),
    "pareto": lambda u, delay, jitter: delay + jitter * _pareto(u),
    "pareto-normal": lambda u, delay, jitter: delay + jitter * (_normal(u) + 3 * _pareto(u)) / 4,
}


@dataclass(frozen=True)
class Delay:
    """One-way delay in nanoseconds. `samples` replaces the distribution: drawn from, or replayed in order."""

    mean: int
    jitter: int
    distribution: str
    correlation: float
    samples: tuple[int, ...]
    replayed: bool

    @property
    def is_random(self) -> bool:
        return bool(self.jitter or self.samples or self.distribution == "exponential")

    def stream(self, stream: Callable[[], np.random.Generator]) -> Iterator[int]:
        if not self.is_random:
            return repeat(self.mean)
        rng = stream()
        if self.replayed:
            return cycle_from_random_start(self.samples, rng)
        probabilities = _correlated(rng, self._latent_correlation()) if self.correlation else rng.random
        ordered = np.sort(self.samples)

        def draw(size: int) -> NDArray[np.int64]:
            u = np.clip(probabilities(size), 1e-16, 1 - 1e-16)
            if self.samples:
                return ordered[(u * len(ordered)).astype(int)]
            delays = DISTRIBUTIONS[self.distribution](u, self.mean, self.jitter)
            return np.rint(np.clip(delays, 0, 2.0**62)).astype(np.int64)

        return in_blocks(draw)

    def _latent_correlation(self) -> float:
        """What a Gaussian chain needs for the stated correlation: Pearson's if normal, else of ranks."""
        if self.distribution == "normal":
            return self.correlation
        return min(1.0, 2 * math.sin(math.pi * self.correlation / 6))


def _correlated(rng: np.random.Generator, rho: float) -> Callable[[int], Floats]:
    """Uniform numbers from an AR(1) Gaussian chain: correlated, with the distribution left as it is."""
    from scipy.special import ndtr

    scale = math.sqrt(1 - rho**2)
    normals = accumulate(in_blocks(rng.standard_normal), lambda last, new: rho * last + scale * new)
    return lambda size: ndtr(np.fromiter(normals, float, size))
