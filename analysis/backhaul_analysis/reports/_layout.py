"""Where to draw a graph's nodes. They are 0..n−1, each perhaps with a `position`, and perhaps a `switch`."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
_FORCE_LAYOUT_UP_TO = 400
_FANS_ABOVE = 40  # nodes
_MAX_GAP = 0.18  # between two nodes, in the drawing's widths, at which their names just fit
_MAX_COMPARISONS = 2_000_000  # switches times links and nodes
_TURNS = np.exp(2j * np.pi * (np.arange(12) + 3) / 12)  # upwards first, since names stand below
_NEARBY = np.concatenate([[0], _TURNS, 1.6 * _TURNS])


def layout(graph: nx.Graph) -> Points:
    """A point in the unit square for each node: its own position where every station has one."""
    graph = graph.to_undirected() if graph.is_directed() else graph
    switches = {node for node, is_switch in graph.nodes(data="switch") if is_switch}
    known = [position for node, position in graph.nodes(data="position") if node not in switches]
    if all(known) and len({tuple(point) for point in known}) > max(0.8 * len(known), bool(switches)):
        return _fitted(_at_sites(graph, switches))
    placed = _in_fans(graph, switches) if switches and len(graph) > _FANS_ABOVE else _by_forces(graph)
    return _fitted(np.array([placed[node] for node in range(len(graph))], dtype=float))


def _fitted(points: Points) -> Points:
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return 0.5 + points / (2 * np.abs(points).max() or 1)


def _by_forces(graph: nx.Graph) -> dict[int, Points]:
    placed = nx.circular_layout(_around(graph))
    if len(graph) > _FORCE_LAYOUT_UP_TO or len({degree for _, degree in graph.degree}) == 1:
        return placed
    if nx.is_connected(graph):
        return nx.kamada_kawai_layout(graph, pos=placed)
    return nx.spring_layout(graph, seed=0, k=3 / np.sqrt(len(graph)))


def _around(graph: nx.Graph) -> list[int]:
    """The order of the nodes on a circle: along the links of a ring, and otherwise by number."""
    if all(degree == 2 for _, degree in graph.degree):
        return list(nx.dfs_preorder_nodes(graph))
    return sorted(graph)


def _in_fans(graph: nx.Graph, switches: set[int]) -> dict[int, Points]:
    """The stations whose links all go to the same switches stand in a circle amid those. Forces place the rest."""
    fans: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for node in sorted(set(graph) - switches):
        if graph[node] and switches.issuperset(graph[node]):
            fans[tuple(sorted(graph[node]))].append(node)
    core = graph.copy()
    core.remove_nodes_from(node for fan in fans.values() for node in fan)
    core.add_edges_from(pair for hubs in fans for pair in pairwise(hubs))
    placed = _by_forces(core)
    centres = {hubs: np.mean([placed[hub] for hub in hubs], axis=0) for hubs in fans}
    radius = 0.42 * _usual_gap(np.array([*placed.values(), *centres.values()]))
    for hubs, fan in fans.items():
        turns = radius * np.exp(2j * np.pi * (np.arange(len(fan)) + 0.25) / len(fan))
        placed |= dict(zip(fan, centres[hubs] + np.column_stack([turns.real, turns.imag]), strict=True))
    return placed


def _usual_gap(points: Points) -> float:
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    return float(np.median(KDTree(points).query(points, k=2)[0][:, 1])) if len(points) > 1 else 1.0


def _at_sites(graph: nx.Graph, switches: set[int]) -> Points:
    """A switch without a place stands amid its neighbours. Any switch steps aside from what it would hide."""
    sited = [node for node in range(len(graph)) if graph.nodes[node].get("position")]
    if not switches:
        return np.array([graph.nodes[node]["position"] for node in sited], dtype=float)
    places = np.full(len(graph), 0.5 + 0.5j)
    places[sited] = _fitted(np.array([graph.nodes[node]["position"] for node in sited], dtype=float)) @ [1, 1j]
    placeless = switches.difference(sited)
    linked = [node for node in sorted(placeless) if graph[node]]
    for node in linked * 30:
        places[node] = places[list(graph[node])].mean()
    if len(switches) * (len(graph) + graph.number_of_edges()) <= _MAX_COMPARISONS:
        gap = min(_MAX_GAP, 0.52 / np.sqrt(len(graph)))
        for node in sorted(switches):
            if node in placeless or np.abs(np.delete(places, node) - places[node]).min() < gap / 3:
                places[node] = _clear_place(graph, places, node, gap)
    return np.column_stack([places.real, places.imag])


def _clear_place(graph: nx.Graph, places: NDArray[np.complex128], node: int, gap: float) -> complex:
    """The first place nearby that is `gap` from other nodes and half that from their links, or else the clearest."""
    nearby = (places[node] + 1.001 * gap * _NEARBY)[:, None]
    first, second = places[np.array([link for link in graph.edges if node not in link], dtype=int).reshape(-1, 2).T]
    span = np.where(first == second, 1e-9, second - first)
    from_links = np.abs(nearby - first - span * ((nearby - first) / span).real.clip(0, 1)).min(axis=1, initial=gap)
    from_nodes = np.abs(nearby - np.delete(places, node)).min(axis=1, initial=gap)
    return complex(nearby[np.minimum(from_nodes, 2 * from_links).argmax(), 0])
