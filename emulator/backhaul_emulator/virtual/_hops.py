"""A message on a route. Each hop is an event, at which a cable hands the packet on to whatever follows it."""

import copy
from collections.abc import Iterable
from heapq import heappush
from typing import Any

from backhaul_emulator._cable_account import CableAccount, Identity
from backhaul_emulator._payload import snapshot
from backhaul_emulator.virtual._clock import DELIVERY, LightEvent, VirtualClock
from backhaul_emulator.virtual._direction import MAX_PENDING_EVENTS, Direction, InFlight, Medium, SkewedDirection
from backhaul_impairments import Link


class Train:
    """The fragments of one message. It has arrived when the last has, and is lost with the first that is."""

    __slots__ = ("delays", "is_lost", "missing")

    def __init__(self, is_lost: bool = False) -> None:
        self.missing, self.is_lost = 1, is_lost
        self.delays: dict[int, int] = {}  # drawn once for each hop, as on a direct link


class Packet(LightEvent):
    """A message or one of its fragments. Its `route` is the cables, and then the pair's own direction."""

    __slots__ = ("callbacks", "entered", "hop", "identity", "message", "outage", "route", "size", "train")
    callbacks: Any
    entered: int
    outage: int

    def __init__(
        self, message: InFlight, identity: Identity, size: int, route: tuple[Any, ...], hop: int, train: Train | None
    ) -> None:
        self.message, self.identity, self.size = message, identity, size
        self.route, self.hop, self.train = route, hop, train


class Cable:
    """One direction of a link that routes share."""

    def __init__(self, link: Link, medium: Medium, clock: VirtualClock, account: CableAccount) -> None:
        self.account = account
        self.up = True
        self.outages = 0  # a packet that entered before the latest outage is lost
        self._link, self._medium, self._clock = link, medium, clock
        self._on_arrival = (self._arrive,)

    def put(self, packet: Packet) -> None:
        now, size, train, mtu = self._clock.ns, packet.size, packet.train, self._link.spec.mtu
        if not self.up:
            self.account.count_lost_hop(now, packet.identity, size, "link-down")
            packet.route[-1].lose(packet, "link-down")
            return
        if mtu and size > mtu and packet.hop + 2 < len(packet.route):  # the last link can take them all at once
            self._put_fragments(packet, mtu)
            return
        if train is None:
            fate = self._medium.transmit(now, size)
        else:
            if packet.hop not in train.delays:
                train.delays[packet.hop] = self._link.draw_delay()
            fate = self._medium.transmit_fragment(now, size, train.delays[packet.hop])
        if type(fate) is int:
            self.account.count_hop(now, packet.identity, size, fate)
            self._launch(packet, now, fate)
        elif type(fate) is tuple:
            self.account.count_duplicated_hop(now, packet.identity, size, fate)
            self._launch(packet, now, fate[0])
            self._launch(packet.route[-1].duplicate(packet), now, fate[1])
        else:
            self.account.count_lost_hop(now, packet.identity, size, str(fate))
            packet.route[-1].lose(packet, fate)

    def _put_fragments(self, packet: Packet, mtu: int) -> None:
        starts, train = range(0, packet.size, mtu), packet.train or Train()
        train.missing += len(starts) - 1
        for start in starts:
            size = min(mtu, packet.size - start)
            self.put(Packet(packet.message, packet.identity, size, packet.route, packet.hop, train))

    def _launch(self, packet: Packet, now: int, delay: int) -> None:
        packet.entered, packet.outage, packet.callbacks = now, self.outages, self._on_arrival
        heappush(self._clock.agenda, (now + delay, DELIVERY, next(self._clock.order), packet))

    def _arrive(self, packet: Packet) -> None:
        now = self._clock.ns
        if packet.outage != self.outages:
            self.account.count_cut(now, packet.identity, now - packet.entered)
            packet.route[-1].lose(packet, "link-down")
            return
        self.account.count_arrival(now, now - packet.entered)
        packet.hop += 1
        packet.route[packet.hop].put(packet)


class RoutedDirection(Direction):
    """The `Outlet` from one station to a peer, and the far end of the route, where messages are put together."""

    def follow(self, cables: Iterable[Cable]) -> None:
        """Messages that are on their way keep to the old route."""
        self._route: tuple[Any, ...] = (*cables, self)

    def send(self, payload: Any, size: int, port: str) -> None:
        clock = self._clock
        if len(clock.agenda) > MAX_PENDING_EVENTS:
            raise MemoryError(f"over {MAX_PENDING_EVENTS:,} packets are in flight; does a loop never await?")
        message: Any = self._new_message()
        message.sender, message.payload, message.size = self._src, payload, size
        message._sent_ns, message._outage = clock.ns, self.outages
        message._seq = seq = self._account.count_send(clock.ns, size, None)
        message._inbox = self._inboxes[port] if port else self._own_inbox
        self._route[0].put(Packet(message, (self._src, self._dst, seq), size, self._route, 0, None))

    def put(self, packet: Packet) -> None:
        if train := packet.train:
            train.missing -= 1
            if train.missing or train.is_lost:
                return
        self._arrive(packet.message)

    def lose(self, packet: Packet, reason: str) -> None:
        if train := packet.train:
            if train.is_lost:
                return
            train.is_lost = True
        count = self._account.count_drop if reason == "link-down" else self._account.count_loss
        count(self._clock.ns, packet.message._seq, reason)

    def duplicate(self, packet: Packet) -> Packet:
        """The copy of a whole message travels on. That of a fragment is discarded at the next node."""
        if packet.train:
            return Packet(packet.message, packet.identity, packet.size, (None, self), 0, Train(is_lost=True))
        self._account.count_duplicate(self._clock.ns, packet.message._seq, None)
        message = copy.copy(packet.message)
        message.payload = snapshot(message.payload)[0]
        return Packet(message, packet.identity, packet.size, packet.route, packet.hop, None)


class SkewedRoutedDirection(SkewedDirection, RoutedDirection):
    """One between stations whose clocks are not the true one."""
