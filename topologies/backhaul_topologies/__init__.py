"""Who neighbours whom at time t: generators, files, schedules, routes and the mixing weights V^t."""

from backhaul_topologies._generators import KINDS, generate
from backhaul_topologies._given import GivenTopology, check_given_size, live_topology
from backhaul_topologies._given_weights import GivenWeights, Mixing, by_rule, checked
from backhaul_topologies._graph import MAX_NODES, check_size, components, describe, largest_component, one_way
from backhaul_topologies._link_states import Change, Cut, Delta, Flap, Partition, Power, Reweigh, Rewire, Row
from backhaul_topologies._live import LiveTopology
from backhaul_topologies._routes import Route, Routes, nodes_along
from backhaul_topologies._schedules import Schedule, flapping, in_turn, periodic
from backhaul_topologies._sites import GEOMETRIC_KINDS, SITE_KINDS, link_positions, link_sites
from backhaul_topologies._weights import WEIGHT_RULES
from backhaul_topologies.readers._files import GRAPH_FORMATS, parse_graph, to_node_link
from backhaul_topologies.readers._site_files import SITE_UNITS, parse_sites
from backhaul_topologies.readers._weight_files import WeightMatrix, parse_weights, weights_from_lists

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
    "GivenTopology",
    "GivenWeights",
    "LiveTopology",
    "Mixing",
    "Partition",
    "Power",
    "Reweigh",
    "Rewire",
    "Route",
    "Routes",
    "Row",
    "Schedule",
    "WeightMatrix",
    "by_rule",
    "check_given_size",
    "check_size",
    "checked",
    "components",
    "describe",
    "flapping",
    "generate",
    "in_turn",
    "largest_component",
    "link_positions",
    "link_sites",
    "live_topology",
    "nodes_along",
    "one_way",
    "parse_graph",
    "parse_sites",
    "parse_weights",
    "periodic",
    "to_node_link",
    "weights_from_lists",
]
