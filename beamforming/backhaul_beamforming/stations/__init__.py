"""The beamforming algorithms as coroutines. They use the `Node` interface and nothing more."""

from backhaul_beamforming.stations._asynchronous import Ingredients, asynchronous_sca
from backhaul_beamforming.stations._central import Central, central_for_free
from backhaul_beamforming.stations._hub import central_over_backhaul
from backhaul_beamforming.stations._synchronous import synchronous_sca

__all__ = [
    "Central",
    "Ingredients",
    "asynchronous_sca",
    "central_for_free",
    "central_over_backhaul",
    "synchronous_sca",
]
