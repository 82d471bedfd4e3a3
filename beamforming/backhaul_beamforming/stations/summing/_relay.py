"""The sum by relaying every contribution over every path: quick, but a message grows with the network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from backhaul_beamforming.numerics._matrices import square
from backhaul_beamforming.stations.summing._sums import (
    NOBODY,
    NUMBER_BYTES,
    Others,
    mask_of,
    stations_in,
)
from backhaul_beamforming.stations.summing._wire import Contribution, Packed, Wire
from backhaul_emulator import Node, Silence, size_of

_SMOOTHING = 0.1
_TURNS_HEARD_DIRECTLY = 6


@dataclass(slots=True)
class _Entry:
    stamp: float  # by the origin's clock, which only tells newer from older
    made_at: float  # by this station's
    transit: float  # the usual one. Judging silence by it keeps a straggler from reviving a dead origin
    neighbours: int
    forms: dict[str, Packed]  # by precision
    unpacked: Contribution | None = None


class RelayedSum:
    """A peer lists the origins that it hears directly, and those are left out of what it is sent."""

    def __init__(self, node: Node, wire: Wire, silence: Silence) -> None:
        self._node, self._wire, self._silence = node, wire, silence
        self._held: dict[int, _Entry] = {}
        self._in_use: dict[int, _Entry] = {}
        self._turns = self._direct = 0
        self._heard_in_turn: dict[int, int] = {}
        self._hears: dict[int, int] = {}

    def absorb(self, peer: int, part: Any, offset: float) -> None:
        self._hears[peer], *entries = part
        self._heard_in_turn[peer], now = self._turns, self._node.now
        for origin, stamp, made_at, neighbours, packed in entries:
            if (held := self._held.get(origin)) is None or held.stamp < stamp:
                transit = now - (made_at := min(made_at + offset, now))
                usual = held.transit + _SMOOTHING * (transit - held.transit) if held else transit
                self._held[origin] = _Entry(stamp, made_at, usual, neighbours, {packed.precision: packed})

    def others(self) -> Others:
        now = self._node.now
        self._in_use, linked = {}, 0
        for origin, held in self._held.items():
            limits = (now - held.made_at - held.transit) / self._silence.limit(held.transit)
            if limits <= 1 or (limits <= self._silence.patience and (linked := linked or self._linked()) >> origin & 1):
                self._in_use[origin] = held
        if not self._in_use:
            return NOBODY
        factors, vectors = zip(*map(self._contribution, self._in_use.values()), strict=True)
        times = [held.made_at for held in self._in_use.values()]
        gram = square(np.concatenate(factors, axis=2))
        made_at, dated = (
            [sum(times) / len(times), min(times)],
            tuple(held.stamp for held in self._in_use.values()),
        )
        return Others(mask_of(self._in_use), gram, sum(vectors[1:], vectors[0]), made_at, dated)

    def offer(self, own: Contribution) -> None:
        now, neighbours, self._turns = self._node.now, self._node.neighbours, self._turns + 1
        recent = self._turns - _TURNS_HEARD_DIRECTLY
        self._direct = mask_of([peer for peer in neighbours if self._heard_in_turn.get(peer, recent) > recent])
        self._own = _Entry(now, now, 0.0, mask_of(neighbours), {}, own)

    def part_for(self, peer: int, precision: str) -> tuple[Any, int]:
        covered = self._hears.get(peer, 0) | 1 << peer
        part: list[Any] = [self._direct]
        size = size_of(self._direct)
        for origin, held in ((self._node.id, self._own), *self._in_use.items()):
            if not covered >> origin & 1 or held is self._own:
                packed = held.forms.get(precision) or self._pack(held, precision)
                part.append((origin, held.stamp, held.made_at, held.neighbours, packed))
                size += 3 * NUMBER_BYTES + size_of(held.neighbours) + packed.size
        return part, size

    def _linked(self) -> int:
        """The stations to which a path of working links leads, by what each last said of its neighbours."""
        reached, frontier = 1 << self._node.id, mask_of(self._node.neighbours)
        while frontier:
            reached, beyond = reached | frontier, 0
            for station in stations_in(frontier):
                beyond |= self._held[station].neighbours if station in self._held else 0
            frontier = beyond & ~reached
        return reached

    def _contribution(self, entry: _Entry) -> Contribution:
        if entry.unpacked is None:
            entry.unpacked = self._wire.unpack(next(iter(entry.forms.values())))
        return entry.unpacked

    def _pack(self, entry: _Entry, precision: str) -> Packed:
        return entry.forms.setdefault(precision, self._wire.pack(self._contribution(entry), precision))
