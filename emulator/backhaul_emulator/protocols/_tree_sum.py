"""The sum along a spanning tree: each station tells a neighbour the sum of everything on its own side of their link.

A message holds one sum, whatever the network's size. Nothing is ever subtracted, so one contribution may dominate.
The root is the lowest station within reach. Its stamps spread down the tree, and a station takes a new parent only for
a newer stamp or a shorter path, so it never hangs from its own child for long.
"""

import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from backhaul_emulator._compression import quantise, restore
from backhaul_emulator._node import Node
from backhaul_emulator._payload import Sealed, size_of
from backhaul_emulator.protocols._silence import Silence
from backhaul_emulator.protocols._station_set import StationSet
from backhaul_emulator.protocols._two_way import require_answers

_LABEL_BYTES = 5 * 8 + 1  # a place, a time and a flag
_TIMES_BYTES = 2 * 8  # the mean and the oldest
_NOBODY = StationSet()
Arrays = tuple[NDArray[Any], ...]


@dataclass(slots=True)
class Summed:
    """The sum of one contribution from each of its members. Without arguments, that of nobody."""

    members: StationSet = _NOBODY
    arrays: Arrays = ()
    mean_made_at: float = math.inf  # by this station's clock
    oldest_made_at: float = math.inf
    used: tuple[float, ...] = ()  # when each was made, by its member's clock. It is for `node.step` alone, and so free


class _Place(NamedTuple):
    """A station's place in the tree."""

    root: int
    stamp: float  # the root's newest, by the root's clock
    depth: int
    parent: int


class _Heard(NamedTuple):
    place: _Place
    side: Summed | None
    arrived_at: float
    transit: float
    answered_at: float  # when it last said that it hears this station; at first, when it was first heard


class TreeSum:
    """The bookkeeping of a shared sum, for a station that sends it as one part of its own messages.

    While the tree is mended the sum lacks stations, so the last full one stands in for a while.
    """

    def __init__(self, node: Node, silence: Silence) -> None:
        require_answers(node, "The shared sum")
        self._node, self._silence, self._itself = node, silence, StationSet.of([node.id])
        self._place = _Place(node.id, node.now, 0, node.id)
        self._stamps: dict[int, float] = {}  # the newest that this station has passed on, by root
        self._sent_at: dict[int, float] = {}  # of each peer's newest part
        self._heard: dict[int, _Heard] = {}
        self._unread: dict[int, Any] = {}
        self._sides: dict[int, Summed] = {}
        self._branches: set[int] = set()
        self._audible: set[int] = set()
        self._full, self._full_at, self._grace = Summed(), node.now, silence.timeout

    def absorb(self, peer: int, part: Any, offset: float | None = None) -> None:
        """Take in a neighbour's part. `offset` turns its times into this station's; by default, common time does."""
        node, sent_at = self._node, part[1]
        if sent_at <= self._sent_at.get(peer, -math.inf):
            return
        if offset is None:
            transit = node.common_time() - node.common_time(sent_at)
            offset = node.now - transit - sent_at
        self._sent_at[peer], self._unread[peer] = sent_at, (part, offset)

    def others(self) -> Summed:
        """The sum of the other stations' contributions. Call it once a step, and do not change its arrays."""
        node, now = self._node, self._node.now
        for peer, (part, offset) in self._unread.items():
            self._heard[peer] = self._read(part, offset, self._heard.get(peer))
        self._unread.clear()
        self._audible = {peer for peer in node.neighbours if self._is_audible(peer)}
        live = {peer: self._heard[peer] for peer in sorted(self._audible) if not self._is_deaf(self._heard[peer])}
        self._place = self._new_place(live)
        self._stamps[self._place.root] = max(self._place.stamp, self._stamps.get(self._place.root, -math.inf))
        self._branches = {peer for peer in live if peer == self._place.parent or live[peer].place.parent == node.id}
        self._sides, counted = {}, self._itself
        for peer in sorted(self._branches, key=lambda peer: (-live[peer].arrived_at, peer)):
            side = live[peer].side
            if side and side.members.isdisjoint(counted):  # a station that moved may be on two sides
                self._sides[peer], counted = side, counted | side.members
        total = _added(list(self._sides.values()))
        if len(total.members) >= len(self._full.members) or now - self._full_at > self._grace:
            oldest = min(total.oldest_made_at, total.mean_made_at)  # a mean of equal times can round below them
            self._full, self._full_at, self._grace = total, now, self._silence.limit(now - oldest)
        return self._full

    def offer(self, own: Arrays) -> None:
        """Set the contribution that the next parts carry. It must not change afterwards."""
        now = self._node.now
        self._own = Summed(self._itself, own, now, now, (now,))

    def part_for(self, peer: int, precision: str = "float64") -> tuple[Any, int]:
        """What to send, and its size. Only a branch of the tree carries a sum."""
        now = self._node.now
        place = self._place._replace(stamp=now) if self._place.root == self._node.id else self._place
        if peer not in self._branches:
            return (place, now, peer in self._audible, None), _LABEL_BYTES
        total = _added([self._own, *[side for other, side in self._sides.items() if other != peer]])
        packed, size = self._pack(total.arrays, precision)
        side = (total.members, packed, total.mean_made_at, total.oldest_made_at, Sealed(total.used, 0))
        return (place, now, True, side), _LABEL_BYTES + total.members.size + size + _TIMES_BYTES

    def _pack(self, arrays: Arrays, precision: str) -> tuple[Any, int]:
        """A sum's form on the wire, and its size. A subclass that knows the arrays may have a smaller one."""
        packed = tuple(quantise(array, precision) for array in arrays)
        return packed, size_of(packed)

    def _unpack(self, packed: Any) -> Arrays:
        return tuple(map(restore, packed))

    def _read(self, part: Any, offset: float, before: _Heard | None) -> _Heard:
        place, sent_at, hears_us, side = part
        now = self._node.now
        if side:
            members, packed, mean, oldest, used = side
            mean, oldest = min(mean + offset, now), min(oldest + offset, now)
            side = Summed(members, self._unpack(packed), mean, oldest, used.value)
        answered_at = before.answered_at if before and not hears_us else now
        return _Heard(place, side, now, now - sent_at - offset, answered_at)

    def _is_deaf(self, heard: _Heard) -> bool:
        return heard.arrived_at - heard.answered_at > self._silence.limit(heard.transit)

    def _is_audible(self, peer: int) -> bool:
        heard = self._heard.get(peer)
        return heard is not None and self._limits_quiet(heard) <= self._silence.patience

    def _limits_quiet(self, heard: _Heard) -> float:
        """For how many times its limit the peer has been quiet."""
        return (self._node.now - heard.arrived_at) / self._silence.limit(heard.transit)

    def _new_place(self, live: dict[int, _Heard]) -> _Place:
        node, old = self._node, self._place

        def is_safe(peer: int, place: _Place) -> bool:
            if place.parent == node.id or place.root >= node.id or place.depth >= node.count:
                return False
            is_nearer = place.root == old.root and (peer == old.parent or place.depth < old.depth)
            return is_nearer or place.stamp > self._stamps.get(place.root, -math.inf)

        offers = [
            (heard.place.root, self._limits_quiet(heard) > 1, heard.place.depth, peer != old.parent, peer)
            for peer, heard in live.items()
            if is_safe(peer, heard.place)
        ]
        if not offers:
            return _Place(node.id, node.now, 0, node.id)
        root, _, depth, _, parent = min(offers)
        return _Place(root, live[parent].place.stamp, depth + 1, parent)


def _added(sides: list[Summed]) -> Summed:
    if not sides:
        return Summed()
    if len(sides) == 1:
        return sides[0]
    members, arrays, used = sides[0].members, sides[0].arrays, sides[0].used
    for side in sides[1:]:
        members, arrays, used = members | side.members, tuple(map(operator.add, arrays, side.arrays)), used + side.used
    mean = sum([len(side.members) * side.mean_made_at for side in sides]) / len(members)
    oldest = min([side.oldest_made_at for side in sides])
    return Summed(members, arrays, mean, oldest, used)
