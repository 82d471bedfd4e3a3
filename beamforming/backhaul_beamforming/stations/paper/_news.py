"""The one message of the asynchronous algorithms, and what a station has heard of them."""

from typing import Any, NamedTuple

from backhaul_emulator import Node, Roll


class PacingReport(NamedTuple):
    """What a paced station tells a neighbour."""

    progress: float  # the sender's t
    spacing: float  # how far apart it asks the receiver to send
    active_at: float  # the latest step that it knows of


class News(NamedTuple):
    """A message, with a field for each part of the station."""

    capacitors: Any
    gradient: Any
    cross: Any
    pacing: PacingReport | None
    roll: Roll | None


class Heard(NamedTuple):
    """A neighbour's news, with when it was sent and when it was read, in common time."""

    made_at: float
    arrived_at: float
    news: News

    @property
    def transit(self) -> float:
        return self.arrived_at - self.made_at


def collect(node: Node, heard: dict[int, Heard]) -> dict[int, Heard]:
    """Empty the inbox into `heard`, and return what is new. An old message never replaces a newer one."""
    fresh, now = {}, node.common_time()
    for message in node.drain():
        sender, sent_at = message.sender, node.common_time(message.sent_at)
        if sender not in heard or heard[sender].made_at < sent_at:
            fresh[sender] = heard[sender] = Heard(sent_at, now, message.payload.value)
    return fresh
