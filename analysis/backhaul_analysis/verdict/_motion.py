"""How far the channel moved, and how much of a run's unrest that can explain."""

import math

from backhaul_emulator.records import Record

_NOTICEABLE = 0.01
_MOST_LEEWAY = 1e6  # no limit in effect, and yet a finite factor


def motion(closing: Record, since: float) -> float:
    """The length of the channel's path from then on, in units of its size. A log before format 3 does not say."""
    if "channel_motion" not in closing:
        return math.inf
    moved, start = 0.0, 0
    for until, distance in closing["channel_motion"]:
        if until > max(since, start):
            moved += distance * (until - max(since, start)) / (until - start)
        start = until
    return moved


def has_moved(closing: Record, since: float = 0) -> bool:
    return motion(closing, since) > _NOTICEABLE


def phases_wander(closing: Record) -> bool:
    """They unsettle the score, but outdate no design, since no station sees them."""
    return "phases_wander" in closing


def leeway(closing: Record, since: float) -> float:
    """The factor on a frozen channel's tolerances: 1 without motion, and no limit for a channel that is soon new."""
    if phases_wander(closing):  # a few degrees refill a deep null
        return _MOST_LEEWAY
    return min((1 + motion(closing, since)) ** 2, _MOST_LEEWAY)
