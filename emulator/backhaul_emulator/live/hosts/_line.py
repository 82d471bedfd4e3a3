"""A launcher's use of its station's port, which it shares with the station's processes."""

import select
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from backhaul_emulator.live._board import wall_ns
from backhaul_emulator.live._processes import Processes
from backhaul_emulator.live._station import Plan
from backhaul_emulator.live.hosts._talk import LAUNCHER
from backhaul_emulator.live.wire._codec import Unreadable, decode, encode
from backhaul_emulator.live.wire._endpoint import LARGEST_DATAGRAM, Endpoint
from backhaul_emulator.live.wire._gate import CONTROL, Gate
from backhaul_userinput import warn

_HANDING_OVER = 50_000_000  # nanoseconds before the start, from when the socket is left to the station


class Line:
    """It reads the socket before and after the run. Meanwhile the station passes on what is meant for it."""

    def __init__(self, plan: Plan, processes: Processes, run: bytes | None) -> None:
        assert plan.live.station is not None
        self._processes, self._socket = processes, processes.sockets[plan.live.station]
        self.gate = Gate(plan.live.station, LAUNCHER, processes.addresses, plan.live.key, run)
        self.endpoint = Endpoint(self._socket, self.gate, processes.addresses, None)
        self._has_warned = False

    def say(self, target: int, what: Any, run: bytes | None = None) -> None:
        self.endpoint.send_control(target, encode(what), run)

    def hear(self, seconds: float) -> Iterator[tuple[int, Any, bytes | None]]:
        """What comes first within that time, if anything: who said it, what, and for which run."""
        processes, start = self._processes, self._processes.board.start
        has_socket = not start or wall_ns() < start - _HANDING_OVER or processes.have_ended
        for source in select.select([processes.heard, *([self._socket] if has_socket else [])], [], [], seconds)[0]:
            with suppress(OSError, Unreadable):
                data, origin = source.recvfrom(LARGEST_DATAGRAM)
                if source is processes.heard:
                    yield int.from_bytes(data[:2]), decode(data[2:]), self.gate.run
                elif (opened := self.gate.open(data, origin)) and opened[0][0] == CONTROL:
                    yield opened[0][2], decode(opened[1]), opened[0][1]
        if self.gate.refused["damaged"] and not start and not self._has_warned:
            self._has_warned = True
            warn("datagrams arrive that fail their check; do all hosts have the same key?")
        processes.watch()
