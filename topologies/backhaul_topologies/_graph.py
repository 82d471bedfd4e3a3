"""The one form that every source becomes, and facts about it.

Nodes are 0..B−1, with an optional `label` and `position`. `graph.graph["links"]` maps a direction
(source, target) to what the source says of it: `delay`, `rtt`, `jitter`, `loss` and `rate` as text with any unit,
`distance` likewise, and `weight` for a number of unstated meaning.
"""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from backhaul_topologies._live import LiveTopology
from backhaul_userinput import InputError, quoted, split_header, warn

MAX_NODES = 20_000
MAX_EDGES = 500_000
_EARTH_RADIUS_KM = 6371.0

Attributes = Mapping[str, Any]
RawNode = tuple[Hashable, Attributes]
RawEdge = tuple[Hashable, Hashable, Attributes]

_SPELLINGS = {
    "delay": ("delay", "latency", "one_way_delay", "one_way_latency", "propagation_delay", "link_delay"),
    "rtt": ("rtt", "round_trip", "round_trip_time"),
    "jitter": ("jitter",),
    "loss": ("loss", "packet_loss", "loss_rate", "loss_probability", "plr"),
    "rate": ("rate", "bandwidth", "capacity", "bitrate", "bit_rate", "data_rate", "bw", "linkspeedraw"),
    "distance": ("distance", "dist", "length"),
    "weight": ("weight",),
}
LINK_ATTRIBUTES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}


def check_size(nodes: int, edges: int) -> None:
    if not 1 <= nodes <= MAX_NODES:
        raise InputError(f"a topology has 1 to {MAX_NODES:,} nodes, not {nodes:,}")
    if edges > MAX_EDGES:
        raise InputError(f"{nodes:,} nodes with {edges:,} links are over the limit of {MAX_EDGES:,} links")


def assemble(nodes: Iterable[RawNode], edges: Iterable[RawEdge]) -> nx.Graph:
    """Number the nodes, drop self loops and merge parallel edges.

    An edge's attributes serve both directions, unless the reverse edge is listed with its own.
    """
    nodes, edges = list(nodes), list(edges)
    declared = dict(nodes)
    if len(declared) < len(nodes):
        seen: set[Hashable] = set()
        twice = next(name for name, _ in nodes if name in seen or seen.add(name))  # type: ignore[func-returns-value]
        raise InputError(f"the node id {quoted(twice)} is declared twice")
    ends = dict.fromkeys(end for source, target, _ in edges for end in (source, target))
    if declared and (unknown := [end for end in ends if end not in declared]):
        raise InputError(f"an edge names the node {quoted(unknown[0])}, which is not declared")
    names = list(declared or ends)
    check_size(len(names), len(edges) // 2)
    if all(re.fullmatch(r"-?[0-9]{1,18}", str(name)) for name in names):
        names.sort(key=lambda name: int(str(name)))
    number = {name: index for index, name in enumerate(names)}
    graph = nx.Graph()
    graph.add_nodes_from((number[name], _node_attributes(name, declared.get(name, {}))) for name in names)
    links: dict[tuple[int, int], dict[str, Any]] = {}
    conflicts = 0
    for source, target, attributes in edges:
        if source != target:
            graph.add_edge(number[source], number[target])
            known = links.setdefault((number[source], number[target]), {})
            found = _link_attributes(attributes)
            conflicts += any(known.setdefault(key, value) != value for key, value in list(found.items()))
    check_size(len(graph), graph.number_of_edges())
    if conflicts:
        warn(f"{conflicts} parallel links differ from the first between the same nodes; the first is used")
    graph.graph["links"] = {
        (a, b): _distance(graph, a, b) | links.get((b, a), {}) | links.get((a, b), {})
        for u, v in graph.edges
        for a, b in ((u, v), (v, u))
    }
    return graph


def _node_attributes(name: Hashable, given: Attributes) -> dict[str, Any]:
    given = {str(key).lower(): value for key, value in given.items()}
    attributes: dict[str, Any] = {"label": str(given.get("label") or given.get("name") or name).strip()}
    for x, y in (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat")):
        if (point := _point((given.get(x), given.get(y)))) and abs(point[0]) <= 360 and abs(point[1]) <= 90:
            return attributes | {"position": point, "on_earth": True}
    if point := _point(given.get("pos")) or _point((given.get("x"), given.get("y"))):
        attributes["position"] = point
    return attributes


def _point(pair: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, pair)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def _link_attributes(given: Attributes) -> dict[str, str]:
    found = {}
    for key, value in given.items():
        spelling, unit = split_header(str(key))
        text = str(value).strip()
        if (name := LINK_ATTRIBUTES.get(spelling)) and text and value is not None:
            if spelling == "linkspeedraw":
                unit = "bit/s"
            elif spelling == "dist":  # topohub's
                unit = unit or "km"
            found[name] = text + unit if text[-1].isdigit() else text
    return found


def _distance(graph: nx.Graph, a: int, b: int) -> dict[str, str]:
    """The great-circle distance, where both ends have a longitude and latitude."""
    if not (graph.nodes[a].get("on_earth") and graph.nodes[b].get("on_earth")):
        return {}
    (lon1, lat1), (lon2, lat2) = (map(math.radians, graph.nodes[node]["position"]) for node in (a, b))
    chord = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return {"distance": f"{2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(chord))):.4f}km"}


def largest_component(graph: nx.Graph) -> nx.Graph:
    """The largest component, with its nodes numbered afresh in the same order."""
    number = {node: index for index, node in enumerate(sorted(max(nx.connected_components(graph), key=len)))}
    part = nx.Graph()
    part.add_nodes_from((new, {"label": str(old)} | graph.nodes[old]) for old, new in number.items())
    part.add_edges_from((number[a], number[b]) for a, b in graph.edges if a in number)
    links = graph.graph.get("links", {})
    part.graph["links"] = {(number[a], number[b]): link for (a, b), link in links.items() if a in number}
    return part


def describe(graph: nx.Graph, weights: str = "metropolis") -> dict[str, Any]:
    """Counts, the diameter (None when disconnected) and the spectral gap of the mixing matrix."""
    live = LiveTopology(graph, weights)
    degrees = [degree for _, degree in graph.degree]
    return {
        "nodes": len(graph),
        "edges": graph.number_of_edges(),
        "components": live.components,
        "diameter": _diameter(graph) if live.components == 1 else None,
        "spectral_gap": live.spectral_gap(),
        "min_degree": min(degrees),
        "max_degree": max(degrees),
    }


def _diameter(graph: nx.Graph) -> int:
    from scipy.sparse.csgraph import dijkstra

    adjacency = nx.to_scipy_sparse_array(graph, weight=None)
    adjacency.indices, adjacency.indptr = adjacency.indices.astype(np.int32), adjacency.indptr.astype(np.int32)
    batches = np.array_split(np.arange(len(graph)), 1 + len(graph) // 200)
    return int(max(dijkstra(adjacency, indices=batch, unweighted=True).max() for batch in batches))
