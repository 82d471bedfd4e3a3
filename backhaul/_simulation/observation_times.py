"""When the observer looks. `step` is the nanoseconds of the shortest step."""

from collections.abc import Iterator
from itertools import count

from backhaul._scenario.keys import ScenarioKeys
from backhaul_analysis import Criteria

_SAMPLES_BEFORE_THINNING = 500
_CHECKS_BEFORE_THINNING = 100


def sample_times(keys: ScenarioKeys, step: int) -> Iterator[int]:
    """Those at which the scores are logged."""
    if interval := keys.log.interval:
        return count(interval, interval)
    return _thinning(_first_interval(keys, step), _SAMPLES_BEFORE_THINNING)


def check_times(keys: ScenarioKeys, step: int, criteria: Criteria) -> Iterator[int] | None:
    """The grid on which a trend is judged. It has nothing to do with what is logged."""
    if not criteria.metrics or criteria.rule == "design":
        return None
    if criteria.rule == "threshold":  # the last decides, and the one before shows any progress
        fifth = max(1, keys.duration // 5)
        return count(fifth, fifth)
    first = _first_interval(keys, step)
    # A short run is sampled many times a step, which would tell the verdict nothing new.
    return _thinning(first * min(step // first, 4), _CHECKS_BEFORE_THINNING)


def _first_interval(keys: ScenarioKeys, step: int) -> int:
    return min(step, max(1, keys.duration // 100))


def _thinning(interval: int, points: int) -> Iterator[int]:
    """Times whose spacing doubles after `points` of them and then whenever the time does, so there are never many."""
    time = 0
    while True:
        if time >= points * interval:
            interval *= 2
        time += interval
        yield time
