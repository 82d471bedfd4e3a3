"""Who neighbours whom at time t: generators, files, schedules and the mixing weights V^t."""

from backhaul_topologies._files import parse_graph, to_node_link
from backhaul_topologies._generators import KINDS, generate
from backhaul_topologies._graph import MAX_NODES, describe, largest_component
from backhaul_topologies._live import Change, Cut, Delta, Flap, LiveTopology, Partition, Power, Rewire
from backhaul_topologies._schedules import Schedule, flapping, periodic
from backhaul_topologies._weights import WEIGHT_RULES

__all__ = [
    "KINDS",
    "MAX_NODES",
    "WEIGHT_RULES",
    "Change",
    "Cut",
    "Delta",
    "Flap",
    "LiveTopology",
    "Partition",
    "Power",
    "Rewire",
    "Schedule",
    "describe",
    "flapping",
    "generate",
    "largest_component",
    "parse_graph",
    "periodic",
    "to_node_link",
]
