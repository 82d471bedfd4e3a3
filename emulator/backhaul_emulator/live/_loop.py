"""asyncio's own event loop, with a `VirtualClock` that follows the wall clock.

The clock is set once for each turn of the loop, so as in the emulator it moves only at an await. What a station
computes in a turn thus counts towards the wait that follows, and delays it only if it takes longer.
"""

import asyncio
import math
import select
import selectors
import socket
import threading
import weakref
from collections.abc import Callable
from functools import partial
from time import monotonic_ns
from typing import Any, Protocol

from backhaul_emulator.live._board import EPOCH
from backhaul_emulator.virtual._asyncio_private import unseen_exception
from backhaul_emulator.virtual._clock import NEVER, OBSERVER, TIMER, VirtualClock
from backhaul_emulator.virtual._loop import TIME_TO_AWAIT_A_FAILURE, ClockedLoop

CHORES_EVERY = 20_000_000  # nanoseconds of the wall clock
_NO_WAIT = 10_000  # likewise
_MOST_HELD_TURNS = 100


class Owner(Protocol):
    """What the loop calls between its turns."""

    def do_chores(self, is_idle: bool) -> None: ...

    def fail(self, cause: BaseException) -> None: ...


class WallClock:
    """The run's time, which began at `start` by this machine's clock and passes `slow` times slower."""

    def __init__(self, start: int, slow: float) -> None:
        self.start, self.slow = start, slow

    def ns(self) -> int:
        return int((monotonic_ns() + EPOCH - self.start) / self.slow)


class _Selector(selectors.SelectSelector):
    """`select` waits to the microsecond, where asyncio's usual `epoll` rounds up to a millisecond."""

    def __init__(self, turn: Callable[[float | None], list[Any]]) -> None:
        super().__init__()
        self.others_ready, self.select = self.select, turn  # type: ignore[method-assign, assignment]
        self.readers: list[int] = []
        self.writers: list[int] = []

    def register(self, fileobj: Any, events: int, data: Any = None) -> selectors.SelectorKey:
        key = super().register(fileobj, events, data)
        self._list_files()
        return key

    def unregister(self, fileobj: Any) -> selectors.SelectorKey:
        key = super().unregister(fileobj)
        self._list_files()
        return key

    def _list_files(self) -> None:
        keys = self.get_map().values()
        self.readers = [key.fd for key in keys if key.events & selectors.EVENT_READ]
        self.writers = [key.fd for key in keys if key.events & selectors.EVENT_WRITE]


class LiveLoop(asyncio.SelectorEventLoop, ClockedLoop):
    """Its `time` is the run's. `overdue` adds up by how much its timers rang late."""

    def __init__(self, clock: VirtualClock, wall: WallClock, owner: Owner) -> None:
        self.clock, self.overdue = clock, 0
        self.worked_at = 0  # when a timer last rang, or a callback was ready
        self.reached = 0  # the wall clock at this turn, which `clock` catches up with event by event
        self._wall, self._owner, self._files = wall, owner, _Selector(self._turn)
        self._socket = -1
        self._read: Callable[[bool], None] = lambda all_that_waits: None
        self._chores_at, self._held_turns = 0.0, 0
        self._failed: list[weakref.ref[asyncio.Task[Any]]] = []
        super().__init__(self._files)
        self.get_debug = bool  # type: ignore[method-assign, assignment]  # each future asks, and bool() is False
        self._own_threads, self._own_files = threading.active_count(), len(self._files.get_map())
        self.set_task_factory(self._watched_task)
        self.set_exception_handler(self._report)

    def time(self) -> float:
        return self.clock.ns / 1e9

    def call_at(self, when: float, callback: Any, *args: Any, context: Any = None) -> Any:  # type: ignore[override]
        """A timer that never rings is no reason to go on."""
        if when == math.inf:
            return asyncio.TimerHandle(when, callback, args, self, context)
        return super().call_at(when, callback, *args, context=context)

    def hold(self) -> None:
        """Keep the time until all that is ready has run. So all stations' first publications have one time."""
        self._held_turns = _MOST_HELD_TURNS

    def listen(self, udp: socket.socket, read: Callable[[bool], None]) -> None:
        """`read` takes one message, or all that wait: before a timer rings, or if they have begun to queue."""
        self._socket, self._read, self._own_files = udp.fileno(), read, self._own_files + 1
        self._files.register(udp, selectors.EVENT_READ)

    def _turn(self, timeout: float | None) -> list[Any]:
        """Wait as asyncio asks, or for the agenda. Then take in datagrams, and do all that has become due."""
        if self._held_turns:
            self._held_turns = self._held_turns - 1 if timeout == 0 else 0
            if timeout == 0:
                return []
        clock, agenda, wall = self.clock, self.clock.agenda, self._wall
        timer = NEVER if timeout is None else clock.ns + round(timeout * 1e9)
        now = wall.ns()
        if now >= self._chores_at:
            self._owner.do_chores(timeout is None and self._awaits_nothing_else())
            now = wall.ns()
            self._chores_at = max(now, 0) + CHORES_EVERY / wall.slow
        until = min(timer, self._chores_at, agenda[0][0])  # which holds at least the run's end
        files, seconds = self._files, (until - now) * wall.slow / 1e9 if until > now else 0
        readable, writable, _ = select.select(files.readers, files.writers, (), seconds)
        began, now = now, wall.ns()
        if has_datagrams := self._socket in readable:
            self._read(now >= until or (now - began) * wall.slow < _NO_WAIT)
        self._catch_up(now if now > clock.ns else clock.ns, timer if timeout else NEVER)
        if timeout == 0:
            self.worked_at = clock.ns
        if writable or len(readable) > has_datagrams:
            return [ready for ready in files.others_ready(0) if ready[0].fd != self._socket]
        return []

    def _catch_up(self, now: int, timer: int) -> None:
        clock, agenda = self.clock, self.clock.agenda
        self.reached = now
        while (time := agenda[0][0]) <= now:
            if timer < time:  # added at once, since this event may be the end
                self.overdue, timer = self.overdue + time - timer, time
            elif agenda[0][1] == TIMER:
                timer = time
            try:  # noqa: SIM105
                clock.step()
            except asyncio.InvalidStateError:  # the alarm of a task that was cancelled, and has had no turn since
                pass
            if self._held_turns:
                return
        clock.ns = now
        if timer <= now:
            self.overdue, self.worked_at = self.overdue + now - timer, now

    def _awaits_nothing_else(self) -> bool:
        """Unlike in the emulator, a station may wait for a thread or a socket of its own."""
        has_own = threading.active_count() > self._own_threads or len(self._files.get_map()) > self._own_files
        return len(self.clock.agenda) <= self.clock.idle and not (has_own and asyncio.all_tasks(self))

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
