"""Changes of a graph, and which directions of its links carry messages after them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

Edge = tuple[int, int]


class Cut(NamedTuple):
    """A script takes one direction down, or releases it."""

    source: int
    target: int
    up: bool


class Flap(NamedTuple):
    """A link fails or heals by itself, in both directions unless the graph is directed."""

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


class Reweigh(NamedTuple):
    """This one of a sequence of given matrices becomes V."""

    matrix: int


Change = Cut | Flap | Power | Partition | Rewire | Reweigh
Row = dict[int, float]  # a weight for each of some nodes, in ascending order


@dataclass
class Delta:
    """What some changes did. `weights` holds the changed entries of V (i ≤ j if it is symmetric), 0 for a lost edge."""

    opened: list[Edge] = field(default_factory=list)
    closed: list[Edge] = field(default_factory=list)
    started: list[int] = field(default_factory=list)
    crashed: list[int] = field(default_factory=list)
    weights: dict[Edge, float] = field(default_factory=dict)


class LinkStates:
    """A direction carries messages when its link exists, both ends live, and nothing cuts it."""

    def __init__(self, size: int, directed: bool = False) -> None:
        self.size, self.directed = size, directed
        self.dead: set[int] = set()
        self._links = nx.empty_graph(size, nx.DiGraph if directed else nx.Graph)
        self._carrying: set[Edge] = set()
        self._cut: set[Edge] = set()
        self._flapped: set[Edge] = set()
        self._group: dict[int, int] = {}

    def carries(self, source: int, target: int) -> bool:
        return (source, target) in self._carrying

    def carrying(self) -> list[Edge]:
        return sorted(self._carrying)

    def has_link(self, a: int, b: int) -> bool:
        """Whether the link exists, be it up or down."""
        return self._links.has_edge(a, b)

    def links_of(self, node: int) -> list[int]:
        """The far ends of those that leave it."""
        return sorted(self._links[node])

    def _switch(self, changes: Iterable[Change]) -> tuple[Delta, list[Edge]]:
        """Make simultaneous changes. Returns what they did to the links and nodes, and the pairs that they touched."""
        was_dead = self.dead.copy()
        suspects = sorted({(min(edge), max(edge)) for change in changes for edge in self._note(change)})
        delta = Delta(started=sorted(was_dead - self.dead), crashed=sorted(self.dead - was_dead))
        for a, b in suspects:
            in_reach = self.dead.isdisjoint((a, b)) and self._group.get(a) == self._group.get(b)
            for direction in ((a, b), (b, a)):
                is_held = direction in self._cut or direction in self._flapped
                carries = in_reach and not is_held and self._links.has_edge(*direction)
                if carries != (direction in self._carrying):
                    self._carrying ^= {direction}
                    (delta.opened if carries else delta.closed).append(direction)
        return delta, suspects

    def _note(self, change: Change) -> list[Edge]:
        """Record a change, and return the links that it may affect."""
        match change:
            case Cut(source, target, up):
                (self._cut.discard if up else self._cut.add)((source, target))
                return [(source, target)]
            case Flap((a, b), up):
                directions = {(a, b)} if self.directed else {(a, b), (b, a)}
                (self._flapped.difference_update if up else self._flapped.update)(directions)
                return [(a, b)]
            case Power(node, up):
                (self.dead.discard if up else self.dead.add)(node)
                return [(node, other) for other in nx.all_neighbors(self._links, node)]
            case Partition(groups):
                self._group = {node: index for index, group in enumerate(groups) for node in group}
                return list(self._links.edges)
            case Rewire(edges):
                old = list(self._links.edges)
                self._links.clear_edges()
                self._links.add_edges_from(edges)
                return [*old, *edges]
            case Reweigh():
                return []
