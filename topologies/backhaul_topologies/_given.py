"""The graph as it is now, where it is directed or its weights are given. Each change works them all out again."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from backhaul_topologies._given_weights import Entries, GivenWeights, Mixing, uniform
from backhaul_topologies._link_states import Change, Delta, Edge, LinkStates, Reweigh, Rewire, Row
from backhaul_topologies._live import LiveTopology
from backhaul_userinput import InputError

MAX_GIVEN_NODES = 2000  # whose spectral gap needs a dense matrix


class GivenTopology(LinkStates):
    """The weight of a link that is down stays at home. Where V^t advances by round, it is the mean of a cycle."""

    def __init__(self, graph: nx.Graph, weights: GivenWeights) -> None:
        super().__init__(len(graph), graph.is_directed())
        self.components = self.size  # strongly connected, among the living
        self._given, self._turn = weights, 0
        self._views: list[tuple[list[Row], list[Row]]] = []  # the rows and the columns of each matrix in force
        self._entries: Entries = {}
        self.apply([Rewire(tuple(graph.edges))])

    def views(self, node: int) -> list[tuple[Row, Row | None]]:
        rounds = range(self._given.rounds_each or 1)
        return [(rows[node], columns[node]) for rows, columns in self._views for _ in rounds]

    def reweighed(self, delta: Delta) -> Iterable[int]:
        return range(self.size)

    def entries(self) -> Entries:
        """All of V^t; if it is symmetric, the entries with i ≤ j."""
        return dict(self._entries)

    def more_to_log(self) -> dict[str, Any]:
        if not self._given.rounds_each:
            return {}
        matrices = [[(i, j, weight) for (i, j), weight in self._logged(*view).items()] for view in self._views]
        return {"by_round": [entries for entries in matrices for _ in range(self._given.rounds_each)]}

    def spectral_gap(self) -> float:
        """One minus V's second-largest eigenvalue modulus, over the living nodes."""
        living = sorted(set(range(self.size)) - self.dead)
        if self.components != 1 or len(living) == 1:
            return float(self.components == 1)
        matrix = np.zeros((self.size, self.size))
        matrix[tuple(np.transpose(list(self._entries)))] = list(self._entries.values())
        matrix = matrix[np.ix_(living, living)]
        values = np.linalg.eigvals(matrix) if self._given.stochastic else np.linalg.eigvalsh(matrix, "U")
        return round(max(0.0, 1 - float(np.sort(np.abs(values))[-2])), 9)  # the digits on which machines agree

    def apply(self, changes: Iterable[Change]) -> Delta:
        """Make simultaneous changes."""
        changes = list(changes)
        self._turn = next((each.matrix for each in reversed(changes) if isinstance(each, Reweigh)), self._turn)
        delta = self._switch(changes)[0]
        matrices = self._in_force()
        used = {(i, j) for matrix in matrices for i, j in matrix.rows if self._works(j, i)}
        self._views = [(self._lines(each.rows, used, 0), self._lines(each.columns, used, 1)) for each in matrices]
        mean: Counter[Edge] = Counter()
        for view in self._views:
            mean.update({place: weight / len(matrices) for place, weight in self._logged(*view).items()})  # type: ignore[misc]
        before, self._entries = self._entries, dict(sorted(mean.items()))
        places = sorted(before.keys() | mean.keys())
        delta.weights = {place: float(mean[place]) for place in places if mean[place] != before.get(place, 0)}
        heard = nx.empty_graph(self.size, nx.DiGraph)
        heard.add_edges_from(used)
        self.components = nx.number_strongly_connected_components(heard) - len(self.dead)
        return delta

    def _in_force(self) -> list[Mixing]:
        if not self._given.matrices:
            return [uniform(self.carrying())]
        return list(self._given.matrices) if self._given.rounds_each else [self._given.matrices[self._turn]]

    def _works(self, source: int, target: int) -> bool:
        return self.carries(source, target) and (self.directed or self.carries(target, source))

    def _lines(self, entries: Entries, used: set[Edge], axis: int) -> list[Row]:
        """Each node's row (axis 0) or column (1), with a 0 for a link that only other rounds use."""
        lines: list[Row] = [{} for _ in range(self.size)]
        for place in used:
            lines[place[axis]][place[1 - axis]] = entries.get(place, 0.0)
        own = (max(0.0, 1 - math.fsum(line.values())) for line in lines)
        return [
            dict(sorted((line | {node: kept}).items()))
            for node, (line, kept) in enumerate(zip(lines, own, strict=True))
        ]

    def _logged(self, rows: list[Row], columns: list[Row]) -> Entries:
        if self._given.stochastic == "columns":
            return {(i, j): weight for j, column in enumerate(columns) for i, weight in column.items() if weight}
        entries = {(i, j): weight for i, row in enumerate(rows) for j, weight in row.items() if weight}
        return entries if self._given.stochastic else {(i, j): weight for (i, j), weight in entries.items() if i <= j}


def check_given_size(nodes: int) -> None:
    if nodes > MAX_GIVEN_NODES:
        raise InputError(
            f"a directed graph, or a V^t that is given or advances by round, has up to {MAX_GIVEN_NODES:,} nodes"
        )


def live_topology(graph: nx.Graph, weights: str | GivenWeights) -> LiveTopology | GivenTopology:
    return LiveTopology(graph, weights) if isinstance(weights, str) else GivenTopology(graph, weights)
