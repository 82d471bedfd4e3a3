"""Keys that several algorithms have, so that each means the same in all of them."""

from typing import Annotated, Any

from backhaul._algorithms.base import Algorithm
from backhaul._keys.values import Count, PositiveTime, key, one_of
from backhaul_emulator import PRECISIONS
from backhaul_impairments.units import SECOND


class Steps(Algorithm):
    steps: Count | None = key(None, "Stop each station after this many local steps")


class Timing(Algorithm):
    timing: Annotated[str, one_of(("async", "sync"))] = key("async", "async: each on its own clock; sync: in rounds")


class Payload(Algorithm):
    payload: Annotated[str, one_of(PRECISIONS)] = key(
        "float64", "The type of each real number sent: float64, float32, int16 or int8"
    )


class Timeout(Algorithm):
    timeout: PositiveTime | None = key(None, "Silence before a station counts as gone: 50ms; for a hub's wait, 1s")


def in_seconds(**times: int | None) -> dict[str, Any]:
    """Those of the times that are given."""
    return {name: time / SECOND for name, time in times.items() if time is not None}
