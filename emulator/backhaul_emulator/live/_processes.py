"""The processes of this machine's stations: forking them, watching them, and ending them all."""

import gc
import os
import signal
import socket
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import NoReturn

from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._board import new_board, wall_ns
from backhaul_emulator.live._station import LINGERING, Place, Plan, StationProcess
from backhaul_emulator.live.hosts._talk import GONE, say_gone
from backhaul_emulator.live.wire._classes import index_classes
from backhaul_emulator.live.wire._endpoint import Endpoint, bound_socket
from backhaul_emulator.live.wire._gate import Address, Gate

MAX_PROCESSES = 400
GRACE = 2.0  # seconds after which a process that should have ended is killed
POLL = 0.01  # seconds
_LOOPBACK = ("127.0.0.1", 0)


class Processes:
    """All are forked at once, so that a restart costs no time. Those of later lives wait for their turn.

    `heard` passes on what other hosts say, while the stations have the socket.
    """

    def __init__(self, plan: Plan, stack: ExitStack) -> None:
        self._plan, live = plan, plan.live
        given = live.addresses or [_LOOPBACK] * len(live.crashes)
        self.sockets = {node: stack.enter_context(bound_socket(given[node], node)) for node in live.own_stations}
        self.addresses: Sequence[Address] = live.addresses or [udp.getsockname() for udp in self.sockets.values()]
        lives = [(node, process) for node in live.own_stations for process in range(1 + len(live.crashes[node]))]
        self.board = new_board(len(live.crashes), len(lives))
        self.journals = [journal.Journal(*life, stack.enter_context(tempfile.TemporaryFile())) for life in lives]  # noqa: SIM115
        self.heard, self._passing_on = map(stack.enter_context, socket.socketpair(type=socket.SOCK_DGRAM))
        self._lifeline, self._own_end = map(stack.enter_context, socket.socketpair())
        self._running: dict[int, int] = {}  # process ids, by their place in `journals`
        self._stopped_at: float | None = None
        stack.callback(self._kill_all)

    @property
    def have_ended(self) -> bool:
        return not self._running

    @property
    def are_idle(self) -> bool:
        return all(slot.is_idle or slot.has_ended for slot in self.board.slots)

    def fork(self) -> None:
        """Returns once all are ready, or one has failed."""
        index_classes()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        for index in range(len(self.journals)):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # so that none is left unknown
            try:
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the caller's threads
                    pid = os.fork()
                if not pid:
                    self._be_station(index)
                self._running[index] = pid
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)
        while not (self.board.stop or all(slot.is_ready or slot.has_ended for slot in self.board.slots)):
            self.wait()

    def start(self, run: bytes, at: int) -> None:
        self.board.run[:] = run
        self.board.start = at

    def wait(self) -> None:
        time.sleep(POLL)
        self.watch()

    def watch(self) -> None:
        """Note how far the journals are, and end that of any process that could not."""
        if self.board.stop and self._stopped_at is None:
            self._stopped_at = time.monotonic()
        for index, pid in list(self._running.items()):
            is_overdue = self._is_overdue(index)
            if is_overdue:
                os.kill(pid, signal.SIGKILL)
            ended, status = os.waitpid(pid, 0 if is_overdue else os.WNOHANG)
            if ended:
                del self._running[index]
                self._close_journal(index, is_overdue, os.waitstatus_to_exitcode(status))
            self.journals[index].length = self.board.slots[index].length

    def _is_overdue(self, index: int) -> bool:
        if self._stopped_at is not None and time.monotonic() > self._stopped_at + GRACE:
            return True
        plan, own = self._plan, self.journals[index]
        end = [*plan.live.crashes[own.station], plan.duration][own.process]
        grace = GRACE + (LINGERING if self.board.slots[index].is_lingering else 0)
        return bool(self.board.start) and wall_ns() > self.board.start + end * plan.live.slow + grace * 1e9

    def _close_journal(self, index: int, was_killed: bool, code: int) -> None:
        slot = self.board.slots[index]
        if slot.has_ended:
            return
        ending = journal.TOLD if self.board.stop else journal.STUCK, ""
        if not was_killed:
            how = f"was killed by signal {-code}" if code < 0 else f"ended with the exit status {code}"
            ending, self.board.stop = (journal.FAILED, f"its process {how}"), True
        slot.length = journal.append(self.journals[index].file, slot.length, [(journal.END, slot.time, *ending, ())])
        slot.is_over = slot.has_ended = True

    def _kill_all(self) -> None:
        for pid in self._running.values():
            os.kill(pid, signal.SIGKILL)
        for pid in self._running.values():
            os.waitpid(pid, 0)

    def _be_station(self, index: int) -> NoReturn:
        """In the new process, which must never return to the launcher's code."""
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the launcher to handle
            signal.set_wakeup_fd(-1)
            gc.freeze()  # or a collection would copy all that the launcher had, in the middle of a step
            own, live = self.journals[index], self._plan.live
            self._keep_only(own)
            gate = Gate(own.station, own.process, self.addresses, live.key, None)
            senders = max(1, *dict(self._plan.setup.graph.degree).values()) if live.imposes else None
            udp = self.sockets[own.station].dup()  # now with a low number, as `select` needs
            endpoint = Endpoint(udp, gate, self.addresses, senders, self._pass_on)
            threading.Thread(target=self._leave_with_the_launcher, args=(own.station, udp), daemon=True).start()
            live.in_new_process(own.station + len(self.addresses) * own.process)
            place = Place(own.station, own.process, own.file, self.board.slots[index])
            StationProcess(self._plan, place, self.board, endpoint).run()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _keep_only(self, own: journal.Journal) -> None:
        self._own_end.close()
        for other in self.journals:
            if other is not own:
                other.file.close()
            if other.station != own.station:
                self.sockets[other.station].close()

    def _pass_on(self, source: int, body: bytes) -> None:
        with suppress(OSError):
            self._passing_on.send(source.to_bytes(2) + body, socket.MSG_DONTWAIT)

    def _leave_with_the_launcher(self, station: int, udp: socket.socket) -> NoReturn:
        """Nothing is ever written to the lifeline, so reading it ends only when the launcher has."""
        try:
            self._lifeline.recv(1)
            if self._plan.live.station is not None and self.board.start:
                gate = Gate(station, GONE, self.addresses, self._plan.live.key, bytes(self.board.run))
                say_gone(Endpoint(udp, gate, self.addresses, None), station, len(self.addresses))
        finally:
            os._exit(1)
