"""Transmitters of limited capacity: when has a message's last byte left?"""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple, Protocol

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


class Bucket(NamedTuple):
    """The bytes that Linux's tbf lets pass at once after a pause, and those that may wait."""

    burst: int
    limit: int


class TokenBucket:
    """Linux's tbf: a packet leaves whole once there are tokens for it, and is dropped if the queue has no room."""

    def __init__(self, rate: float, bucket: Bucket) -> None:
        self.rate, self.bucket = rate, bucket
        self._empty_at = -math.inf  # tokens flow in from then, until the bucket is full
        self._waiting: deque[tuple[int, int]] = deque()  # when each packet leaves, and its bytes
        self._backlog = 0

    def offer(self, now: int, size: int, packet: int) -> int | None:
        """When the last of a message's packets leaves. None if any is dropped, though the others still go."""
        packet = min(packet, self.bucket.burst)
        whole, rest = divmod(size, packet)
        departure: int | None = now
        for _ in range(whole):
            if (departure := self._offer_packet(now, packet)) is None:
                break  # nor is there room for those that follow, but perhaps for the short last one
        last = self._offer_packet(now, rest) if rest or not whole else departure
        return None if departure is None else last

    def _offer_packet(self, now: int, size: int) -> int | None:
        waiting, ns_per_byte = self._waiting, 8 * SECOND / self.rate
        while waiting and waiting[0][0] <= now:
            self._backlog -= waiting.popleft()[1]
        if self._backlog + size > self.bucket.limit:
            return None
        self._empty_at = max(self._empty_at, now - self.bucket.burst * ns_per_byte) + size * ns_per_byte
        waiting.append((departure := max(now, round(self._empty_at)), size))
        self._backlog += size
        return departure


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
