"""An asyncio event loop whose timers are SimPy events."""

import asyncio
import contextlib
import weakref
from collections import deque
from collections.abc import Callable
from contextvars import Context, ContextVar, copy_context
from functools import partial
from itertools import count
from typing import Any, NoReturn

from backhaul_emulator._failure import StationError, first_cause
from backhaul_emulator.virtual._asyncio_private import running, unseen_exception
from backhaul_emulator.virtual._clock import TIMER, Alarm, VirtualClock, to_ticks
from backhaul_impairments.units import SECOND

CURRENT_NODE: ContextVar[int | None] = ContextVar("node", default=None)
CALLBACKS_PER_INSTANT = 300_000
TIME_TO_AWAIT_A_FAILURE = SECOND
_CANCELLATIONS = 5


class _Handle:
    """asyncio.Handle's interface, at a third of its cost."""

    __slots__ = ("args", "callback", "context")
    callback: Callable[..., object] | None
    args: tuple[Any, ...]
    context: Context

    def cancel(self) -> None:
        self.callback = None

    def cancelled(self) -> bool:
        return self.callback is None


class _Timer(_Handle):
    """And asyncio.TimerHandle's."""

    __slots__ = ("alarm", "due_ns")
    alarm: Alarm
    due_ns: int

    def cancel(self) -> None:
        self.callback, self.args = None, ()
        self.alarm.cancel()

    def when(self) -> float:
        return self.due_ns / SECOND


class _Task(asyncio.Task[Any]):
    """A task that hashes by its order of creation, so that a set of tasks has the same order in every run."""

    def __init__(self, number: int, coro: Any, **options: Any) -> None:
        self._number = number
        super().__init__(coro, **options)

    def __hash__(self) -> int:
        return self._number


class _Future(asyncio.Future[Any]):
    """Likewise. Few futures are ever hashed, so each takes its number only then."""

    _number: int | None = None

    def __hash__(self) -> int:
        if self._number is None:
            self._number = next(self.get_loop().numbers)  # type: ignore[attr-defined]
        return self._number


def _refuse(what: str) -> Any:
    def refused(*args: Any, **kwargs: Any) -> NoReturn:
        raise RuntimeError(
            f"{what} have no virtual time, so stations cannot use them; compute in line, and talk through node.send"
        )

    return refused


class ClockedLoop(asyncio.AbstractEventLoop):
    """One that also serves the agenda of a clock, on which nodes wait."""

    clock: VirtualClock


class VirtualLoop(ClockedLoop):
    """Runs every ready callback, then lets SimPy step to its next event."""

    repeats = True  # so asyncio's own sets keep their order

    run_in_executor = call_soon_threadsafe = set_default_executor = _refuse("threads")
    subprocess_exec = subprocess_shell = add_signal_handler = _refuse("subprocesses and signals")
    create_connection = create_server = create_datagram_endpoint = getaddrinfo = _refuse("sockets")
    create_unix_connection = create_unix_server = getnameinfo = add_reader = add_writer = _refuse("sockets")
    sock_accept = sock_connect = sock_recv = sock_recv_into = sock_sendall = sock_sendto = _refuse("sockets")
    sock_recvfrom = connect_read_pipe = connect_write_pipe = _refuse("sockets")

    def __init__(self, callbacks_per_instant: int = CALLBACKS_PER_INSTANT, clock: VirtualClock | None = None) -> None:
        self.clock = clock or VirtualClock()
        self.numbers = count()  # for tasks and futures
        self._allowance = callbacks_per_instant
        self._ready: deque[_Handle] = deque()
        self._tasks: dict[int | None, dict[asyncio.Task[Any], None]] = {}  # dictionaries keep their order
        self._unseen: dict[int, tuple[weakref.ref[asyncio.Task[Any]], StationError]] = {}
        self._closed = False
        # Each new future calls these, and built-ins spare two Python frames: bool() is False.
        self.get_debug = bool  # type: ignore[method-assign, assignment]
        self.create_future = partial(_Future, loop=self)  # type: ignore[method-assign]

    def time(self) -> float:
        return self.clock.ns / SECOND

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        handle = _Handle()
        handle.callback, handle.args, handle.context = callback, args, copy_context() if context is None else context
        self._ready.append(handle)
        return handle

    def call_later(self, delay: float, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        timer, ticks = _Timer(), to_ticks(delay)
        timer.callback, timer.args, timer.context = callback, args, copy_context() if context is None else context
        timer.due_ns = self.clock.ns + ticks
        timer.alarm = self.clock.after(ticks, TIMER, partial(self._ready.append, timer))
        return timer

    def call_at(self, when: float, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        return self.call_later(when - self.time(), callback, *args, context=context)

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:  # type: ignore[override]
        given = {key: value for key, value in options.items() if value is not None}
        task = _Task(next(self.numbers), coro, loop=self, **given)
        node = CURRENT_NODE.get()
        self._tasks.setdefault(node, {})[task] = None
        task.add_done_callback(lambda done: self._retire(node, done))
        return task

    def is_closed(self) -> bool:
        return self._closed

    def is_running(self) -> bool:
        return not self._closed

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        """asyncio found an exception that nobody will ever retrieve: end the run with it."""
        cause = context.get("exception")
        if cause is not None and not self._closed:
            known = self._unseen.get(id(cause))
            self.call_soon(_raise, known[1] if known else self.failure(CURRENT_NODE.get(), cause))

    def failure(self, node: int | None, cause: BaseException) -> StationError:
        inner = first_cause(cause)
        if isinstance(inner.__cause__, KeyboardInterrupt):  # Ctrl-C in a compiled kernel arrives as a SystemError
            raise KeyboardInterrupt
        error = StationError(node, self.clock.ns, f"{type(inner).__name__}: {inner}")
        error.__cause__ = cause
        return error

    def cancel_tasks(self, node: int | None) -> None:
        for task in list(self._tasks.get(node, ())):
            task.cancel()

    def advance(self, until: int) -> bool:
        """Run up to and including the instant `until`. False if nothing was left to do before then."""
        with running(self):
            busy = self._run(until)
        for key in list(self._unseen):
            self._check_seen(key)
        return busy

    def close(self) -> None:
        """Cancel what still runs, and let it clean up. Errors no longer matter."""
        self._closed = True
        with running(self):
            for _ in range(_CANCELLATIONS):
                for node in list(self._tasks):
                    self.cancel_tasks(node)
                with contextlib.suppress(StationError):
                    self._run(-1)
        self._ready.clear()
        self.clock.agenda.clear()

    def _run(self, until: int) -> bool:
        clock, ready, agenda, step = self.clock, self._ready, self.clock.agenda, self.clock.step
        allowance = self._allowance
        while True:
            while ready:
                handle = ready.popleft()
                if handle.callback is None:
                    continue
                allowance -= 1
                if allowance < 0:
                    raise self._livelock(handle)
                try:
                    if len(handle.args) == 1:  # a task's wake-up, and far quicker than unpacking
                        handle.context.run(handle.callback, handle.args[0])
                    else:
                        handle.context.run(handle.callback, *handle.args)
                except (StationError, KeyboardInterrupt):
                    raise
                except BaseException as cause:
                    raise self.failure(handle.context.get(CURRENT_NODE), cause) from cause
                del handle  # it may be the last reference to a failed task, whose release reports the failure
            if len(agenda) <= clock.idle:
                return False
            due = agenda[0][0]
            if due > until:
                return True
            if due != clock.ns:
                allowance = self._allowance
            step()

    def _livelock(self, handle: _Handle) -> StationError:
        self._ready.appendleft(handle)  # so that its task can still be cancelled
        what = (
            f"livelock: {self._allowance:,} callbacks ran without time advancing; "
            "a loop needs a positive sleep, time-out or link delay"
        )
        return StationError(handle.context.get(CURRENT_NODE), self.clock.ns, what)

    def _retire(self, node: int | None, task: asyncio.Task[Any]) -> None:
        del self._tasks[node][task]
        if (cause := unseen_exception(task)) is not None:
            key = id(cause)
            self._unseen[key] = (weakref.ref(task), self.failure(node, cause))
            self.clock.after(TIME_TO_AWAIT_A_FAILURE, TIMER, lambda: self._check_seen(key), background=True)

    def _check_seen(self, key: int) -> None:
        """A failed task that someone holds may be awaited late, but not never."""
        if entry := self._unseen.pop(key, None):
            task = entry[0]()
            if task is not None and unseen_exception(task) is not None:
                raise entry[1]


def _raise(error: BaseException) -> NoReturn:
    raise error
