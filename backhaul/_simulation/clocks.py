"""The stations' clocks, and how long their steps take."""

import math
from collections.abc import Callable
from typing import Any

from backhaul._algorithms.base import Algorithm
from backhaul._problems.base import RunContext
from backhaul._scenario.keys import Stations
from backhaul_emulator import Cpu, Skew, random_stream
from backhaul_emulator.records import Record
from backhaul_impairments.units import format_time
from backhaul_userinput import warn

_LEAST_STEP = 10_000  # ns. A step of a few operations would otherwise fill a run with hundreds of millions
_MANY_STEPS = 500_000  # which take minutes to emulate


def step_times(keys: Stations, nodes: int) -> tuple[list[int], list[int]]:
    """Each station's mean, and its jitter."""
    means = keys.compute if isinstance(keys.compute, list) else [keys.compute] * nodes
    if keys.compute_jitter is None and not keys.speed:
        return means, [mean // 5 for mean in means]
    return means, [keys.compute_jitter or 0] * nodes


def cpus(keys: Stations, means: list[int]) -> list[Cpu]:
    """Of stations whose steps have these fixed times. Empty without a speed."""
    if not keys.speed:
        return []
    speeds = keys.speed if isinstance(keys.speed, list) else [keys.speed] * len(means)
    least_steps = means if keys.has_own_compute else [_LEAST_STEP] * len(means)
    return [Cpu(speed, least) for speed, least in zip(speeds, least_steps, strict=True)]


def shortest_step(keys: Stations) -> int:
    """Of any station, whatever it does."""
    return _LEAST_STEP if keys.speed and not keys.has_own_compute else keys.quickest


def warn_of_many_steps(context: RunContext, algorithm: Algorithm) -> None:
    """A speed hides how many steps a run holds."""
    steps = context.nodes * min(context.duration / context.shortest_step, algorithm.step_limit() or math.inf)
    if context.speed and algorithm.keeps_stepping() and steps > _MANY_STEPS:
        warn(
            f"at this stations.speed a step may take only {format_time(context.shortest_step)}, so the run may have "
            f"{steps:,.0f} steps and send after each; stations.compute sets the least time of a step"
        )


def computing(cpus: list[Cpu], algorithm: Algorithm, closing: Record, end: int) -> Record:
    """The closing record's fields on counted work. A station's first step counts with all that it will take."""
    unfinished = [
        {"node": node, "operations": job.operations, "since_ns": job.since, "until_ns": job.until}
        for node in closing["alive"]
        for job in cpus[node].jobs
        if job.since <= end < job.until
    ]
    spent = [cpu.worked + cpu.held for cpu in cpus]
    for job in unfinished:
        if not closing["node_steps"][job["node"]]:
            spent[job["node"]] += job["until_ns"] - job["since_ns"]
    means = [round(time / max(1, steps)) for time, steps in zip(spent, closing["node_steps"], strict=True)]
    totals = {
        "operations": [cpu.operations for cpu in cpus],
        "worked_ns": [cpu.worked for cpu in cpus],
        "idle_ns": [cpu.held for cpu in cpus],
        "longest_job_ns": max(cpu.longest_job for cpu in cpus),
        "least_step_ns": max(cpu.least_step for cpu in cpus),
        "uncounted_steps": sum(cpu.uncounted_steps for cpu in cpus),
        "unfinished": unfinished,
    }
    differ = len(set(means)) > 1 and algorithm.keeps_stepping()  # a hub's design does not make it a slow station
    return {"computing": totals} | ({"step_ns": means} if differ else {})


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
