"""The stations' clocks, and how long their steps take."""

from collections.abc import Callable
from typing import Any

from backhaul._scenario.keys import Stations
from backhaul_emulator import Skew, random_stream


def step_times(keys: Stations, nodes: int) -> tuple[list[int], list[int]]:
    """Each station's mean, and its jitter."""
    means = keys.compute if isinstance(keys.compute, list) else [keys.compute] * nodes
    return means, [mean // 5 if keys.compute_jitter is None else keys.compute_jitter for mean in means]


def furthest_apart(skews: list[Skew], end: int) -> int:
    """In nanoseconds. Clocks run steadily, so it is at the start or at the end."""
    readings = ([skew.offset + skew.elapsed(time) for skew in skews] for time in (0, end))
    return max(max(each) - min(each) for each in readings)


def skews(keys: Stations, nodes: int, seed: int) -> list[Skew]:
    """Empty where every clock is true."""

    def each(name: str, lowest: Callable[[float], float]) -> list[Any]:
        given = getattr(keys, name)
        if not isinstance(given, list):
            given = given or 0
            return (lowest(given) + (given - lowest(given)) * random_stream(seed, name).random(nodes)).tolist()
        return given

    if not keys.given("clock_offset", "clock_drift"):
        return []
    pairs = zip(each("clock_offset", lambda most: 0), each("clock_drift", lambda most: -most), strict=True)
    found = [Skew(round(offset), drift / 1e6) for offset, drift in pairs]
    return found if any(skew != Skew() for skew in found) else []
