"""How far another host's clock is ahead, from the times of questions and their answers."""

from typing import NamedTuple


class Offset(NamedTuple):
    """Nanoseconds. The truth is within `doubt` of `ahead`, however the round trip was split between its two ways."""

    at: int
    ahead: int
    doubt: int


class Fit(NamedTuple):
    """For a whole run. `drift` is the share that the other clock gains, or 0 if the measurements show none."""

    ahead: int
    doubt: int
    drift: float


def measured(asked_at: int, theirs: int, answered_at: int) -> Offset:
    middle = (asked_at + answered_at) // 2
    return Offset(middle, theirs - middle, (answered_at - asked_at + 1) // 2)


def surest(offsets: list[Offset]) -> Offset:
    return min(offsets, key=lambda offset: offset.doubt)


def fitted(before: Offset, after: Offset, start: int) -> Fit:
    """The other host began at `start` by the offset from `before`. Clocks are taken to run steadily in between."""
    change, doubt = after.ahead - before.ahead, max(before.doubt, after.doubt)
    if abs(change) <= before.doubt + after.doubt:
        return Fit(before.ahead, max(doubt, abs(change) + after.doubt), 0.0)
    drift = change / (after.at - before.at)
    return Fit(before.ahead, doubt + round(abs(drift * (start - before.at))), drift)
