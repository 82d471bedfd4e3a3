"""Distributed cell-free beamforming over a delayed, lossy, changing backhaul.

These names, `backhaul.toolkit` and the command line are the public interface.
They load on first use, so that `--help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backhaul._sweep.hunting.verb import hunt
    from backhaul._sweep.limits import limit
    from backhaul._sweep.replaying import replay
    from backhaul._sweep.rerunning import rerun
    from backhaul._sweep.tuning import tune
    from backhaul._sweep.verbs import sweep
    from backhaul._verbs.compare import compare
    from backhaul._verbs.inspect import link, topology
    from backhaul._verbs.live import live
    from backhaul._verbs.load import load
    from backhaul._verbs.replay import events, report
    from backhaul._verbs.result import Result
    from backhaul._verbs.run import run
    from backhaul._verbs.tolerance import VerificationError
    from backhaul_analysis import Metric
    from backhaul_beamforming import convert_deepmimo, convert_sionna
    from backhaul_emulator import Message, Node, StationError
    from backhaul_userinput import InputError, InputWarning

__all__ = [
    "InputError",
    "InputWarning",
    "Message",
    "Metric",
    "Node",
    "Result",
    "StationError",
    "VerificationError",
    "compare",
    "convert_deepmimo",
    "convert_sionna",
    "events",
    "hunt",
    "limit",
    "link",
    "live",
    "load",
    "replay",
    "report",
    "rerun",
    "run",
    "sweep",
    "topology",
    "tune",
]

_HOMES = {
    "backhaul._verbs.compare": ("compare",),
    "backhaul._verbs.inspect": ("link", "topology"),
    "backhaul._verbs.live": ("live",),
    "backhaul._verbs.load": ("load",),
    "backhaul._verbs.replay": ("events", "report"),
    "backhaul._verbs.result": ("Result",),
    "backhaul._verbs.run": ("run",),
    "backhaul._sweep.hunting.verb": ("hunt",),
    "backhaul._sweep.limits": ("limit",),
    "backhaul._sweep.replaying": ("replay",),
    "backhaul._sweep.rerunning": ("rerun",),
    "backhaul._sweep.tuning": ("tune",),
    "backhaul._sweep.verbs": ("sweep",),
    "backhaul._verbs.tolerance": ("VerificationError",),
    "backhaul_analysis": ("Metric",),
    "backhaul_beamforming": ("convert_deepmimo", "convert_sionna"),
    "backhaul_emulator": ("Message", "Node", "StationError"),
    "backhaul_userinput": ("InputError", "InputWarning"),
}


def __getattr__(name: str) -> Any:
    if name == "toolkit":
        return import_module("backhaul.toolkit")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'backhaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
