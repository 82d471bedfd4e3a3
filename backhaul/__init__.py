"""Distributed cell-free beamforming over a delayed, lossy, changing backhaul.

These names and the command line are the public interface. They load on first use, so that `--help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backhaul._inspect import link, topology
    from backhaul._replay import events, replay, report
    from backhaul._result import Result
    from backhaul._run import run
    from backhaul._sweep import rerun, sweep
    from backhaul._verify import VerificationError
    from backhaul_emulator import Message, Node, StationError
    from backhaul_userinput import InputError, InputWarning

__all__ = [
    "InputError",
    "InputWarning",
    "Message",
    "Node",
    "Result",
    "StationError",
    "VerificationError",
    "events",
    "link",
    "replay",
    "report",
    "rerun",
    "run",
    "sweep",
    "topology",
]

_HOMES = {
    "backhaul._inspect": ("link", "topology"),
    "backhaul._replay": ("events", "replay", "report"),
    "backhaul._result": ("Result",),
    "backhaul._run": ("run",),
    "backhaul._sweep": ("rerun", "sweep"),
    "backhaul._verify": ("VerificationError",),
    "backhaul_emulator": ("Message", "Node", "StationError"),
    "backhaul_userinput": ("InputError", "InputWarning"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'backhaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
