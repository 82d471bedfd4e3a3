"""What a live network needs besides a `NetworkConfig`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from backhaul_emulator.live.wire._gate import Address


@dataclass(frozen=True)
class LiveConfig:
    """Where the stations run, how fast, and on which links."""

    crashes: Sequence[Sequence[int]]  # of each station: the times at which the schedule kills it
    slow: float = 1.0  # seconds of the wall clock for one of the run
    imposes: bool = True  # the link models; without, what the real network does is all
    addresses: Sequence[Address] = ()  # of each station; free ports on loopback if there are none
    key: bytes | None = None
    station: int | None = None  # the only one on this machine, if others have hosts of their own
    agreement: str = ""  # a hash of all that the hosts must have in common
    in_new_process: Callable[[int], None] = lambda number: None  # each process has a number of its own

    @property
    def own_stations(self) -> Sequence[int]:
        return range(len(self.crashes)) if self.station is None else [self.station]
