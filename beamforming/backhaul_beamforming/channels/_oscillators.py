"""The stations' oscillators: the angle by which each turns its signal, and which no sample shows."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from backhaul_beamforming.numerics._arrays import Real

_STEPS = 32  # in a correlation time; the angles hold still in between
_MEMORY = 16 * _STEPS  # by then a draw has decayed to 1e-7


class Oscillators:
    """Independent Ornstein-Uhlenbeck angles: N(0, σ²) at any time, with the correlation exp(−lag/τ).

    An angle is a decaying sum of past draws, which come in numbered blocks. So it does not depend on who looks when.
    """

    def __init__(
        self, stations: int, deviation: float, correlation_time: float, stream: Callable[[int], np.random.Generator]
    ) -> None:
        self._step = correlation_time / _STEPS
        decay = np.exp(np.arange(1 - _MEMORY, 1) / _STEPS)
        self._weights = deviation * decay / np.sqrt((decay**2).sum())
        self._draws = lru_cache(2)(lambda block: stream(block).standard_normal((stations, _MEMORY)))

    def angles(self, time: float) -> Real:
        """In radians, [B]."""
        block, start = divmod(int(time / self._step), _MEMORY)
        draws = np.hstack([self._draws(block)[:, start:], self._draws(block + 1)[:, :start]])
        return (draws * self._weights).sum(axis=1)
