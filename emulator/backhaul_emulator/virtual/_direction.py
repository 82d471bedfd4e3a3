"""One direction of a link at work: it schedules deliveries, and counts and logs what becomes of each message."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappush
from typing import Any, NamedTuple, Protocol

from backhaul_emulator._log import EventLog, template
from backhaul_emulator._payload import snapshot
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._clock import DELIVERY, Clock, LightEvent
from backhaul_emulator.virtual._inbox import Inbox, Inboxes, Message
from backhaul_emulator.virtual._skew import Reading, StationClock
from backhaul_impairments import Fate, LinkSpec


class Medium(Protocol):
    """What decides fates: an `impairments.Link`, or a replay of one."""

    def transmit(self, now: int, size: int) -> Fate: ...
    def configure(self, spec: LinkSpec) -> None: ...


@dataclass(slots=True)
class Ledger:
    """The whole network's counts."""

    steps: int = 0
    messages_sent: int = 0
    messages_duplicated: int = 0
    messages_delivered: int = 0
    messages_dropped: int = 0
    bytes_sent: int = 0


class Burst(NamedTuple):
    """Messages that were lost one after another, and when the first and the last were sent."""

    messages: int = 0
    since_ns: int = 0
    until_ns: int = 0


class InFlight(Message, LightEvent):
    """A message that is also its own SimPy event, which spares an object on the hottest path."""

    __slots__ = ("_inbox", "_outage", "_seq", "callbacks")
    _inbox: Inbox
    _seq: int
    _outage: int
    callbacks: Any


class SkewedInFlight(InFlight):
    """One that is dated by its sender's own clock."""

    __slots__ = ("_reading",)

    def __init__(self, reading: Reading) -> None:
        self._reading = reading

    @property
    def sent_at(self) -> Reading:
        return self._reading


class Direction:
    """The way from one station to one neighbour."""

    def __init__(
        self, src: int, dst: int, medium: Medium, inboxes: Inboxes, clock: Clock, ledger: Ledger, log: EventLog
    ) -> None:
        self.medium = medium
        self.up = True
        self.new_message: Callable[[], InFlight] = InFlight
        self.outages = 0  # a message that left before the latest outage is lost
        self._src, self._dst = src, dst
        self._inboxes, self._clock, self._ledger = inboxes, clock, ledger
        self._own_inbox = inboxes[""]
        self._log = log if log.keeps_messages else None
        if self._log:
            self._send_line = template("send", t_ns=..., src=src, dst=dst, seq=..., bytes=..., delay_ns=...)
            self._deliver_line = template("deliver", t_ns=..., src=src, dst=dst, seq=..., delay_ns=...)
        self._on_arrival = (self._arrive,)
        self._sent = self._bytes = self._duplicated = self._delivered = self._total_delay = 0
        self._last_delivery: int | None = None
        self._drops: Counter[str] = Counter()
        self.longest_burst = Burst()
        self._last_lost, self._lost_in_a_row, self._losing_since = -1, 0, 0

    def send(self, payload: Any, size: int, port: str) -> None:
        now = self._clock.ns
        seq = self._sent
        self._sent += 1
        self._bytes += size
        self._ledger.messages_sent += 1
        self._ledger.bytes_sent += size
        fate = self.medium.transmit(now, size) if self.up else "link-down"
        if type(fate) is int:
            if self._log:
                self._log.append_line(self._send_line % (now, seq, size, fate))
            self._launch(payload, size, port, seq, fate)
        elif type(fate) is tuple:
            self._note("send", seq, bytes=size, delay_ns=fate[0])
            self._duplicated += 1
            self._ledger.messages_duplicated += 1
            self._note("duplicate", seq, delay_ns=fate[1])
            self._launch(payload, size, port, seq, fate[0])
            self._launch(snapshot(payload)[0], size, port, seq, fate[1])
        else:
            self._note("send", seq, bytes=size, delay_ns=None)
            self._drop(seq, str(fate))
            if self.up:
                self._count_loss(seq, now)

    def statistics(self) -> Record:
        return {
            "src": self._src,
            "dst": self._dst,
            "sent": self._sent,
            "duplicated": self._duplicated,
            "delivered": self._delivered,
            "drops": dict(sorted(self._drops.items())),
            "bytes": self._bytes,
            "total_delay_ns": min(self._total_delay, 2**63),
            "last_delivery_ns": self._last_delivery,
        }

    def _launch(self, payload: Any, size: int, port: str, seq: int, delay: int) -> None:
        message: Any = self.new_message()
        message.sender, message.payload, message.size = self._src, payload, size
        clock = self._clock
        message._sent_ns, message._seq, message._outage = clock.ns, seq, self.outages
        message._inbox, message.callbacks = self._inboxes[port] if port else self._own_inbox, self._on_arrival
        heappush(clock.agenda, (clock.ns + delay, DELIVERY, next(clock.order), message))

    def _arrive(self, message: InFlight) -> None:
        inbox = message._inbox
        if message._outage != self.outages:
            self._drop(message._seq, "link-down")
        elif len(inbox.messages) >= inbox.capacity:
            self._drop(message._seq, "inbox-full" if inbox.capacity else "node-down")
        else:
            now = self._clock.ns
            delay = now - message._sent_ns
            self._delivered += 1
            self._total_delay += delay
            self._last_delivery = now
            self._ledger.messages_delivered += 1
            if self._log:
                self._log.append_line(self._deliver_line % (now, message._seq, delay))
            inbox.messages.append(message)
            if inbox.waiters:
                inbox.wake_one()

    def _drop(self, seq: int, reason: str) -> None:
        self._drops[reason] += 1
        self._ledger.messages_dropped += 1
        self._note("drop", seq, reason=reason)

    def _count_loss(self, seq: int, now: int) -> None:
        if not self._lost_in_a_row or seq > self._last_lost + 1:
            self._lost_in_a_row, self._losing_since = 0, now
        self._last_lost = seq
        self._lost_in_a_row += 1
        if self._lost_in_a_row > self.longest_burst.messages:
            self.longest_burst = Burst(self._lost_in_a_row, self._losing_since, now)

    def _note(self, event: str, seq: int, **fields: Any) -> None:
        if self._log:
            record = {"event": event, "t_ns": self._clock.ns, "src": self._src, "dst": self._dst, "seq": seq}
            self._log.append(record | fields)


class SkewedDirection(Direction):
    """One between stations whose clocks are not the true one."""

    def date_by(self, sender: StationClock, receiver: StationClock) -> None:
        self.new_message = lambda: SkewedInFlight(sender.read(self._clock.ns))
        self._receiver = receiver

    def _arrive(self, message: Any) -> None:
        before = self._delivered
        super()._arrive(message)
        if self._delivered > before:
            self._receiver.hear(self._clock.ns, message.sent_at)
