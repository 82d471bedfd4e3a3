"""Virtual time and messages: the asyncio loop on SimPy, links, nodes, consensus protocols and the event log."""

from backhaul_emulator._averaging import gossip, push_sum
from backhaul_emulator._compression import PRECISIONS, quantise, restore, top_k
from backhaul_emulator._config import NetworkConfig, Retune
from backhaul_emulator._courier import Courier
from backhaul_emulator._flood import Flood, Relay
from backhaul_emulator._heartbeat import Heartbeat
from backhaul_emulator._inbox import Message
from backhaul_emulator._json import json_line, loggable
from backhaul_emulator._log import EventLog
from backhaul_emulator._loop import StationError
from backhaul_emulator._mixing import Mixer, mix
from backhaul_emulator._network import Network, Station
from backhaul_emulator._newest import Newest
from backhaul_emulator._node import Node
from backhaul_emulator._payload import Sealed, frozen, size_of, snapshot
from backhaul_emulator._roll_call import Roll, RollCall
from backhaul_emulator._rounds import Rounds
from backhaul_emulator._running_sums import RunningSums
from backhaul_emulator._skew import Skew
from backhaul_emulator._streams import random_stream
from backhaul_emulator._tracker import Tracker

Setup = NetworkConfig  # its name in release 1.0

__all__ = [
    "PRECISIONS",
    "Courier",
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
    "RunningSums",
    "Sealed",
    "Setup",
    "Skew",
    "Station",
    "StationError",
    "Tracker",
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
