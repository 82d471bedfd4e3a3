"""How far a station's news goes before it comes back."""

import networkx as nx

from backhaul._problems.base import WayAround
from backhaul._simulation.backbone.graph import Backbone


def way_around(backbone: Backbone, period: int) -> WayAround:
    """On a directed graph, twice the mean way from the first station. `period` is a sequence's, in nanoseconds."""
    if not backbone.peers.is_directed():
        return WayAround()
    ways = nx.single_source_shortest_path_length(backbone.all_links(), 0)
    hops = 2 * max(1, sum(ways.values()) / max(1, len(ways) - 1))
    if not backbone.sequence or any(map(nx.is_strongly_connected, backbone.sequence)):
        return WayAround(hops)
    return WayAround(hops, wait=period * (len(backbone.sequence) - 1) // 2)
