"""A station's clock, where it differs from the true one."""

import math
from typing import NamedTuple


class Skew(NamedTuple):
    """The clock starts at `offset` nanoseconds, and gains the share `drift` of the time that passes."""

    offset: int = 0
    drift: float = 0.0

    def reading(self, ns: int) -> float:
        """In seconds, at this true time."""
        return (self.offset + ns + math.floor(self.drift * ns)) / 1e9

    def when(self, reading: float) -> float:
        """A true time, in seconds, by which the clock has just reached this."""
        return ((reading * 1e9 - self.offset) / (1 + self.drift) + 3) / 1e9
