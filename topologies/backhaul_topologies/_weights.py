"""Rules for the mixing matrix. Each gives an edge one weight, so V is symmetric and doubly stochastic."""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx

from backhaul_topologies._spectrum import laplacian_extremes


class WeightRule(NamedTuple):
    edge: Callable[[int, int, float], float]  # (one end's degree, the other's, the graph's constant)
    constant: Callable[[nx.Graph, int], float] = lambda graph, max_degree: 0.0


def _best_constant(graph: nx.Graph, max_degree: int) -> float:
    """2/(λ₂ + λ_max) of the Laplacian, capped where it would make a self weight negative."""
    parts = [graph.subgraph(part) for part in nx.connected_components(graph) if len(part) > 1]
    if not parts:
        return 0.0
    lows, highs = zip(*(laplacian_extremes(nx.laplacian_matrix(part)) for part in parts), strict=True)
    return min(2 / (min(lows) + max(highs)), 1 / max_degree)


WEIGHT_RULES = {
    "metropolis": WeightRule(lambda a, b, constant: 1 / (1 + max(a, b))),
    "lazy-metropolis": WeightRule(lambda a, b, constant: 1 / (2 * max(a, b))),
    "max-degree": WeightRule(lambda a, b, constant: constant, lambda graph, max_degree: 1 / (1 + max_degree)),
    "best-constant": WeightRule(lambda a, b, constant: constant, _best_constant),
}
