"""What a link does to a message: delay, loss, rate, other traffic, traces, netem syntax and units."""

from backhaul_impairments import units
from backhaul_impairments._delay import DISTRIBUTIONS
from backhaul_impairments._link import Fate, Link, Streams
from backhaul_impairments._loss import FourState, GilbertElliott, RandomLoss
from backhaul_impairments._spec import PRESETS, LinkSpec, Settings, overlay
from backhaul_impairments.readers._netem import parse_netem, read_netem
from backhaul_impairments.readers._traces import TRACE_FORMATS, Deliveries, Probes, parse_trace
from backhaul_impairments.traffic._network import OtherTraffic
from backhaul_impairments.traffic._sources import PACKET_BYTES, PATTERNS, Flow

__all__ = [
    "DISTRIBUTIONS",
    "PACKET_BYTES",
    "PATTERNS",
    "PRESETS",
    "TRACE_FORMATS",
    "Deliveries",
    "Fate",
    "Flow",
    "FourState",
    "GilbertElliott",
    "Link",
    "LinkSpec",
    "OtherTraffic",
    "Probes",
    "RandomLoss",
    "Settings",
    "Streams",
    "overlay",
    "parse_netem",
    "parse_trace",
    "read_netem",
    "units",
]
