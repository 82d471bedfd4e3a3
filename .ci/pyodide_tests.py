"""Runs pytest inside Pyodide, in the folder that .ci/pyodide prepares."""

import asyncio
import sys
import time
from functools import partial
from types import SimpleNamespace


class SocketlessLoop(asyncio.BaseEventLoop):
    """asyncio's own loop without its selector, which needs the sockets that Pyodide lacks."""

    _selector = SimpleNamespace(select=time.sleep)

    def _process_events(self, events: None) -> None:
        pass


def main() -> int:
    sys.path.insert(0, "site")
    import pytest

    print("Pyodide's Python", sys.version)
    # Pyodide starts with a JavaScript loop running, and its asyncio.run cannot block.
    asyncio._set_running_loop(None)
    asyncio.run = partial(asyncio.runners.run, loop_factory=SocketlessLoop)
    return int(pytest.main(["--quiet", "--capture=sys", "-p", "no:faulthandler", "test_bare_loop.py"]))
