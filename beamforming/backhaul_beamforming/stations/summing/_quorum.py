"""What a station does when it loses others, who may be dead or only cut off.

Two sides that each design as if alone spoil each other's nulls and pull the RIS apart. So only the larger side goes on,
or of two equal ones that with the lowest station. It cannot be known whether the larger side still exists.
"""

from backhaul_emulator import Node, Silence, StationSet

_WHY = "a larger side may be cut off and not dead; algorithm.yield_time sets for how long"


class Quorum:
    """The whole is the largest group that was heard together. After `yield_time` those lost from it count as dead.

    A side of `harmless` stations or more need not yield.
    """

    def __init__(self, node: Node, silence: Silence, yield_time: float, harmless: float) -> None:
        self._node, self._silence, self._yield_time, self._harmless = node, silence, yield_time, harmless
        self._itself = self._side = self._ever = StationSet.of([node.id])
        self._given_up, self._changed_at = StationSet(), node.now
        # After a restart it may be back on the wrong side.
        self._whole = StationSet.of(range(node.count)) if node.restarted else self._side
        self._whole_at, self.is_yielding = node.now, False

    def yields(self, members: StationSet) -> bool:
        """`members` are the other stations in the sum."""
        node, side = self._node, members | self._itself
        if side != self._side or self._ever != side | self._given_up:
            self._note(side)
        if len(side) >= len(self._whole) or node.now - self._whole_at > self._yield_time:
            self._whole, self._whole_at = side, node.now
            yields = False
        else:
            yields = not self._is_majority(side) and len(side) < self._harmless
        if yields != self.is_yielding:
            node.log.info("stopped transmitting, since it has lost the majority" if yields else "transmits again")
            node.publish(giving_way=_WHY if yields else None)
        self.is_yielding = yields
        return yields

    def _is_majority(self, side: StationSet) -> bool:
        if 2 * len(side) == len(self._whole):
            return min(self._whole) in side
        return 2 * len(side) > len(self._whole)

    def _note(self, side: StationSet) -> None:
        """While a tree grows, stations drop out of a side as others join it. Only those that stay out are given up."""
        node = self._node
        if side != self._side:
            self._changed_at = node.now
        given_up = self._given_up - side
        if len(side) < len(self._side) or node.now - self._changed_at > self._silence.timeout:
            given_up = self._ever - side
        self._silence.report(given_up - self._given_up, self._given_up - given_up)
        self._side, self._ever, self._given_up = side, self._ever | side, given_up
