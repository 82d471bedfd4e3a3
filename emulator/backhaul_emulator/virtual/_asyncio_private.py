"""Every private asyncio name that the loop needs, in one place to check against each Python version."""

import asyncio
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_TASKS = vars(asyncio.tasks)
_log_shielded_failure: Any = _TASKS.get("_log_on_exception")  # absent from older Pythons


class _InGivenOrder(set[Any]):
    """A set that is walked in the order in which its members were added."""

    def __init__(self, members: Iterable[Any]) -> None:
        self._order = dict.fromkeys(members)
        super().__init__(self._order)

    def add(self, member: Any) -> None:
        self._order[member] = None
        super().add(member)

    def __iter__(self) -> Iterator[Any]:
        known = [member for member in self._order if member in self]
        return iter(known + [member for member in super().__iter__() if member not in self._order])

    def pop(self) -> Any:
        self.remove(member := next(iter(self), None))
        return member


def _set_for_tasks(members: Iterable[Any] = ()) -> set[Any]:
    """Stands in for `set` within asyncio.tasks. On any loop but ours it is the built-in one.

    `wait` and `as_completed` put their arguments into a set, which orders coroutines by their memory address.
    """
    return _InGivenOrder(members) if getattr(asyncio._get_running_loop(), "repeats", False) else set(members)


def _log_unless_ours(future: asyncio.Future[Any]) -> None:
    """Stands in for the callback with which `shield` reports a failure after its waiter was cancelled.

    On our loop a report ends the run, but the station may still await the shielded task and handle its failure.
    """
    if not getattr(future.get_loop(), "repeats", False):
        _log_shielded_failure(future)


def _swap_current_task(loop: asyncio.AbstractEventLoop, task: asyncio.Task[Any] | None) -> asyncio.Task[Any] | None:
    """Make `task` the thread's current task, and return the one that was. `loop` must be the running loop.

    Before Python 3.14 each loop has a current task of its own, so there is nothing to swap.
    """
    return _TASKS["_swap_current_task"](loop, task) if sys.version_info >= (3, 14) else None


@contextmanager
def running(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """Make `loop` this thread's running loop. A notebook's own loop and task are set aside meanwhile."""
    outer, hooks = asyncio._get_running_loop(), sys.get_asyncgen_hooks()
    _TASKS.update(set=_set_for_tasks, _log_on_exception=_log_unless_ours)
    asyncio._set_running_loop(loop)
    outer_task = _swap_current_task(loop, None)
    sys.set_asyncgen_hooks(None, None)
    try:
        yield
    finally:
        sys.set_asyncgen_hooks(*hooks)
        _swap_current_task(loop, outer_task)
        asyncio._set_running_loop(outer)


def unseen_exception(task: Any) -> BaseException | None:
    """The task's exception while nobody has retrieved it. Unlike `exception()`, looking does not count."""
    return task._exception if task._log_traceback else None
