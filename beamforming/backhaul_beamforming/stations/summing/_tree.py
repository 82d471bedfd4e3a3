"""The sum along a spanning tree: each station tells a neighbour the sum of everything on its own side of their link.

A message holds one sum, whatever the network's size. Nothing is ever subtracted, so one station's gains may dominate.
The root is the lowest station within reach. Its stamps spread down the tree, and a station takes a new parent only for
a newer stamp or a shorter path, so it never hangs from its own child for long.
"""

from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.numerics._matrices import cholesky, square
from backhaul_beamforming.stations.summing._sums import (
    NOBODY,
    NUMBER_BYTES,
    Others,
)
from backhaul_beamforming.stations.summing._wire import Contribution, Wire
from backhaul_emulator import Node, Silence, size_of

_LABEL_BYTES = 5 * NUMBER_BYTES + 1  # a place, a time and a flag


class _Place(NamedTuple):
    """A station's place in the tree."""

    root: int
    stamp: float  # the root's newest, by the root's clock
    depth: int
    parent: int


class _Heard(NamedTuple):
    place: _Place
    side: Others | None
    arrived_at: float
    transit: float
    answered_at: float  # when it last said that it hears this station; at first, when it was first heard


class TreeSum:
    """While the tree is mended the sum lacks stations, so the last full one stands in for a while."""

    def __init__(self, node: Node, wire: Wire, silence: Silence) -> None:
        self._node, self._wire, self._silence = node, wire, silence
        self._place = _Place(node.id, node.now, 0, node.id)
        self._stamps: dict[int, float] = {}  # the newest that this station has passed on, by root
        self._heard: dict[int, _Heard] = {}
        self._unread: dict[int, Any] = {}
        self._sides: dict[int, Others] = {}
        self._branches: set[int] = set()
        self._audible: set[int] = set()
        self._full, self._full_at, self._grace = NOBODY, node.now, silence.timeout

    def absorb(self, peer: int, part: Any, offset: float) -> None:
        self._unread[peer] = (part, offset)

    def others(self) -> Others:
        node, now = self._node, self._node.now
        for peer, (part, offset) in self._unread.items():
            self._heard[peer] = self._read(part, offset, self._heard.get(peer))
        self._unread.clear()
        self._audible = {peer for peer in node.neighbours if self._is_audible(peer)}
        live = {peer: self._heard[peer] for peer in sorted(self._audible) if not self._is_deaf(self._heard[peer])}
        self._place = self._new_place(live)
        self._stamps[self._place.root] = max(self._place.stamp, self._stamps.get(self._place.root, -np.inf))
        self._branches = {peer for peer in live if peer == self._place.parent or live[peer].place.parent == node.id}
        self._sides, counted = {}, 1 << node.id
        for peer in sorted(self._branches, key=lambda peer: (-live[peer].arrived_at, peer)):
            if (side := live[peer].side) and not side.members & counted:  # a station that moved may be on two sides
                self._sides[peer], counted = side, counted | side.members
        total = _added(list(self._sides.values()))
        if total.members.bit_count() >= self._full.members.bit_count() or now - self._full_at > self._grace:
            self._full, self._full_at = total, now
            self._grace = self._silence.limit(now - min(total.made_at, default=now))
        return self._full

    def offer(self, own: Contribution) -> None:
        now = self._node.now
        self._own = Others(1 << self._node.id, square(own.factor), own.vector, [now, now], (now,))

    def part_for(self, peer: int, precision: str) -> tuple[Any, int]:
        now = self._node.now
        place = self._place._replace(stamp=now) if self._place.root == self._node.id else self._place
        if peer not in self._branches:
            return (place, now, peer in self._audible), _LABEL_BYTES
        sides = [side for other, side in self._sides.items() if other != peer]
        members, gram, vector, made_at, dated = _added([self._own, *sides])
        packed = self._wire.pack(Contribution(cholesky(np.asarray(gram)), np.asarray(vector)), precision)
        size = _LABEL_BYTES + size_of(members) + packed.size + len(made_at) * NUMBER_BYTES
        return (place, now, True, members, packed, dated, *made_at), size  # `dated` is the emulator's, and so is free

    def _read(self, part: Any, offset: float, before: _Heard | None) -> _Heard:
        (place, sent_at, hears_us, *rest), now, side = part, self._node.now, None
        if rest:
            members, packed, dated, *made_at = rest
            factor, vector = self._wire.unpack(packed)
            side = Others(members, square(factor), vector, [min(time + offset, now) for time in made_at], dated)
        return _Heard(place, side, now, now - sent_at - offset, before.answered_at if before and not hears_us else now)

    def _is_deaf(self, heard: _Heard) -> bool:
        return heard.arrived_at - heard.answered_at > self._silence.limit(heard.transit)

    def _is_audible(self, peer: int) -> bool:
        heard = self._heard.get(peer)
        return heard is not None and self._limits_quiet(heard) <= self._silence.patience

    def _limits_quiet(self, heard: _Heard) -> float:
        """In time-outs, which stretch for a slow link."""
        return (self._node.now - heard.arrived_at) / self._silence.limit(heard.transit)

    def _new_place(self, live: dict[int, _Heard]) -> _Place:
        node, old = self._node, self._place

        def is_safe(peer: int, place: _Place) -> bool:
            if place.parent == node.id or place.root >= node.id or place.depth >= node.count:
                return False
            is_nearer = place.root == old.root and (peer == old.parent or place.depth < old.depth)
            return is_nearer or place.stamp > self._stamps.get(place.root, -np.inf)

        offers = [
            (heard.place.root, self._limits_quiet(heard) > 1, heard.place.depth, peer != old.parent, peer)
            for peer, heard in live.items()
            if is_safe(peer, heard.place)
        ]
        if not offers:
            return _Place(node.id, node.now, 0, node.id)
        root, _, depth, _, parent = min(offers)
        return _Place(root, live[parent].place.stamp, depth + 1, parent)


def _added(sides: list[Others]) -> Others:
    if len(sides) < 2:
        return sides[0] if sides else NOBODY
    members, grams, vectors, times, dated = zip(*sides, strict=True)
    counts = [each.bit_count() for each in members]
    mean = sum(count * time[0] for count, time in zip(counts, times, strict=True)) / sum(counts)
    made_at = [mean, min(time[1] for time in times)]
    return Others(sum(members), sum(grams[1:], grams[0]), sum(vectors[1:], vectors[0]), made_at, sum(dated, ()))
