"""An estimate of a run's memory, so that one that cannot fit is refused before it starts."""

import os
from pathlib import Path

from backhaul_userinput import InputError

_PROCESS = 250e6
_PER_DIRECTION = 12e3  # link state, random streams and their blocks


def network_bytes(links: int) -> float:
    """What a run needs before its problem and its algorithm."""
    return _PROCESS + 2 * links * _PER_DIRECTION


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
