"""asyncio's own event loop, with a `VirtualClock` that follows the wall clock.

The clock is set once for each turn of the loop, so as in the emulator it moves only at an await. What a station
computes in a turn thus counts towards the wait that follows, and delays it only if it takes longer.
"""

import asyncio
import selectors
import socket
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from backhaul_emulator.live._board import wall_ns
from backhaul_emulator.virtual._asyncio_private import unseen_exception
from backhaul_emulator.virtual._clock import NEVER, OBSERVER, TIMER, VirtualClock
from backhaul_emulator.virtual._loop import TIME_TO_AWAIT_A_FAILURE, ClockedLoop

CHORES_EVERY = 20_000_000  # nanoseconds of the wall clock


class Owner(Protocol):
    """What the loop calls between its turns."""

    def read(self) -> None:
        """The socket has datagrams."""

    def do_chores(self, is_idle: bool) -> None: ...

    def fail(self, cause: BaseException) -> None: ...


class WallClock:
    """The run's time, which began at `start` by this machine's clock and passes `slow` times slower."""

    def __init__(self, start: int, slow: float) -> None:
        self.start, self.slow = start, slow

    def ns(self) -> int:
        return int((wall_ns() - self.start) / self.slow)


class _Selector(selectors.SelectSelector):
    """`select` waits to the microsecond, where asyncio's usual `epoll` rounds up to a millisecond."""

    turn: Callable[[float | None], list[Any]]

    def select(self, timeout: float | None = None) -> list[Any]:
        return self.turn(timeout)


class LiveLoop(asyncio.SelectorEventLoop, ClockedLoop):
    """Its `time` is the run's. `overdue` adds up by how much its timers rang late."""

    def __init__(self, clock: VirtualClock, wall: WallClock, owner: Owner) -> None:
        self.clock, self.overdue = clock, 0
        self.reached = 0  # the wall clock at this turn, which `clock` catches up with event by event
        self._wall, self._owner, self._files = wall, owner, _Selector()
        self._files.turn = self._turn
        self._socket: socket.socket | None = None
        self._chores_at = 0.0
        self._failed: list[weakref.ref[asyncio.Task[Any]]] = []
        super().__init__(self._files)
        self._own_threads, self._own_files = threading.active_count(), len(self._files.get_map())
        self.set_task_factory(self._watched_task)
        self.set_exception_handler(self._report)

    def time(self) -> float:
        return self.clock.ns / 1e9

    def listen(self, udp: socket.socket) -> None:
        self._socket, self._own_files = udp, self._own_files + 1
        self._files.register(udp, selectors.EVENT_READ)

    def _turn(self, timeout: float | None) -> list[Any]:
        """Wait as asyncio asks, or for the agenda. Then take in datagrams, and do all that has become due."""
        clock, agenda, wall = self.clock, self.clock.agenda, self._wall
        timer = NEVER if timeout is None else clock.ns + round(timeout * 1e9)
        now = wall.ns()
        if now >= self._chores_at:
            self._owner.do_chores(timeout is None and self._awaits_nothing_else())
            now = wall.ns()
            self._chores_at = max(now, 0) + CHORES_EVERY / wall.slow
        until = min(timer, self._chores_at, agenda[0][0] if agenda else NEVER)
        ready = []
        for key, events in selectors.SelectSelector.select(self._files, (until - now) * wall.slow / 1e9):
            if key.fileobj is self._socket:
                self._owner.read()
            else:
                ready.append((key, events))
        self._catch_up(timer if timeout else NEVER)
        return ready

    def _catch_up(self, timer: int) -> None:
        clock, agenda = self.clock, self.clock.agenda
        self.reached = now = max(self._wall.ns(), clock.ns)
        while agenda and agenda[0][0] <= now:
            if agenda[0][1] == TIMER and agenda[0][0] < timer:
                timer = agenda[0][0]
            try:  # noqa: SIM105
                clock.step()
            except asyncio.InvalidStateError:  # the alarm of a task that was cancelled, and has had no turn since
                pass
        clock.ns = now
        if timer < now:
            self.overdue += now - timer

    def _awaits_nothing_else(self) -> bool:
        """Unlike in the emulator, a station may wait for a thread or a socket of its own."""
        has_own = threading.active_count() > self._own_threads or len(self._files.get_map()) > self._own_files
        return len(self.clock.agenda) <= self.clock.idle and not has_own

    def _watched_task(self, loop: asyncio.AbstractEventLoop, coro: Any, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(coro, loop=loop, **options)
        task.add_done_callback(self._watch)
        return task

    def _watch(self, task: asyncio.Task[Any]) -> None:
        """A failed task may be awaited late, but not never."""
        if unseen_exception(task):
            self._failed.append(weakref.ref(task))
            self.clock.after(TIME_TO_AWAIT_A_FAILURE, OBSERVER, partial(self._check_seen, self._failed[-1]))

    def check_failed_tasks(self) -> None:
        for task in self._failed:
            self._check_seen(task)

    def _check_seen(self, held: "weakref.ref[asyncio.Task[Any]]") -> None:
        if (task := held()) and (cause := unseen_exception(task)):
            self._owner.fail(cause)

    def _report(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if cause := context.get("exception"):
            self._owner.fail(cause)
