"""A search's folder: `limit.json` holds the question and its answers, and `scan/` the store of its runs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from backhaul_emulator.records import Record
from backhaul_userinput import InputError, decode, quoted, read_bytes

LIMIT_FORMAT = 2
LIMITS = "limit.json"
SCAN = "scan"
_FIELDS = {"search": dict, "target": str, "axes": dict, "numeric": dict, "limits": list}


class Crossing(NamedTuple):
    """Where one seed's runs stop meeting the target: between two values, or nowhere in the range."""

    status: str  # found, not-monotonic, always-met or never-met
    meets: str | None = None  # below or above the crossing
    bracket: tuple[float, float] = (math.nan, math.nan)


class Limit(NamedTuple):
    """The median of the seeds' crossings. An end that lies beyond the range is None."""

    status: str
    meets: str | None
    limit: float | None
    low: float | None
    high: float | None
    confidence: float | None  # that the interval holds the median over all seeds


def median_limit(crossings: Sequence[Crossing]) -> Limit:
    """A seed that never crosses is censored, and counts as beyond the range on its side.

    The interval is between two order statistics, so it assumes no distribution. It includes the search's resolution.
    """
    sides = [crossing.meets for crossing in crossings if crossing.meets]
    meets = max(("below", "above"), key=sides.count)
    beyond = {"always-met": math.inf, "never-met": -math.inf}
    turn = 1 if meets == "below" else -1
    ends = np.array([(turn * beyond[c.status],) * 2 if c.status in beyond else c.bracket for c in crossings])
    middles, count = np.sort(ends.mean(axis=1)), len(crossings)
    central = middles[[(count - 1) // 2, count // 2]]
    rank, confidence = _rank(count)
    low, high = np.sort(ends[:, 0])[rank], np.sort(ends[:, 1])[-1 - rank]
    if len(set(sides)) > 1 or any(crossing.status == "not-monotonic" for crossing in crossings):
        status = "not-monotonic"
    elif np.isfinite(central).all():
        status = "found"
    else:  # where the seeds are split evenly, the more careful answer
        status = "never-met" if -turn * math.inf in central else "always-met"
    limit = central.mean() if np.isfinite(central).all() else math.inf
    known = (float(value) if math.isfinite(value) else None for value in (limit, low, high))
    return Limit(status, meets if sides else None, *known, confidence if count > 1 and sides else None)  # type: ignore[call-arg]


def is_interval(row: Record) -> bool:
    """Whether a limit's `low` and `high` are a 95% interval. With few seeds they are only their range."""
    return bool((row["confidence"] or 0) >= 0.95)


def _rank(count: int) -> tuple[int, float]:
    """How many values to leave out at each end for a 95% interval of a median, and the confidence that remains."""
    from scipy.special import bdtr

    confidences = 1 - 2 * bdtr(np.arange(max(count // 2, 1)), count, 0.5)
    rank = max(int((confidences >= 0.95).sum()) - 1, 0)
    return rank, float(confidences[rank])


def read_limits(folder: Path) -> Record:
    path = folder / LIMITS
    try:
        record = orjson.loads(decode(read_bytes(path), str(path)))
        if record["format"] not in range(1, LIMIT_FORMAT + 1):
            raise InputError(f"{path}: format {quoted(record['format'])} is unknown here, so upgrade backhaul")
        sound = all(isinstance(record[name], kind) for name, kind in _FIELDS.items())
        sound = sound and isinstance(record.get("runs", []), list)  # format 1 lacks them
        sound = sound and all({*record["axes"], *Limit._fields} <= row.keys() for row in record["limits"])
    except (orjson.JSONDecodeError, KeyError, TypeError, AttributeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged")
    return record
