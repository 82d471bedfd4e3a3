"""A run on real sockets, from its first process to its closing record."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack
from heapq import merge

from backhaul_emulator._failure import StationError
from backhaul_emulator._log import EventLog
from backhaul_emulator._node import Station
from backhaul_emulator.live._board import wall_ns
from backhaul_emulator.live._config import LiveConfig
from backhaul_emulator.live._merge import Merge
from backhaul_emulator.live._processes import Processes
from backhaul_emulator.live._station import Plan
from backhaul_emulator.live.hosts._collector import Collector
from backhaul_emulator.live.hosts._guest import Guest
from backhaul_emulator.live.wire._gate import RUN_BYTES
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._cabling import Cabling
from backhaul_emulator.virtual._clock import VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig
from backhaul_emulator.virtual._network import Scorer

_NOTICE = 20_000_000  # nanoseconds from the order to the start, in which every process has seen it


class LiveNetwork:
    """It is used as a `Network` is. `clock` follows the wall clock in a station's process, and here the log."""

    cabling: Cabling

    def __init__(
        self, setup: NetworkConfig, live: LiveConfig, station: Station, log: EventLog, clock: VirtualClock | None = None
    ) -> None:
        self.failure: StationError | None = None
        self._setup, self._live, self._station, self._log = setup, live, station, log
        self._clock = clock or VirtualClock()

    @property
    def now(self) -> int:
        return self._clock.ns

    def run(self, duration: int, observer: Scorer, *times: Iterator[int] | None) -> Record:
        """On several hosts, this is for station 0's. The closing record gains the field `live`."""
        with ExitStack() as stack:
            plan, processes = self._forked(duration, times, stack)
            run = secrets.token_bytes(RUN_BYTES)
            clocks: list[Record] = []
            if self._live.station is None:
                processes.start(run, wall_ns() + _NOTICE)
                journals = processes.journals
            else:
                journals, clocks = Collector(plan, processes, run, stack).collect()
            merged = Merge(plan, self._log, journals, processes.wait)
            closing = merged.run(duration, observer, *times)  # type: ignore[arg-type]
        self.failure, self.cabling = merged.failure, merged.cabling
        return closing | {"live": merged.report() | ({"clocks": clocks} if clocks else {})}

    def serve(self, duration: int, *times: Iterator[int] | None) -> None:
        """Run this host's station for the host of station 0, and hand its journals over."""
        with ExitStack() as stack:
            Guest(*self._forked(duration, times, stack), stack).serve()

    def _forked(
        self, duration: int, times: tuple[Iterator[int] | None, ...], stack: ExitStack
    ) -> tuple[Plan, Processes]:
        looks = merge(*filter(None, times))  # only the new processes draw on it, each on its own copy
        plan = Plan(self._setup, self._live, self._station, self._clock, duration, looks)
        processes = Processes(plan, stack)
        processes.fork()
        return plan, processes
