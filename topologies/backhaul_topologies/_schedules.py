"""Endless, lazily drawn sequences of topology changes, in time order. Times are nanoseconds."""

from collections.abc import Iterable, Iterator
from heapq import heapify, heapreplace
from itertools import count

import numpy as np

from backhaul_topologies._link_states import Change, Edge, Flap, Reweigh, Rewire

Schedule = Iterator[tuple[int, Change]]


def flapping(edges: Iterable[Edge], mean_up: int, mean_down: int, rng: np.random.Generator) -> Schedule:
    """Each link starts up, then alternates on its own, with exponential spells."""

    def spell(mean: int) -> int:
        return max(1, round(rng.exponential(mean)))

    due = [(spell(mean_up), Flap(edge, up=False)) for edge in sorted(edges)]
    heapify(due)
    while due:
        time, change = due[0]
        yield time, change
        heapreplace(due, (time + spell(mean_up if change.up else mean_down), Flap(change.edge, not change.up)))


def periodic(graphs: Iterable[Iterable[Edge]], period: int) -> Schedule:
    """One graph after another, the first of them after one period."""
    for index, edges in enumerate(graphs, 1):
        yield index * period, Rewire(tuple(edges))


def in_turn(matrices: int, period: int) -> Schedule:
    """One given matrix after another, the second of them after one period."""
    for index in count(1):
        yield index * period, Reweigh(index % matrices)
