"""What a link does to a message: delay, loss, rate, traces, netem syntax and units."""

from impairments import units
from impairments._delay import DISTRIBUTIONS
from impairments._link import Fate, Link, Streams
from impairments._loss import FourState, GilbertElliott, RandomLoss
from impairments._netem import parse_netem
from impairments._spec import PRESETS, LinkSpec, Settings, overlay
from impairments._traces import Deliveries, Probes, parse_trace

__all__ = [
    "DISTRIBUTIONS",
    "PRESETS",
    "Deliveries",
    "Fate",
    "FourState",
    "GilbertElliott",
    "Link",
    "LinkSpec",
    "Probes",
    "RandomLoss",
    "Settings",
    "Streams",
    "overlay",
    "parse_netem",
    "parse_trace",
    "units",
]
