"""The graph as it is now, with its weights by a rule. A change costs only what it touches."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import networkx as nx

from backhaul_topologies._link_states import Change, Delta, Edge, LinkStates, Rewire, Row
from backhaul_topologies._spectrum import laplacian_extremes, matrix_of
from backhaul_topologies._weights import WEIGHT_RULES


class LiveTopology(LinkStates):
    """Two nodes are neighbours, and so an edge of `graph`, when both directions carry."""

    def __init__(self, graph: nx.Graph, weights: str) -> None:
        super().__init__(len(graph))
        self.graph = nx.empty_graph(self.size)
        self.components = self.size  # among the living
        self._rule = WEIGHT_RULES[weights]
        self._constant = 0.0
        self._degrees = Counter({0: self.size})
        self._rows: list[Row] = [{node: 1.0} for node in range(self.size)]
        self.apply([Rewire(tuple(graph.edges))])

    def views(self, node: int) -> list[tuple[Row, Row | None]]:
        """The node's row of V for each round of a cycle, each with its column where that differs."""
        return [(self.row(node), None)]

    def reweighed(self, delta: Delta) -> Iterable[int]:
        """The nodes whose views these changes may have touched."""
        return {node for edge in delta.weights for node in edge}

    def more_to_log(self) -> dict[str, Any]:
        return {}

    def row(self, node: int) -> dict[int, float]:
        """The node's row of V: a weight for itself and each neighbour."""
        return dict(sorted(self._rows[node].items()))

    def entries(self) -> dict[Edge, float]:
        """All of V, as its entries with i ≤ j."""
        return {(i, j): weight for i in range(self.size) for j, weight in self.row(i).items() if i <= j}

    def edge_weight(self, degree: int, other_degree: int) -> float:
        return self._rule.edge(degree, other_degree, self._constant)

    def spectral_gap(self) -> float:
        """One minus V's second-largest eigenvalue modulus, over the living nodes."""
        living = {node: index for index, node in enumerate(sorted(set(range(self.size)) - self.dead))}
        if self.components != 1 or len(living) == 1:
            return float(self.components == 1)
        cells = [(living[i], living[j], (i == j) - w) for i in living for j, w in self._rows[i].items()]
        low, high = laplacian_extremes(matrix_of(cells, len(living)))
        return float(f"{max(0, min(low, 2 - high)):.9g}")  # the digits on which machines agree

    def apply(self, changes: Iterable[Change]) -> Delta:
        """Make simultaneous changes."""
        dead_before = len(self.dead)
        delta, suspects = self._switch(changes)
        carrying = self._carrying
        changed = [
            (a, b) for a, b in suspects if ((a, b) in carrying and (b, a) in carrying) != self.graph.has_edge(a, b)
        ]
        self._toggle(changed, dead_before)
        self._reweigh(changed, delta)
        return delta

    def _toggle(self, edges: list[Edge], dead_before: int) -> None:
        """Add or remove each edge, keeping count of degrees and components."""
        few = len(edges) <= 4  # a search from both ends beats a recount
        components = self.components + dead_before
        for a, b in edges:
            step = -1 if self.graph.has_edge(a, b) else 1
            for node in (a, b):
                degree = len(self.graph[node])
                self._degrees[degree] -= 1
                self._degrees[degree + step] += 1
            if step < 0:
                self.graph.remove_edge(a, b)
            if few and (step < 0 or components > 1) and not nx.has_path(self.graph, a, b):
                components -= step
            if step > 0:
                self.graph.add_edge(a, b)
        self.components = (components if few else nx.number_connected_components(self.graph)) - len(self.dead)

    def _reweigh(self, changed: list[Edge], delta: Delta) -> None:
        if not changed:
            return
        constant = self._rule.constant(self.graph, max(+self._degrees))
        ends = {node for edge in changed for node in edge} if constant == self._constant else None
        self._constant = constant
        for a, b in {*changed, *((min(edge), max(edge)) for edge in self.graph.edges(ends))}:
            weight = 0.0
            if self.graph.has_edge(a, b):
                weight = self.edge_weight(len(self.graph[a]), len(self.graph[b]))
            if weight != self._rows[a].get(b, 0.0):
                delta.weights[a, b] = self._rows[a][b] = self._rows[b][a] = weight
                if not weight:
                    del self._rows[a][b], self._rows[b][a]
        for node in {node for edge in delta.weights for node in edge}:
            others = math.fsum(weight for peer, weight in self._rows[node].items() if peer != node)
            delta.weights[node, node] = self._rows[node][node] = max(0.0, 1 - others)
        delta.weights = dict(sorted(delta.weights.items()))
