"""The names that the package offers."""

from backhaul_emulator._compression import PRECISIONS, quantise, restore, top_k
from backhaul_emulator._failure import StationError
from backhaul_emulator._json import json_line, loggable
from backhaul_emulator._log import EventLog
from backhaul_emulator._node import Message, Node, Station
from backhaul_emulator._payload import Sealed, frozen, size_of, snapshot
from backhaul_emulator._skew import Skew
from backhaul_emulator._streams import random_stream
from backhaul_emulator.protocols._averaging import gossip, push_sum
from backhaul_emulator.protocols._courier import Courier
from backhaul_emulator.protocols._flood import Flood, Relay
from backhaul_emulator.protocols._mixing import Mixer, mix
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._roll_call import Roll, RollCall
from backhaul_emulator.protocols._rounds import Rounds
from backhaul_emulator.protocols._running_sums import RunningSums
from backhaul_emulator.protocols._shared_sum import SharedSum
from backhaul_emulator.protocols._silence import Silence
from backhaul_emulator.protocols._station_set import StationSet
from backhaul_emulator.protocols._tracker import Tracker
from backhaul_emulator.protocols._tree_sum import Summed, TreeSum
from backhaul_emulator.virtual._cabling import Cabling
from backhaul_emulator.virtual._clock import VirtualClock
from backhaul_emulator.virtual._config import Cables, NetworkConfig, Retune, Routing
from backhaul_emulator.virtual._cpu import Cpu
from backhaul_emulator.virtual._heartbeat import Heartbeat
from backhaul_emulator.virtual._network import Network

Setup = NetworkConfig  # its name in release 1.0

__all__ = [
    "PRECISIONS",
    "Cables",
    "Cabling",
    "Courier",
    "Cpu",
    "EventLog",
    "Flood",
    "Heartbeat",
    "Message",
    "Mixer",
    "Network",
    "NetworkConfig",
    "Newest",
    "Node",
    "Relay",
    "Retune",
    "Roll",
    "RollCall",
    "Rounds",
    "Routing",
    "RunningSums",
    "Sealed",
    "Setup",
    "SharedSum",
    "Silence",
    "Skew",
    "Station",
    "StationError",
    "StationSet",
    "Summed",
    "Tracker",
    "TreeSum",
    "VirtualClock",
    "frozen",
    "gossip",
    "json_line",
    "loggable",
    "mix",
    "push_sum",
    "quantise",
    "random_stream",
    "restore",
    "size_of",
    "snapshot",
    "top_k",
]
