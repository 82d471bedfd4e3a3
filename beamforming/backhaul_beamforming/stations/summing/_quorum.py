"""What a station does when it loses others, who may be dead or only cut off.

Two sides that each design as if alone spoil each other's nulls and pull the RIS apart. So only the larger side goes on,
or of two equal ones that with the lowest station. It cannot be known whether the larger side still exists.
"""

from backhaul_beamforming.stations.summing._sums import stations_in
from backhaul_emulator import Node, Silence

_WHY = "a larger side may be cut off and not dead; algorithm.yield_time sets for how long"


class Quorum:
    """The whole is the largest group that was heard together. After `yield_time` those lost from it count as dead.

    A side of `harmless` stations or more need not yield.
    """

    def __init__(self, node: Node, silence: Silence, yield_time: float, harmless: float) -> None:
        self._node, self._silence, self._yield_time, self._harmless = node, silence, yield_time, harmless
        self._side = self._ever = 1 << node.id
        self._given_up, self._changed_at = 0, node.now
        self._whole = (1 << node.count) - 1 if node.restarted else self._side  # it may be back on the wrong side
        self._whole_at, self.is_yielding = node.now, False

    def yields(self, members: int) -> bool:
        """`members` has a bit for each other station in the sum."""
        node, side = self._node, members | 1 << self._node.id
        if side != self._side or self._ever != side | self._given_up:
            self._note(side)
        if side.bit_count() >= self._whole.bit_count() or node.now - self._whole_at > self._yield_time:
            self._whole, self._whole_at = side, node.now
        has_lowest = bool(side & self._whole & -self._whole)
        yields = 2 * side.bit_count() + has_lowest <= self._whole.bit_count() and side.bit_count() < self._harmless
        if yields != self.is_yielding:
            node.log.info("stopped transmitting, since it has lost the majority" if yields else "transmits again")
            node.publish(giving_way=_WHY if yields else None)
        self.is_yielding = yields
        return yields

    def _note(self, side: int) -> None:
        """While a tree grows, stations drop out of a side as others join it. Only those that stay out are given up."""
        node = self._node
        self._changed_at = node.now if side != self._side else self._changed_at
        given_up = self._given_up & ~side
        if side.bit_count() < self._side.bit_count() or node.now - self._changed_at > self._silence.timeout:
            given_up = self._ever & ~side
        self._silence.report(stations_in(given_up & ~self._given_up), stations_in(self._given_up & side))
        self._side, self._ever, self._given_up = side, self._ever | side, given_up
