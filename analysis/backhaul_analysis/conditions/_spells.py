"""The V^t of a run, one for each tick, as spells of equal matrices."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator.records import Record

MOST_TICKS = 1_000_000  # where each must be multiplied by itself
_ENTRY = np.dtype([("i", np.int32), ("j", np.int32), ("weight", np.float64)])
_pack = struct.Struct("=iid").pack
_HUGE = 1e6  # for a weight


class TooManyTicks(Exception):
    """The product would take too long."""


class Matrix(NamedTuple):
    """V^t and who is alive, packed so that equal ones compare equal."""

    packed_entries: bytes
    packed_living: bytes
    is_symmetric: bool  # then only the entries with i ≤ j are held

    @property
    def is_alive(self) -> NDArray[np.bool_]:
        return np.frombuffer(self.packed_living, bool)

    def entries(self) -> tuple[NDArray[np.float64], tuple[NDArray[np.int32], NDArray[np.int32]]]:
        """All weights, with their rows and columns."""
        held = np.frombuffer(self.packed_entries, _ENTRY)
        mirrored = held[held["i"] != held["j"]] if self.is_symmetric else held[:0]
        rows, columns = np.concatenate([held["i"], mirrored["j"]]), np.concatenate([held["j"], mirrored["i"]])
        return np.concatenate([held["weight"], mirrored["weight"]]), (rows, columns)

    def whole(self) -> NDArray[np.float64]:
        whole, (weights, places) = np.zeros((len(self.is_alive),) * 2), self.entries()
        whole[places] = weights
        return whole


class Spell(NamedTuple):
    matrix: Matrix
    first: int  # tick
    ticks: int


def spells_of(changes: Sequence[Record], stations: int, is_symmetric: bool, tick: int, ticks: int) -> list[Spell]:
    """From a log's topology records. Tick k takes the matrix at k·tick; one with no two stations alive is left out."""
    spells: list[Spell] = []
    for spell in _pieces(changes, stations, is_symmetric, tick, ticks):
        last = spells[-1] if spells else None
        if last and last.matrix == spell.matrix and last.first + last.ticks == spell.first:
            spells[-1] = last._replace(ticks=last.ticks + spell.ticks)
        else:
            spells.append(spell)
    return spells


def repeated_cycle(spells: Sequence[Spell]) -> Sequence[Spell] | None:
    """The shortest that the run goes through at least twice, and never leaves. The first and last spell may be cut."""
    inner = spells[1:-1]
    if not inner:
        return None
    period = _shortest_period([(spell.matrix, spell.ticks) for spell in inner])
    ends = (spells[0], inner[period - 1]), (spells[-1], inner[len(inner) % period])
    fits = all(end.matrix == whole.matrix and end.ticks <= whole.ticks for end, whole in ends)
    return inner[:period] if fits and tick_count(spells) >= 2 * tick_count(inner[:period]) else None


def tick_count(spells: Sequence[Spell]) -> int:
    return sum(spell.ticks for spell in spells)


def _pieces(changes: Sequence[Record], stations: int, is_symmetric: bool, tick: int, ticks: int) -> Iterator[Spell]:
    weights: dict[int, bytes] = {}
    is_alive = np.ones(stations, bool)
    firsts = [min(-(-change["t_ns"] // tick), ticks) for change in changes]
    for change, first, until in zip(changes, firsts, [*firsts[1:], ticks], strict=True):
        weights |= _packed(change["weights"], stations)
        is_alive[change["crashed"]], is_alive[change["started"]] = False, True
        if first == until or np.count_nonzero(is_alive) < 2:
            continue
        if not change.get("by_round"):
            yield Spell(_matrix(weights, is_alive, is_symmetric), first, until - first)
            continue
        if until > MOST_TICKS:
            raise TooManyTicks
        rounds = [_matrix(_packed(entries, stations), is_alive, is_symmetric) for entries in change["by_round"]]
        for index, matrix in zip(range(first, until), islice(cycle(rounds), first % len(rounds), None), strict=False):
            yield Spell(matrix, index, 1)


def _packed(entries: Iterable[Sequence[Any]], stations: int) -> dict[int, bytes]:
    """Each by its place in the matrix. A zero is empty."""
    packed = {}
    for i, j, weight in entries:
        if not (0 <= i < stations and 0 <= j < stations and abs(weight) < _HUGE):
            raise ValueError(f"V^t cannot have the entry {i}, {j}, {weight}")
        packed[i * stations + j] = _pack(int(i), int(j), weight) if weight else b""
    return packed


def _matrix(packed: dict[int, bytes], is_alive: NDArray[np.bool_], is_symmetric: bool) -> Matrix:
    return Matrix(b"".join([packed[place] for place in sorted(packed)]), is_alive.tobytes(), is_symmetric)


def _shortest_period(items: Sequence[object]) -> int:
    """By the longest proper prefix that is also a suffix."""
    borders = [0] * len(items)
    for index in range(1, len(items)):
        border = borders[index - 1]
        while border and items[index] != items[border]:
            border = borders[border - 1]
        borders[index] = border + (items[index] == items[border])
    return len(items) - borders[-1]
