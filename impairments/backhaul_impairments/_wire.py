"""Transmitters of limited capacity: when has a message's last byte left?"""

from bisect import bisect_left
from typing import Protocol

from backhaul_impairments.units import SECOND

OPPORTUNITY_BYTES = 1500


def mean_rate(opportunities: tuple[int, ...]) -> float:
    return len(opportunities) * OPPORTUNITY_BYTES * 8 / (opportunities[-1] / SECOND)


class Wire(Protocol):
    def finish(self, start: int, size: int) -> int: ...


class RateWire:
    def __init__(self, rate: float) -> None:
        self._ns_per_byte = 8 * SECOND / rate

    def finish(self, start: int, size: int) -> int:
        return start + (round(size * self._ns_per_byte) or min(size, 1))


class TraceWire:
    """Mahimahi's link: 1,500 bytes may pass at each listed time. Unused chances are lost; the list repeats."""

    def __init__(self, opportunities: tuple[int, ...]) -> None:
        self._times = opportunities
        self._used = 0  # bytes of all chances so far, spent or lost

    def finish(self, start: int, size: int) -> int:
        times, period = self._times, self._times[-1]
        laps = max(start - 1, 0) // period  # a time on a lap's boundary may still use that lap's last chances
        first = laps * len(times) + bisect_left(times, start - laps * period)
        self._used = max(self._used, first * OPPORTUNITY_BYTES) + max(size, 1)
        laps, index = divmod((self._used - 1) // OPPORTUNITY_BYTES, len(times))
        return laps * period + times[index]
