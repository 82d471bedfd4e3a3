"""The objective's mean over the second half of a run, whatever is logged."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, count

from backhaul._problems.base import Published, Scores
from backhaul_analysis import Criteria
from backhaul_emulator.records import Record

_PARTS = 64
_GOLDEN = (math.sqrt(5) - 1) / 2


class SteadyMean:
    """Looks once in each equal part of the second half of the duration, and at another place in each.

    Evenly spaced looks could fall in step with a repeated design, and see it only while it is fresh.
    """

    def __init__(self, criteria: Criteria, duration: int, score: Callable[[int, Published], Scores]) -> None:
        self._objective, self._duration, self._score = criteria.averaged, duration, score
        shares = ((part + (0.5 + part * _GOLDEN) % 1) / _PARTS for part in range(_PARTS))
        self._seen: dict[int, float | None] = {}
        self._times = {math.ceil(duration * (1 + share) / 2) for share in shares}
        self._latest: float | None = None

    def times(self) -> Iterator[int] | None:
        """When `score` must be called. They go on beyond the run's end."""
        return chain(sorted(self._times), count(self._duration + 1)) if self._objective else None

    def score(self, t_ns: int, published: Published) -> Scores:
        scores = self._score(t_ns, published)
        if self._objective:
            self._latest = scores[self._objective.name]
            if t_ns in self._times:
                self._seen[t_ns] = self._latest
        return scores

    def closing(self) -> Record:
        """A run ends early only when nothing more can change, so its last score stands for the rest."""
        if not self._objective:
            return {}
        values = [self._seen.get(time, self._latest) for time in sorted(self._times)]
        shares = [value / len(values) for value in values if value is not None]
        return {f"steady_{self._objective.name}": math.fsum(shares) if len(shares) == len(values) else None}
