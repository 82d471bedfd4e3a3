"""Virtual time and messages: the asyncio loop on SimPy, links, nodes, consensus protocols and the event log."""

from emulator._averaging import gossip, push_sum
from emulator._courier import Courier
from emulator._heartbeat import Heartbeat
from emulator._inbox import Message
from emulator._log import EventLog
from emulator._loop import StationError
from emulator._mixing import Mixer
from emulator._network import Network, Retune, Setup, Station
from emulator._newest import Newest
from emulator._node import Node
from emulator._payload import frozen
from emulator._roll_call import Roll, RollCall
from emulator._rounds import Rounds
from emulator._running_sums import RunningSums
from emulator._streams import random_stream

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
