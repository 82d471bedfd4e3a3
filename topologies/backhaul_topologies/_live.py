"""The graph as it is now, with its weights. A change costs only what it touches."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from backhaul_topologies._spectrum import laplacian_extremes, matrix_of
from backhaul_topologies._weights import WEIGHT_RULES

Edge = tuple[int, int]


class Cut(NamedTuple):
    """A script takes one direction down, or releases it."""

    source: int
    target: int
    up: bool


class Flap(NamedTuple):
    """A link fails or heals by itself, in both directions."""

    edge: Edge
    up: bool


class Power(NamedTuple):
    """A station crashes or restarts."""

    node: int
    up: bool


class Partition(NamedTuple):
    """No link works between groups; unlisted nodes form one more. No groups is the repair."""

    groups: tuple[tuple[int, ...], ...]


class Rewire(NamedTuple):
    """These become the links that exist."""

    edges: tuple[Edge, ...]


Change = Cut | Flap | Power | Partition | Rewire


@dataclass
class Delta:
    """What some changes did. `weights` holds the changed entries (i ≤ j) of V, 0 for a lost edge."""

    opened: list[Edge] = field(default_factory=list)
    closed: list[Edge] = field(default_factory=list)
    started: list[int] = field(default_factory=list)
    crashed: list[int] = field(default_factory=list)
    weights: dict[Edge, float] = field(default_factory=dict)


class LiveTopology:
    """A direction carries messages when its link exists, both ends live, and nothing cuts it.

    Two nodes are neighbours, and so an edge of `graph`, when both directions carry.
    """

    def __init__(self, graph: nx.Graph, weights: str) -> None:
        self.size = len(graph)
        self.graph = nx.empty_graph(self.size)
        self.dead: set[int] = set()
        self.components = self.size  # among the living
        self._links = nx.empty_graph(self.size)
        self._rule = WEIGHT_RULES[weights]
        self._constant = 0.0
        self._degrees = Counter({0: self.size})
        self._rows: list[dict[int, float]] = [{node: 1.0} for node in range(self.size)]
        self._carrying: set[Edge] = set()
        self._cut: set[Edge] = set()
        self._flapped: set[Edge] = set()
        self._group: dict[int, int] = {}
        self.apply([Rewire(tuple(graph.edges))])

    def carries(self, source: int, target: int) -> bool:
        return (source, target) in self._carrying

    def has_link(self, a: int, b: int) -> bool:
        """Whether the link exists, be it up or down."""
        return self._links.has_edge(a, b)

    def links_of(self, node: int) -> list[int]:
        return sorted(self._links[node])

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
        was_dead = self.dead.copy()
        suspects = {(min(edge), max(edge)) for change in changes for edge in self._note(change)}
        delta = Delta(started=sorted(was_dead - self.dead), crashed=sorted(self.dead - was_dead))
        changed = [edge for edge in sorted(suspects) if self._refresh(*edge, delta)]
        self._toggle(changed, dead_before=len(was_dead))
        self._reweigh(changed, delta)
        return delta

    def _note(self, change: Change) -> list[Edge]:
        """Record a change, and return the links that it may affect."""
        match change:
            case Cut(source, target, up):
                (self._cut.discard if up else self._cut.add)((source, target))
                return [(source, target)]
            case Flap(edge, up):
                (self._flapped.discard if up else self._flapped.add)((min(edge), max(edge)))
                return [edge]
            case Power(node, up):
                (self.dead.discard if up else self.dead.add)(node)
                return list(self._links.edges(node))
            case Partition(groups):
                self._group = {node: index for index, group in enumerate(groups) for node in group}
                return list(self._links.edges)
            case Rewire(edges):
                old = list(self._links.edges)
                self._links.clear_edges()
                self._links.add_edges_from(edges)
                return [*old, *edges]

    def _refresh(self, a: int, b: int, delta: Delta) -> bool:
        """Update both directions, and say whether the two became or ceased to be neighbours."""
        usable = (
            self._links.has_edge(a, b)
            and (a, b) not in self._flapped
            and self.dead.isdisjoint((a, b))
            and self._group.get(a) == self._group.get(b)
        )
        for direction in ((a, b), (b, a)):
            carries = usable and direction not in self._cut
            if carries != (direction in self._carrying):
                self._carrying ^= {direction}
                (delta.opened if carries else delta.closed).append(direction)
        return (self.carries(a, b) and self.carries(b, a)) != self.graph.has_edge(a, b)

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
