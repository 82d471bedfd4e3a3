"""Weights that follow no symmetric rule: those of a directed graph, and matrices that the user gives.

The entry (i, j) belongs to the link from j to i: it is i's weight for what it hears, or the share that j sends.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from backhaul_topologies._link_states import Edge
from backhaul_topologies._live import LiveTopology
from backhaul_userinput import InputError, warn

Entries = dict[Edge, float]  # off the diagonal, which makes up the rest of each sum
_EXACT, _ROUNDED = 1e-9, 5e-3  # how far a sum may be from 1: as floats have it, and as people type 0.333


class Mixing(NamedTuple):
    """A row-stochastic and a column-stochastic matrix on the same links."""

    rows: Entries
    columns: Entries


class GivenWeights(NamedTuple):
    """Without matrices, each node weighs itself and those that it hears, or sends to, alike."""

    matrices: Sequence[Mixing] = ()
    stochastic: str | None = "rows"  # which of each pair is V^t: "rows", "columns", or None where it is symmetric
    rounds_each: int = 0  # for which a matrix lasts; 0 if the clock moves them on


def uniform(directions: Iterable[Edge]) -> Mixing:
    links = list(directions)
    senders, hearers = Counter(source for source, _ in links), Counter(target for _, target in links)
    return Mixing({(i, j): 1 / (1 + hearers[i]) for j, i in links}, {(i, j): 1 / (1 + senders[j]) for j, i in links})


def by_rule(graph: nx.Graph, rule: str) -> Mixing:
    if graph.is_directed():
        return uniform(graph.edges)
    upper = {(i, j): weight for (i, j), weight in LiveTopology(graph, rule).entries().items() if i != j}
    entries = upper | {(j, i): weight for (i, j), weight in upper.items()}
    return Mixing(entries, entries)


def checked(
    matrix: NDArray[np.float64], has_link: Callable[[int, int], bool], directed: bool, labels: Sequence[str]
) -> tuple[Mixing, set[str]]:
    """A user's matrix, and whether its "rows" or its "columns" add up to 1. Uniform weights stand in for the other."""
    if len(matrix) != len(labels):
        raise InputError(f"the matrix is {len(matrix)} by {len(matrix)}, but there are {len(labels)} stations")
    for i, j in np.argwhere(~(np.isfinite(matrix) & (matrix > -_EXACT)))[:1].tolist():
        raise InputError(f"row {labels[i]}, column {labels[j]} is {matrix[i, j]:g}, but a weight lies between 0 and 1")
    ways = _stochastic_ways(matrix, directed, labels)
    if not directed:
        _require_symmetry(matrix, labels)
        matrix = (matrix + matrix.T) / 2
    matrix = _leaving_a_diagonal(matrix, ways)
    entries = {(i, j): float(matrix[i, j]) for i, j in np.argwhere(matrix > _EXACT**1.5).tolist() if i != j}
    for i, j in entries:
        if not has_link(j, i):
            turned = "; row i holds the weights of those that i hears, so is it transposed?" if has_link(i, j) else ""
            entry = f"row {labels[i]}, column {labels[j]} is {entries[i, j]:.3g}"
            raise InputError(f"{entry}, but the graph has no link from {labels[j]} to {labels[i]}{turned}")
    alike = uniform((j, i) for i, j in entries)
    return Mixing(entries if "rows" in ways else alike.rows, entries if "columns" in ways else alike.columns), ways


def _stochastic_ways(matrix: NDArray[np.float64], directed: bool, labels: Sequence[str]) -> set[str]:
    sums = {"rows": matrix.sum(axis=1), "columns": matrix.sum(axis=0)}
    misses = {way: np.abs(totals - 1) for way, totals in sums.items()}
    exact = {way for way, miss in misses.items() if miss.max() <= _EXACT}
    near = {way for way, miss in misses.items() if miss.max() <= _ROUNDED}
    if not near or (not directed and "rows" not in near):
        worst = int(misses["rows"].argmax())
        columns = ", and nor do the columns" if directed else ""
        raise InputError(
            f"the matrix is not stochastic: row {labels[worst]} adds up to {sums['rows'][worst]:.6g}, not to 1{columns}"
        )
    if not exact and (off := max(misses[way].max() for way in near)) > 1e-5:
        warn(f"the sums of topology.weights are off by up to {off:.2g}, which is taken as rounding")
    return exact or near


def _leaving_a_diagonal(matrix: NDArray[np.float64], ways: set[str]) -> NDArray[np.float64]:
    """The diagonal takes up rounding. Where it is too small for that, all the other weights shrink alike."""
    given_away = max((matrix.sum(axis=int(way == "rows")) - matrix.diagonal()).max() for way in ways)
    return matrix / given_away if given_away > 1 + _EXACT else matrix


def _require_symmetry(matrix: NDArray[np.float64], labels: Sequence[str]) -> None:
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _EXACT)[:1].tolist():
        raise InputError(
            f"the matrix is not symmetric: row {labels[i]}, column {labels[j]} is {matrix[i, j]:.6g}, and the other "
            f"way {matrix[j, i]:.6g}; set topology.directed = true for such a matrix"
        )
