"""Named families of graphs. A new one is a function and an entry in KINDS."""

import math
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np

from backhaul_topologies._graph import check_size
from backhaul_userinput import InputError

_DRAWS_FOR_CONNECTED = 50


class Kind(NamedTuple):
    build: Callable[..., nx.Graph]  # (nodes, seed, **keys)
    keys: tuple[str, ...] = ()
    random: bool = False


def _ring(nodes: int, seed: int) -> nx.Graph:
    graph = nx.cycle_graph(nodes) if nodes > 2 else nx.path_graph(nodes)
    graph.graph["arcs"] = [(node, (node + 1) % nodes) for node in range(nodes) if nodes > 1]
    return graph


def _exponential(nodes: int, seed: int) -> nx.Graph:
    """Each node is linked to those that lie 1, 2, 4 and so on further round a ring."""
    graph = nx.empty_graph(nodes)
    graph.graph["arcs"] = [
        (node, (node + 2**k) % nodes) for node in range(nodes) for k in range((nodes - 1).bit_length())
    ]
    graph.add_edges_from(graph.graph["arcs"])
    return graph


def _mesh(nodes: int, seed: int) -> nx.Graph:
    check_size(nodes, nodes * (nodes - 1) // 2)
    return nx.complete_graph(nodes)


def _grid(nodes: int, seed: int, columns: int | None = None) -> nx.Graph:
    """Filled row by row, as square as possible; the last row may be short."""
    columns = columns or math.ceil(math.sqrt(nodes))
    graph = nx.Graph()
    graph.add_nodes_from((node, {"position": (node % columns, -(node // columns))}) for node in range(nodes))
    graph.add_edges_from((node - 1, node) for node in range(nodes) if node % columns)
    graph.add_edges_from((node - columns, node) for node in range(columns, nodes))
    return graph


def _tree(nodes: int, seed: int, branching: int = 2) -> nx.Graph:
    return nx.full_rary_tree(branching, nodes)


def usual_radius(nodes: int) -> float:
    """A little above the one at which random points in the unit square become connected."""
    return math.sqrt(2 * math.log(nodes + 1) / (math.pi * nodes))


def _random_geometric(nodes: int, seed: int, radius: float | None = None) -> nx.Graph:
    radius = usual_radius(nodes) if radius is None else radius
    check_size(nodes, round(min(1, math.pi * radius**2) * nodes * (nodes - 1) / 2))
    return nx.random_geometric_graph(nodes, radius, seed=seed, pos_name="position")


def _erdos_renyi(nodes: int, seed: int, probability: float | None = None) -> nx.Graph:
    if probability is None:  # twice the threshold of connectivity
        probability = min(1, 2 * math.log(nodes) / nodes)
    check_size(nodes, round(probability * nodes * (nodes - 1) / 2))
    return nx.fast_gnp_random_graph(nodes, probability if probability > 1e-15 else 0, seed=seed)


def _small_world(nodes: int, seed: int, degree: int | None = None, probability: float = 0.1) -> nx.Graph:
    if degree is not None and (degree % 2 or degree >= nodes):
        raise InputError(f"a small world's degree must be even and below its {nodes} nodes, not {degree}")
    degree = degree or min(4, nodes)
    check_size(nodes, nodes * degree // 2)
    return nx.watts_strogatz_graph(nodes, degree, probability, seed=seed)


KINDS = {
    "ring": Kind(_ring),
    "star": Kind(lambda nodes, seed: nx.star_graph(nodes - 1)),
    "mesh": Kind(_mesh),
    "line": Kind(lambda nodes, seed: nx.path_graph(nodes)),
    "exponential": Kind(_exponential),
    "grid": Kind(_grid, ("columns",)),
    "tree": Kind(_tree, ("branching",)),
    "random-geometric": Kind(_random_geometric, ("radius",), random=True),
    "erdos-renyi": Kind(_erdos_renyi, ("probability",), random=True),
    "small-world": Kind(_small_world, ("degree", "probability"), random=True),
}


def generate(kind: str, nodes: int, rng: np.random.Generator, **keys: float) -> nx.Graph:
    """A graph on 0..nodes−1. A random kind left to its defaults is drawn again until it is connected."""
    check_size(nodes, 0)
    for _ in range(_DRAWS_FOR_CONNECTED):
        graph = KINDS[kind].build(nodes, int(rng.integers(2**32)), **keys)
        if keys or nx.is_connected(graph):
            break
    return graph
