"""How often a paced station sends: as often as each neighbour asks."""

import math

from backhaul_beamforming.stations._common import MESSAGES_PER_TIMEOUT
from backhaul_beamforming.stations.paper._news import Heard
from backhaul_emulator import Node

_MESSAGES_PER_TRANSIT = 8
_MESSAGES_QUEUED = 3
_OVERDUE_TRANSITS = 5
_OVERDUE_SHARE = 0.2  # of the time-out


class SendRate:
    """The spacing of messages in both directions of a station's links. `held` is the peer's newest news."""

    def __init__(self, node: Node, timeout: float) -> None:
        self._node, self._timeout = node, timeout
        self._born = node.now
        self._sent_at: dict[int, float] = {}
        self._quickest: dict[int, float] = {}

    def spacing_to_ask(self, peer: int, held: Heard | None) -> float:
        """How far apart the peer should send. A few messages a transit time are plenty; a queue calls for fewer."""
        if held is None:
            return 0.0
        transit = held.transit
        quickest = self._quickest[peer] = min(transit, self._quickest.get(peer, transit))
        return max(transit / _MESSAGES_PER_TRANSIT, (transit - quickest) / _MESSAGES_QUEUED, 1e-9)

    def take_turn(self, peer: int, held: Heard | None) -> bool:
        """Whether to send now. Until the peer has said how far apart, the gaps grow, in case a queue is building."""
        now = self._node.now
        spacing = held.news.pacing.spacing if held and held.news.pacing else 0.0
        if not spacing:
            messages = MESSAGES_PER_TIMEOUT if held and self._answer_is_overdue(held) else _MESSAGES_QUEUED
            spacing = min(now - self._born, self._timeout) / messages
        if now - self._sent_at.get(peer, -math.inf) < spacing:
            return False
        self._sent_at[peer] = now
        return True

    def _answer_is_overdue(self, held: Heard) -> bool:
        """The peer's own messages show how quick the link is. A much longer wait means loss, which needs more tries."""
        return self._node.now - self._born > max(_OVERDUE_SHARE * self._timeout, _OVERDUE_TRANSITS * held.transit)
