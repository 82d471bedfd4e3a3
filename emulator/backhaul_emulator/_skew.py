"""A station's clock, where it differs from the true one, and the common time that stations keep in spite of that.

Common time is Lamport's physical clock. Each station counts it from the run's start at its own rate, and sets it
forward whenever a message is dated later. So no offset enters it, and drift does by about the age of the news at most.
"""

import math
from typing import NamedTuple

_ROUNDING_NS = 1000


class Skew(NamedTuple):
    """The clock starts at `offset` nanoseconds, and gains the share `drift` of the time that passes."""

    offset: int = 0
    drift: float = 0.0

    def elapsed(self, ns: int) -> int:
        """What the clock has counted by this true time."""
        return ns + math.floor(self.drift * ns)

    def reading(self, ns: int) -> float:
        """In seconds, at this true time."""
        return (self.offset + self.elapsed(ns)) / 1e9

    def when(self, reading: float) -> float:
        """A true time, in seconds, by which the clock has just reached this."""
        return ((reading * 1e9 - self.offset) / (1 + self.drift) + 3) / 1e9


class ClockReading(float):
    """Seconds by a skewed clock. Wherever it is sent, the emulator can tell when it was taken."""

    __slots__ = ("_common_ns", "_true_ns")
    _common_ns: int
    _true_ns: int


class StationClock:
    """It runs on through a crash."""

    def __init__(self, skew: Skew) -> None:
        self.skew = skew
        self.doubt = _ROUNDING_NS  # how far the true time of a reading may be off
        self._set_forward = 0  # the common time, in all

    def read(self, ns: int) -> ClockReading:
        return reading_of(self.skew.reading(ns), ns, self._common_ns(ns))

    def hear(self, ns: int, sent_at: ClockReading) -> None:
        self._set_forward += max(0, sent_at._common_ns - self._common_ns(ns))

    def true_ns(self, time: float) -> int:
        """Of any station's reading. A number that was worked out is taken to be by this clock."""
        if isinstance(time, ClockReading):
            return time._true_ns
        return round((time * 1e9 - self.skew.offset) / (1 + self.skew.drift))

    def in_common_time(self, time: float) -> float:
        """Of any station's reading. A number that was worked out is taken to be by this clock."""
        if isinstance(time, ClockReading):
            return reading_of(time._common_ns / 1e9, time._true_ns, time._common_ns)
        return time + (self._set_forward - self.skew.offset) / 1e9

    def _common_ns(self, ns: int) -> int:
        return self.skew.elapsed(ns) + self._set_forward


def reading_of(seconds: float, true_ns: int, common_ns: int) -> ClockReading:
    reading = ClockReading(seconds)
    reading._true_ns, reading._common_ns = true_ns, common_ns
    return reading
