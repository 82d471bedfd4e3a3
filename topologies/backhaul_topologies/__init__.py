"""Who neighbours whom at time t: generators, files, schedules, routes and the mixing weights V^t."""

from backhaul_topologies._generators import KINDS, generate
from backhaul_topologies._graph import MAX_NODES, check_size, describe, largest_component
from backhaul_topologies._live import Change, Cut, Delta, Flap, LiveTopology, Partition, Power, Rewire
from backhaul_topologies._routes import Route, Routes, nodes_along
from backhaul_topologies._schedules import Schedule, flapping, periodic
from backhaul_topologies._sites import GEOMETRIC_KINDS, SITE_KINDS, link_positions, link_sites
from backhaul_topologies._weights import WEIGHT_RULES
from backhaul_topologies.readers._files import GRAPH_FORMATS, parse_graph, to_node_link
from backhaul_topologies.readers._site_files import SITE_UNITS, parse_sites

__all__ = [
    "GEOMETRIC_KINDS",
    "GRAPH_FORMATS",
    "KINDS",
    "MAX_NODES",
    "SITE_KINDS",
    "SITE_UNITS",
    "WEIGHT_RULES",
    "Change",
    "Cut",
    "Delta",
    "Flap",
    "LiveTopology",
    "Partition",
    "Power",
    "Rewire",
    "Route",
    "Routes",
    "Schedule",
    "check_size",
    "describe",
    "flapping",
    "generate",
    "largest_component",
    "link_positions",
    "link_sites",
    "nodes_along",
    "parse_graph",
    "parse_sites",
    "periodic",
    "to_node_link",
]
