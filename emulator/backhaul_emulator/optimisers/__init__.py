"""The standard stations for minimising the sum of all stations' functions, of which each knows its own gradient."""

from backhaul_emulator.optimisers._dgd import dgd_in_rounds, dgd_without_rounds
from backhaul_emulator.optimisers._extra import extra
from backhaul_emulator.optimisers._objective import start_of
from backhaul_emulator.optimisers._tracking import tracking_in_rounds, tracking_without_rounds

__all__ = [
    "dgd_in_rounds",
    "dgd_without_rounds",
    "extra",
    "start_of",
    "tracking_in_rounds",
    "tracking_without_rounds",
]
