"""The one form that every source becomes, and facts about it.

Nodes are 0..B−1, with an optional `label`, `position` and `switch`. `graph.graph["links"]` maps a direction
(source, target) to what the source says of it: `delay`, `rtt`, `jitter`, `loss` and `rate` as text with any unit,
`distance` likewise, and `weight` for a number of unstated meaning. A file's graph has its `"reading"` there too.
A source that can tell which way its links point lists them as `"arcs"`, from which `one_way` makes a directed graph.
"""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from backhaul_topologies._given import live_topology
from backhaul_topologies._given_weights import GivenWeights
from backhaul_userinput import InputError

MAX_NODES = 20_000
MAX_EDGES = 500_000
MAX_SITES = 5000


def check_size(nodes: int, edges: int) -> None:
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"a topology has 1 to {MAX_NODES:,} nodes, not {nodes:,}")
    if edges > MAX_EDGES:
        raise InputError(f"{nodes:,} nodes with {edges:,} links are over the limit of {MAX_EDGES:,} links")


def one_way(graph: nx.Graph) -> nx.DiGraph:
    """With the links of its `arcs`, or else with both directions of each."""
    directed = nx.DiGraph(**graph.graph)
    directed.add_nodes_from(graph.nodes(data=True))
    arcs = directed.graph.pop("arcs", None)
    directed.add_edges_from(sorted(graph.to_directed(as_view=True).edges if arcs is None else arcs))
    described = graph.graph.get("links", {})
    directed.graph["links"] = {arc: link for arc, link in described.items() if directed.has_edge(*arc)}
    return directed


def components(graph: nx.Graph) -> list[set[int]]:
    """Those in which each node reaches each other."""
    return list((nx.strongly_connected_components if graph.is_directed() else nx.connected_components)(graph))


def largest_component(graph: nx.Graph) -> nx.Graph:
    """The largest component, with its nodes numbered afresh in the same order."""
    largest = max(components(graph), key=len)
    number = {node: index for index, node in enumerate(sorted(largest))}
    part = type(graph)(**graph.graph)
    part.add_nodes_from((new, {"label": str(old)} | graph.nodes[old]) for old, new in number.items())
    part.add_edges_from((number[a], number[b]) for a, b in graph.edges if a in number and b in number)
    links = graph.graph.get("links", {})
    part.graph["links"] = {
        (number[a], number[b]): link for (a, b), link in links.items() if part.has_edge(number.get(a), number.get(b))
    }
    return part


def describe(
    graph: nx.Graph,
    weights: str | GivenWeights = "metropolis",
    peers: nx.Graph | None = None,
    stations: Sequence[int] = (),
) -> dict[str, Any]:
    """Counts, the diameter (None when disconnected) and the spectral gap of the mixing matrix.

    With `peers`, whose nodes in the graph are `stations`, the gap is that of the pairs that have a route.
    """
    parts = components(graph)
    counts, mixing = {"nodes": len(graph), "edges": graph.number_of_edges()}, graph
    if peers is not None:
        part_of = {node: index for index, part in enumerate(parts) for node in part}
        apart = [(a, b) for a, b in peers.edges if part_of[stations[a]] != part_of[stations[b]]]
        mixing = peers.copy()
        mixing.remove_edges_from(apart)
        counts |= {"stations": len(peers), "switches": len(graph) - len(peers), "peer_pairs": peers.number_of_edges()}
        counts |= {"peer_pairs_without_route": len(apart)} if apart else {}
    degrees = [len(graph[node]) for node in graph]  # on a directed graph, of the links that leave
    return counts | {
        "components": len(parts),
        "diameter": _diameter(graph) if len(parts) == 1 else None,
        "spectral_gap": live_topology(mixing, weights).spectral_gap(),
        "min_degree": min(degrees),
        "max_degree": max(degrees),
    }


def _diameter(graph: nx.Graph) -> int:
    from scipy.sparse.csgraph import dijkstra

    adjacency = nx.to_scipy_sparse_array(graph, weight=None)
    adjacency.indices, adjacency.indptr = adjacency.indices.astype(np.int32), adjacency.indptr.astype(np.int32)
    batches = np.array_split(np.arange(len(graph)), 1 + len(graph) // 200)
    return int(max(dijkstra(adjacency, indices=batch, unweighted=True).max() for batch in batches))
