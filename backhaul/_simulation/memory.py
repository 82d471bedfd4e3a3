"""The limits on memory, so that a run whose estimate cannot fit is refused before it starts."""

import math
from typing import NamedTuple

import psutil

from backhaul._simulation.cgroups import cgroup_limits
from backhaul_userinput import InputError

_PROCESS = 250e6
_PER_DIRECTION = 12e3  # link state, random streams and their blocks
_PER_SHARED_QUEUE = 100e3  # its packets' times
_PER_ROUTE = 3e3
# For each limit on one process: psutil's names for it and for the size that it bounds, and ours.
_ULIMITS = (
    ("RLIMIT_AS", "vms", "the address-space limit (ulimit -v)"),
    ("RLIMIT_DATA", "data", "the data limit (ulimit -d)"),
)


class MemoryLimit(NamedTuple):
    """The bytes that a run may take, and a clause that says so and names the cause. The tighter limit is the lesser."""

    size: float
    clause: str

    def require(self, needed: float) -> None:
        if needed > self.size:
            raise TooLarge(
                f"this scenario needs an estimated {gigabytes(needed)} of memory, and {self.clause}; "
                "reduce the nodes, users, subcarriers, antennas or elements",
                needed,
            )


class TooLarge(InputError):
    """A run's estimate, `needed`, is over a limit."""

    def __init__(self, message: str, needed: float = math.inf) -> None:
        super().__init__(message)
        self.needed = needed


UNLIMITED = MemoryLimit(math.inf, "no limit is known")


def network_bytes(links: int, routed_pairs: int = 0, has_other_traffic: bool = False) -> float:
    """What a run needs before its problem and its algorithm."""
    per_direction = _PER_DIRECTION + (_PER_SHARED_QUEUE if has_other_traffic else 0)
    return _PROCESS + 2 * (links * per_direction + routed_pairs * _PER_ROUTE)


def shared_limit() -> MemoryLimit:
    """The limit on this process and its children together."""
    total = psutil.virtual_memory().total
    groups = [
        MemoryLimit(size, f"the cgroup of this job or container allows {gigabytes(size)} ({file})")
        for size, file in cgroup_limits()
    ]
    return min([MemoryLimit(total, f"the machine has {gigabytes(total)}"), *groups], key=lambda limit: limit.size)


def own_limit() -> MemoryLimit:
    """The limit on a run in this process."""
    limits = [shared_limit()]
    for allowed, bounded, name in _ulimits():
        # An estimate includes the interpreter and its libraries, which are already among what is reserved.
        size = max(0, allowed - getattr(psutil.Process().memory_info(), bounded)) + _PROCESS
        limits.append(MemoryLimit(size, f"{name} of {gigabytes(allowed)} leaves {gigabytes(size)}"))
    return min(limits)


def child_limit() -> MemoryLimit:
    """The limit on a run in a new process, which inherits the ulimits but not what this one has used of them."""
    inherited = [MemoryLimit(allowed, f"{name} is {gigabytes(allowed)}") for allowed, _, name in _ulimits()]
    return min([shared_limit(), *inherited])


def gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{2 if size < 10e9 else 1}f} GB"


def _ulimits() -> list[tuple[int, str, str]]:
    """Those that are set. psutil has none on Windows and macOS."""
    known = [(getattr(psutil, constant), *names) for constant, *names in _ULIMITS if hasattr(psutil, constant)]
    soft = [(psutil.Process().rlimit(number)[0], bounded, name) for number, bounded, name in known]
    return [limit for limit in soft if limit[0] != psutil.RLIM_INFINITY]
