"""The way from a station to a peer: it schedules each message's arrival, and tells the accounts what became of it."""

from collections.abc import Callable
from heapq import heappush
from typing import Any, NamedTuple, Protocol

from backhaul_emulator._accounts import PairAccount
from backhaul_emulator._node import Message
from backhaul_emulator._payload import snapshot
from backhaul_emulator._skew import ClockReading, StationClock
from backhaul_emulator.virtual._clock import DELIVERY, LightEvent, VirtualClock
from backhaul_emulator.virtual._inbox import Inbox, Inboxes
from backhaul_impairments import Fate

MAX_PENDING_EVENTS = 5_000_000


class Medium(Protocol):
    """What decides fates: an `impairments.Link`, or a replay of one."""

    def transmit(self, now: int, size: int) -> Fate: ...
    def transmit_fragment(self, now: int, size: int, delay: int) -> Fate: ...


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

    def __init__(self, reading: ClockReading) -> None:
        self._reading = reading

    @property
    def sent_at(self) -> ClockReading:
        return self._reading


class FarEnd(NamedTuple):
    """Where a direction's messages end up."""

    inboxes: Inboxes
    account: PairAccount


class Direction:
    """The `Outlet` from one station to one neighbour, over a link of its own, which is the `medium`."""

    medium: Medium

    def __init__(self, src: int, dst: int, far_end: FarEnd, clock: VirtualClock) -> None:
        self.up = True
        self.outages = 0  # a message that left before the latest outage is lost
        self._src, self._dst, self._clock = src, dst, clock
        self._inboxes, self._account = far_end
        self._own_inbox = self._inboxes[""]
        self._new_message: Callable[[], InFlight] = InFlight
        self._on_arrival = (self._arrive,)

    def send(self, payload: Any, size: int, port: str) -> None:
        now, account = self._clock.ns, self._account
        if len(self._clock.agenda) > MAX_PENDING_EVENTS:
            raise MemoryError(f"over {MAX_PENDING_EVENTS:,} messages are in flight; does a loop never await?")
        if not self.up:
            account.count_drop(now, account.count_send(now, size, None), "link-down")
            return
        fate = self.medium.transmit(now, size)
        if type(fate) is int:
            self._launch(payload, size, port, account.count_send(now, size, fate), fate)
        elif type(fate) is tuple:
            seq = account.count_send(now, size, fate[0])
            account.count_duplicate(now, seq, fate[1])
            self._launch(payload, size, port, seq, fate[0])
            self._launch(snapshot(payload)[0], size, port, seq, fate[1])
        else:
            account.count_loss(now, account.count_send(now, size, None), str(fate))

    def _launch(self, payload: Any, size: int, port: str, seq: int, delay: int) -> None:
        message: Any = self._new_message()
        message.sender, message.payload, message.size = self._src, payload, size
        clock = self._clock
        message._sent_ns, message._seq, message._outage = clock.ns, seq, self.outages
        message._inbox, message.callbacks = self._inboxes[port] if port else self._own_inbox, self._on_arrival
        heappush(clock.agenda, (clock.ns + delay, DELIVERY, next(clock.order), message))

    def _arrive(self, message: InFlight) -> None:
        now, inbox = self._clock.ns, message._inbox
        if message._outage != self.outages:
            self._account.count_drop(now, message._seq, "link-down")
        elif len(inbox.messages) >= inbox.capacity:
            self._account.count_drop(now, message._seq, "inbox-full" if inbox.capacity else "node-down")
        else:
            self._account.count_delivery(now, message._seq, now - message._sent_ns)
            inbox.messages.append(message)
            if inbox.waiters:
                inbox.wake_one()


class SkewedDirection(Direction):
    """One between stations whose clocks are not the true one."""

    def date_by(self, sender: StationClock, receiver: StationClock) -> None:
        self._new_message = lambda: SkewedInFlight(sender.read(self._clock.ns))
        self._receiver = receiver

    def _arrive(self, message: Any) -> None:
        before = self._account.delivered
        super()._arrive(message)
        if self._account.delivered > before:
            self._receiver.hear(self._clock.ns, message.sent_at)
