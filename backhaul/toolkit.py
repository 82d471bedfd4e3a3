"""The parts that the built-in algorithms are made of, for your own.

Each protocol talks on a port of its own, so any of them work together, and beside `node.receive()`.
The radio parts load on first use, since they bring a compiler with them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backhaul_emulator import (
    Courier,
    Flood,
    Mixer,
    Newest,
    Relay,
    RollCall,
    Rounds,
    RunningSums,
    Sealed,
    SharedSum,
    Silence,
    Tracker,
    TreeSum,
    frozen,
    mix,
    quantise,
    restore,
    size_of,
    top_k,
)

if TYPE_CHECKING:
    from backhaul_beamforming.tools import (
        ChannelEstimate,
        ChannelPredictor,
        Meter,
        best_response,
        capacitor_gradient,
        cross_terms,
        effective_channel,
        matched_filter,
        power_multiplier,
        precoder_gradient,
        user_rates,
    )

__all__ = [
    "ChannelEstimate",
    "ChannelPredictor",
    "Courier",
    "Flood",
    "Meter",
    "Mixer",
    "Newest",
    "Relay",
    "RollCall",
    "Rounds",
    "RunningSums",
    "Sealed",
    "SharedSum",
    "Silence",
    "Tracker",
    "TreeSum",
    "best_response",
    "capacitor_gradient",
    "cross_terms",
    "effective_channel",
    "frozen",
    "matched_filter",
    "mix",
    "power_multiplier",
    "precoder_gradient",
    "quantise",
    "restore",
    "size_of",
    "top_k",
    "user_rates",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'backhaul.toolkit' has no attribute {name!r}")
    return getattr(import_module("backhaul_beamforming.tools"), name)


def __dir__() -> list[str]:
    return __all__
