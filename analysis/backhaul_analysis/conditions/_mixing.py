"""The mixing rate: the factor by which the V^t of a run shrink a spread, per tick."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul_analysis.conditions._product import DENSE_UP_TO, Block, Product
from backhaul_analysis.conditions._spells import MOST_TICKS, Matrix, Spell, TooManyTicks, repeated_cycle, tick_count

PROBES = 32  # sets of values that a large network's product is tried on
_REFINEMENTS = 2


class Mixing(NamedTuple):
    rate: float
    by_window: list[float | None]
    is_exact: bool = True


def mixing_rate(spells: Sequence[Spell], edges: Sequence[int], logged_gap: float | None = None) -> Mixing:
    """`edges` are the windows' ends in ticks. `logged_gap` spares a large network's product, if V^t never changes."""
    stations, windows = len(spells[0].matrix.is_alive), _by_window(spells, edges)
    if stations > DENSE_UP_TO:
        if logged_gap and len(spells) == 1:
            return _steady(1 - logged_gap, windows)
        if tick_count(spells) > MOST_TICKS:
            raise TooManyTicks
        return _over_time(_slowest_starts(spells, stations), windows)._replace(is_exact=False)
    if len(spells) == 1:
        return _steady(_second_modulus(spells[0].matrix), windows)
    if cycle := repeated_cycle(spells):  # the limit, which a short run's product falls short of
        return _steady(_per_tick(Product(np.eye(stations)).extend(cycle).log_radius(), tick_count(cycle)), windows)
    return _over_time(np.eye(stations), windows)


def _second_modulus(matrix: Matrix) -> float:
    among_the_living = matrix.whole()[np.ix_(matrix.is_alive, matrix.is_alive)]
    return round(min(float(np.sort(np.abs(np.linalg.eigvals(among_the_living)))[-2]), 1.0), 9)


def _steady(rate: float, windows: Sequence[Sequence[Spell]]) -> Mixing:
    return Mixing(rate, [rate if spells else None for spells in windows])


def _over_time(start: Block, windows: Sequence[Sequence[Spell]]) -> Mixing:
    """A window's rate is what it leaves of what was left before. Once nothing is left, the next starts afresh."""
    product, before, total = Product(start), 0.0, 0.0
    rates: list[float | None] = []
    for spells in windows:
        if not spells:
            rates.append(None)
            continue
        left = product.extend(spells).log_norm()
        rates.append(_per_tick(left - before, tick_count(spells)))
        total, before = total + left - before, left
        if product.has_vanished:
            product, before = Product(start), 0.0
    return Mixing(_per_tick(total, sum(map(tick_count, windows))), rates)


def _slowest_starts(spells: Sequence[Spell], stations: int) -> Block:
    """Nearly those that the product leaves most of, by subspace iteration."""
    probes = np.linalg.qr(np.random.default_rng(0).standard_normal((stations, PROBES)))[0]
    for _ in range(_REFINEMENTS):
        there_and_back = Product(probes).extend(spells).extend(reversed(spells), transposed=True)
        probes = np.linalg.qr(there_and_back.block)[0]
    return np.asarray(probes, float)


def _per_tick(log_left: float, ticks: int) -> float:
    """An unbalanced V^t can stretch a spread for a while, but never for good. Machines agree on nine digits."""
    return round(math.exp(min(log_left, 0) / ticks), 9)


def _by_window(spells: Sequence[Spell], edges: Sequence[int]) -> list[list[Spell]]:
    windows: list[list[Spell]] = [[] for _ in edges[1:]]
    for matrix, first, ticks in spells:
        end = first + ticks
        while first < end:
            window = bisect_right(edges, first) - 1
            until = min(end, edges[window + 1])
            windows[window].append(Spell(matrix, first, until - first))
            first = until
    return windows
