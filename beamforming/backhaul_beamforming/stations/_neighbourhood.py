"""What an asynchronous station knows of its neighbours: their newest news, and how late it runs."""

from typing import Any, NamedTuple

from backhaul_beamforming.stations._codec import Encoded
from backhaul_emulator import Node, Roll

_MESSAGES_PER_TRANSIT = 8
_MESSAGES_QUEUED = 3
_TRANSITS_BEFORE_TIMEOUT = 3
_OVERDUE_TRANSITS = 5
_OVERDUE_SHARE = 0.2  # of the time-out
MESSAGES_PER_TIMEOUT = 16  # enough that a lossy link is not taken for a dead one


class Pacing(NamedTuple):
    progress: float  # the sender's t
    spacing: float  # how far apart it asks the receiver to send
    active_at: float  # the latest step that it knows of


class News(NamedTuple):
    """The one message of the asynchronous algorithms."""

    capacitors: Encoded
    gradient: Any  # the tracker's part
    cross: Any  # the cross terms' part
    pacing: Pacing | None
    roll: Roll | None


class Heard(NamedTuple):
    made_at: float
    arrived_at: float
    news: News


def is_silent(made_at: float, arrived_at: float, now: float, timeout: float) -> bool:
    """Whether a source has been quiet past the time-out, which stretches for a slow path."""
    return now - arrived_at > max(timeout, _TRANSITS_BEFORE_TIMEOUT * (arrived_at - made_at))


class Neighbourhood:
    def __init__(self, node: Node, timeout: float) -> None:
        self.heard: dict[int, Heard] = {}
        self._node, self._timeout = node, timeout
        self._born = node.now
        self._sent_at: dict[int, float] = {}
        self._quickest: dict[int, float] = {}

    def collect(self) -> dict[int, Heard]:
        """Empty the inbox, and return what is new. An old message never replaces a newer one."""
        fresh, now = {}, self._node.now
        for message in self._node.drain():
            held = self.heard.get(message.sender)
            if held is None or held.made_at < message.sent_at:
                fresh[message.sender] = self.heard[message.sender] = Heard(message.sent_at, now, message.payload)
        return fresh

    def live(self) -> dict[int, Heard]:
        """The peers heard within the time-out."""
        now = self._node.now
        return {peer: h for peer, h in self.heard.items() if not is_silent(h.made_at, h.arrived_at, now, self._timeout)}

    def silent(self, peer: int) -> bool:
        made_at, arrived_at, _ = self.heard.get(peer, (self._born, self._born, None))
        return is_silent(made_at, arrived_at, self._node.now, self._timeout)

    def patience(self) -> float:
        """The time-out on the slowest link."""
        transits = (_TRANSITS_BEFORE_TIMEOUT * (held.arrived_at - held.made_at) for held in self.heard.values())
        return max([self._timeout, *transits])

    def spacing(self, peer: int) -> float:
        """How far apart the peer should send. A few messages a transit time are plenty; a queue calls for fewer."""
        held = self.heard.get(peer)
        if held is None:
            return 0.0
        transit = held.arrived_at - held.made_at
        quickest = self._quickest[peer] = min(transit, self._quickest.get(peer, transit))
        return max(transit / _MESSAGES_PER_TRANSIT, (transit - quickest) / _MESSAGES_QUEUED, 1e-9)

    def due(self, peer: int) -> bool:
        """Whether to send now. Until the peer has said how far apart, the gaps grow, in case a queue is building."""
        held, now = self.heard.get(peer), self._node.now
        asked = held.news.pacing.spacing if held and held.news.pacing else 0.0
        messages = MESSAGES_PER_TIMEOUT if held and self._answer_is_overdue(held) else _MESSAGES_QUEUED
        spacing = asked or min(now - self._born, self._timeout) / messages
        if now - self._sent_at.get(peer, -float("inf")) < spacing:
            return False
        self._sent_at[peer] = now
        return True

    def _answer_is_overdue(self, held: Heard) -> bool:
        """The peer's own messages show how quick the link is. A much longer wait means loss, which needs more tries."""
        overdue = max(_OVERDUE_SHARE * self._timeout, _OVERDUE_TRANSITS * (held.arrived_at - held.made_at))
        return self._node.now - self._born > overdue
