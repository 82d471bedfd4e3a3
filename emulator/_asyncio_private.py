"""Every private asyncio name that the loop needs, in one place to check against each Python version."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def running(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """Make `loop` this thread's running loop. A notebook's own loop is set aside meanwhile."""
    outer, hooks = asyncio._get_running_loop(), sys.get_asyncgen_hooks()
    asyncio._set_running_loop(loop)
    sys.set_asyncgen_hooks(None, None)
    try:
        yield
    finally:
        sys.set_asyncgen_hooks(*hooks)
        asyncio._set_running_loop(outer)


def unseen_exception(task: Any) -> BaseException | None:
    """The task's exception while nobody has retrieved it. Unlike `exception()`, looking does not count."""
    return task._exception if task._log_traceback else None
