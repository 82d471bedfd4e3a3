"""Virtual time and messages: the asyncio loop on SimPy, links, nodes, consensus protocols and the event log.

Its names load on first use, so that reading a log's `records` costs no simulator.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backhaul_emulator._index import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__" or not name.startswith("_"):
            index = import_module("backhaul_emulator._index")
            if name == "__all__" or name in index.__all__:
                return globals().setdefault(name, getattr(index, name))
        raise AttributeError(f"module 'backhaul_emulator' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *__getattr__("__all__")]
