"""A run, cut into stretches that each lie in one window of time and see no crash or restart."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator.records import Record

Times = NDArray[np.float64]  # nanoseconds, which a float holds exactly for the longest run
DEAD = math.inf  # as the time of a birth, it makes every age negative


class Stretch(NamedTuple):
    """What happens at `since` belongs to it, and what happens at `until` to the next."""

    since: int
    until: int
    window: int
    born: Times  # when each station's present life began, or DEAD
    started: list[int]  # the stations whose life begins with it
    is_last: bool

    def within(self, times: Times) -> slice:
        """Of times in ascending order."""
        first, last = times.searchsorted([self.since, math.inf if self.is_last else self.until])
        return slice(int(first), int(last))


def stretches(changes: Sequence[Record], stations: int, edges: Sequence[int]) -> Iterator[Stretch]:
    """`changes` are topology records, and `edges` the windows' ends, from 0 to the end of the run."""
    by_time: dict[int, list[Record]] = defaultdict(list)
    for change in changes:
        if change["crashed"] or change["started"]:
            by_time[change["t_ns"]].append(change)
    born, window, end = np.zeros(stations), 0, edges[-1]
    for since, until in pairwise([*sorted({*edges, *by_time}), end]):  # the last stretch is the last instant
        born, started = born.copy(), []
        for change in by_time.get(since, ()):
            born[change["crashed"]], born[change["started"]] = DEAD, since
            started += change["started"]
        if edges[window + 1] <= since < end:
            window += 1
        yield Stretch(since, until, window, born, started, is_last=since == end)
