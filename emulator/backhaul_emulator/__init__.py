"""Virtual time and messages: the asyncio loop on SimPy, links, nodes, consensus protocols and the event log."""

from backhaul_emulator._averaging import gossip, push_sum
from backhaul_emulator._courier import Courier
from backhaul_emulator._heartbeat import Heartbeat
from backhaul_emulator._inbox import Message
from backhaul_emulator._log import EventLog
from backhaul_emulator._loop import StationError
from backhaul_emulator._mixing import Mixer
from backhaul_emulator._network import Network, Retune, Setup, Station
from backhaul_emulator._newest import Newest
from backhaul_emulator._node import Node
from backhaul_emulator._payload import frozen
from backhaul_emulator._roll_call import Roll, RollCall
from backhaul_emulator._rounds import Rounds
from backhaul_emulator._running_sums import RunningSums
from backhaul_emulator._streams import random_stream

__all__ = [
    "Courier",
    "EventLog",
    "Heartbeat",
    "Message",
    "Mixer",
    "Network",
    "Newest",
    "Node",
    "Retune",
    "Roll",
    "RollCall",
    "Rounds",
    "RunningSums",
    "Setup",
    "Station",
    "StationError",
    "frozen",
    "gossip",
    "push_sum",
    "random_stream",
]
