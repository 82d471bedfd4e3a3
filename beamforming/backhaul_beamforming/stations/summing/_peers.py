"""What a station learns of each link from the messages on it: the peer's clock, and how much the link can carry.

A message's *lag* is its arrival by this station's clock less its sending by the peer's.
"""

import math
from typing import NamedTuple

from backhaul_beamforming.stations._common import MESSAGES_PER_TIMEOUT
from backhaul_beamforming.stations.summing._sums import NUMBER_BYTES
from backhaul_emulator import Message, Node

_MESSAGES_PER_TRANSIT = 24
_FIRST_MESSAGES = 3  # in each doubling of the time, until the peer has answered
_OVERDUE_TRANSITS = 3
_TIMEOUTS_REMEMBERED = 2  # or twice that: the least lag is of recent messages, since clocks drift and links change
_TICKS_OF_QUEUE = 1.5  # a message waits up to a step to be read, which is no queue
_HEADROOM = 1.25
_MESSAGES_TO_DRAIN = 8
_TIMEOUTS_TO_FORGET = 10  # the time constant with which a slow link is tried at a higher rate


class Header(NamedTuple):
    """What each message tells the peer about their link."""

    uptime: float
    idle: float  # the time since the latest step that the sender knows of
    least_lag: float | None  # of the receiver's messages; None until one has arrived
    spacing: float  # how far apart the receiver should send
    coarse: bool  # it should send few bits

    @property
    def size(self) -> int:
        return (3 if self.least_lag is None else 4) * NUMBER_BYTES + 1


class Capacity:
    """The time that a link needs for a byte. Messages that have queued behind each other arrive at just that pace."""

    def __init__(self, memory: float, byte_time: float, now: float) -> None:
        self.queue, self._memory, self._byte_time, self._arrived_at = 0.0, memory, byte_time, now
        self._sent_at = self._busy_since = -math.inf
        self._busy_bytes, self._jitter = 0, 0.0
        self.outgoing = self._incoming = 0  # the bytes of the last message

    @property
    def message_time(self) -> float:
        return self._byte_time * max(self.outgoing, self._incoming)

    @property
    def spacing(self) -> float:
        """Between messages, so that the queue drains."""
        return _HEADROOM * self.message_time + self.queue / _MESSAGES_TO_DRAIN

    def note_overtaken(self, excess: float) -> None:
        """A queue keeps the order. So what an overtaken message took beyond the quickest is jitter."""
        if excess > self._jitter:
            self._jitter, self._byte_time, self.queue = excess, 0.0, 0.0

    def absorb(self, message: Message, now: float, excess: float, tick: float) -> None:
        """`excess` is how much longer than the quickest this one took."""
        queue = max(excess - self._jitter, 0.0)
        self._byte_time *= math.exp((self._arrived_at - now) / self._memory)
        if queue > _TICKS_OF_QUEUE * tick and message.sent_at - self._sent_at < self.queue:
            self._busy_bytes += message.size
            if now - self._busy_since > _TICKS_OF_QUEUE * tick:
                self._byte_time = (now - self._busy_since) / self._busy_bytes
        else:
            self._busy_since, self._busy_bytes = now, 0
        self._sent_at, self._arrived_at = message.sent_at, now
        self._incoming, self.queue = message.size, queue


class Peer:
    """One link. `offset` is what to add to the peer's times, and `transit` is the quickest passage."""

    def __init__(self, node: Node, born: float, timeout: float, own_clocks: bool, byte_time: float = 0.0) -> None:
        self._node, self._born, self._timeout, self._own_clocks = node, born, timeout, own_clocks
        self.header: Header | None = None
        self.offset = self.transit = 0.0
        self._capacity = Capacity(_TIMEOUTS_TO_FORGET * timeout, byte_time, node.now)
        self._met = self._window_at = node.now
        self._newest = self._sent_at = -math.inf
        self._least_lags = (math.inf, math.inf)  # in the last window, and in this one
        self._is_slow = False

    def absorb(self, message: Message, header: Header, tick: float) -> bool:
        """False for a message that is no newer than the last. `tick` is the time of a step."""
        now, capacity = self._node.now, self._capacity
        if message.sent_at <= self._newest:
            if message.sent_at < self._newest:
                capacity.note_overtaken(now - message.sent_at - min(self._least_lags) - capacity.queue)
            return False
        least = self._least_lag(lag := now - message.sent_at)
        if not self._own_clocks:
            self.transit = max(least, 0.0)
        elif header.least_lag is not None:  # the offset cancels in the sum of both directions
            self.transit = max((least + header.least_lag) / 2, 0.0)
        elif self.header is None:  # a guess, which is right if both started together
            self.transit = min(max(now - self._born - header.uptime, 0.0), self._timeout)
        self.offset = least - self.transit if self._own_clocks else 0.0
        capacity.absorb(message, now, lag - least, tick)
        worth_saving = max(tick, self.transit / 8)
        self._is_slow = capacity.message_time > worth_saving * (0.5 if self._is_slow else 2)
        self._newest, self.header = message.sent_at, header
        return True

    @property
    def is_slow(self) -> bool:
        """In either direction."""
        return self._is_slow or bool(self.header and self.header.coarse)

    def take_turn(self, active_at: float) -> Header | None:
        """The header to send, if it is time."""
        now = self._node.now
        # The peer's request may be stuck in a queue, so the way there is taken to be as slow as the way back.
        if now - self._sent_at < max(self._spacing(), self._capacity.spacing):
            return None
        self._sent_at = now
        asked = max(self.transit / _MESSAGES_PER_TRANSIT, self._capacity.spacing)
        least_lag = min(self._least_lags) if self.header else None
        return Header(now - self._born, now - active_at, least_lag, asked, self._is_slow)

    def note_sent(self, size: int) -> None:
        self._capacity.outgoing = size

    def _spacing(self) -> float:
        """Until the peer has answered, the gaps grow, in case a queue is building. A long wait means loss."""
        header, waited = self.header, self._node.now - self._met
        if header and header.least_lag is not None:
            return header.spacing
        is_lossy = header and waited > _OVERDUE_TRANSITS * self.transit
        return min(waited, self._timeout) / (MESSAGES_PER_TIMEOUT if is_lossy else _FIRST_MESSAGES)

    def _least_lag(self, lag: float) -> float:
        now, (before, current) = self._node.now, self._least_lags
        window = max(_TIMEOUTS_REMEMBERED * self._timeout, 2 * _MESSAGES_TO_DRAIN * self._capacity.message_time)
        if now - self._window_at > window:
            self._window_at, before, current = now, current, math.inf
        self._least_lags = (before, min(current, lag))
        return min(self._least_lags)
