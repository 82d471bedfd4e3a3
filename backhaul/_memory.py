"""An estimate of a run's memory, so that one that cannot fit is refused before it starts."""

import os
from pathlib import Path
from typing import NamedTuple

from backhaul._schema import Scenario
from backhaul_userinput import InputError

_PROCESS = 250e6
_PER_DIRECTION = 12e3  # link state, random streams and their blocks
_COMPLEX = 16
_DOPPLER_PATHS = 32
_LBFGS_VECTORS = 40


class Sizes(NamedTuple):
    stations: int
    users: int
    subcarriers: int
    antennas: int
    elements: int  # on all surfaces


def estimate_bytes(scenario: Scenario, edges: int, longest_delay: int, sizes: Sizes | None) -> float:
    network = _PROCESS + 2 * edges * _PER_DIRECTION
    if sizes is None:
        return network
    b, u, k, n, m = map(float, sizes)
    problem, algorithm = scenario.problem, scenario.algorithm
    everyone, one, term = b * k * n * (m + u) + u * k * m, k * (m * (n + u) + u * n), k * u * u
    numbers = 3.5 * everyone + 2 * everyone * problem.taps / k + 3 * one + k * problem.taps + 4 * b * term
    if algorithm.timing == "sync" or algorithm.name == "robust-sca" or algorithm.transport == "backhaul":
        numbers += b * one * (0.5 if problem.csi_error else 1)  # each station holds a sample or a mean
    if problem.speed:
        numbers += _DOPPLER_PATHS * (u * k * m + b * u * k * n)
    steps_in_flight = 2 + min(longest_delay, scenario.duration) / scenario.stations.compute
    if "sca" in algorithm.name:
        per_link = (m / 2 if algorithm.name == "robust-sca" else 0) + (
            term if algorithm.cross_terms == "tracking" else 0
        )
        numbers += steps_in_flight * (b * (term + m) + 2 * edges * per_link)
    if "sca" not in algorithm.name or problem.reference:
        numbers += _LBFGS_VECTORS * b * u * k * n + 2 * everyone + 1024 * m
    if algorithm.name in ("central-flat", "central-lorentzian"):
        numbers += 3 * k * (b * n) ** 2
    return network + _COMPLEX * numbers


def machine_bytes() -> float:
    """Physical memory, or a container's limit if that is lower."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    cgroup = Path("/sys/fs/cgroup/memory.max")
    if os.access(cgroup, os.R_OK) and (limit := cgroup.read_text().strip()).isdecimal():
        limits.append(int(limit))
    return min(limits)


def require(needed: float) -> None:
    if needed > (available := machine_bytes()):
        raise InputError(
            f"this scenario needs an estimated {needed / 1e9:,.1f} GB of memory, and the machine has "
            f"{available / 1e9:,.1f} GB; reduce the nodes, users, subcarriers, antennas or elements"
        )
