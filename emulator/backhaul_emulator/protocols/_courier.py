"""Reliable delivery to a neighbour: receipts, retransmission and a window.

As in TCP's RACK, a parcel counts as lost once a later one has been answered. Silence alone may be a queue, so it
is met with a few probes and not with the whole window.
"""

import asyncio
import contextlib
import math
from collections import deque
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from backhaul_emulator._node import Node
from backhaul_emulator._payload import snapshot
from backhaul_emulator.protocols._retransmission import RoundTrip
from backhaul_emulator.protocols._two_way import require_answers

_WINDOW = 64
_PROBES = 4
_REORDERING = 1.25  # an overtaken parcel gets this many round trips
_Id = tuple[float, int]  # the sender's start time, and a count


class _Parcel(NamedTuple):
    id: _Id
    settled: _Id  # every earlier parcel needs no more attention
    payload: Any


class _Receipt(NamedTuple):
    id: _Id
    sent_at: float


class _Pending(NamedTuple):
    deadline: float
    payload: Any
    sent_at: float = 0.0


@dataclass
class _Route:
    backlog: deque[_Pending] = field(default_factory=deque)
    unanswered: dict[_Id, _Pending] = field(default_factory=dict)
    trip: RoundTrip = field(default_factory=RoundTrip)
    answered: tuple[float, _Id] = (-1.0, (0.0, 0))  # the latest sending that got a receipt
    last_trip: float = 0.0
    quiet_since: float = 0.0
    probes: int = 0  # since the last receipt
    news: asyncio.Event = field(default_factory=asyncio.Event)
    sender: asyncio.Task[None] | None = None
    taken: set[_Id] = field(default_factory=set)
    settled: _Id = (-1.0, 0)


class Courier:
    """Reliable delivery to neighbours. The queue `arrivals` yields (sender, payload), each once, in any order.

    A payload that is still unanswered after `patience` seconds is given up.
    """

    def __init__(self, node: Node, patience: float = math.inf, name: str = "courier") -> None:
        require_answers(node, "Courier")
        self.arrivals: asyncio.Queue[tuple[int, Any]] = asyncio.Queue()
        self._node, self._patience = node.port(name), patience
        self._born, self._count = node.now, 0
        self._routes: dict[int, _Route] = {}
        self._server = asyncio.create_task(self._serve())

    def send(self, peer: int, payload: Any) -> None:
        """Never blocks. The payload is sent again until the peer confirms it."""
        route = self._route(peer)
        route.backlog.append(_Pending(self._node.now + self._patience, snapshot(payload)[0]))
        route.news.set()
        if route.sender is None or route.sender.done():
            route.quiet_since, route.probes = self._node.now, 0
            route.sender = asyncio.create_task(self._keep_sending(peer, route))

    async def _keep_sending(self, peer: int, route: _Route) -> None:
        while (wake_at := self._send_what_is_due(peer, route)) < math.inf:
            route.news.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(self._node.loop_time(wake_at)):
                    await route.news.wait()

    def _send_what_is_due(self, peer: int, route: _Route) -> float:
        """Returns when to look again; never, once nothing is left."""
        now = self._node.now
        route.unanswered = {id: pending for id, pending in route.unanswered.items() if pending.deadline > now}
        overtaken = {
            id: pending.sent_at + _REORDERING * route.last_trip
            for id, pending in route.unanswered.items()
            if (pending.sent_at, id) < route.answered
        }
        due = [id for id, lost_at in overtaken.items() if lost_at <= now + 1e-9]
        if not due and route.quiet_since + route.trip.timeout(route.probes + 1) <= now + 1e-9:
            due = list(islice(route.unanswered, _PROBES))
            route.probes += 1
        while route.backlog and len(route.unanswered) < _WINDOW:
            if (pending := route.backlog.popleft()).deadline > now:
                self._count += 1
                route.unanswered[self._born, self._count] = pending
                due.append((self._born, self._count))
        for id in due:
            overtaken.pop(id, None)
            route.unanswered[id], route.quiet_since = route.unanswered[id]._replace(sent_at=now), now
            self._node.send(peer, _Parcel(id, next(iter(route.unanswered)), route.unanswered[id].payload))
        if not route.unanswered:
            return math.inf
        return min([route.quiet_since + route.trip.timeout(route.probes + 1), *overtaken.values()])

    async def _serve(self) -> None:
        while message := await self._node.receive():
            route, packet, now = self._route(message.sender), message.payload, self._node.now
            if isinstance(packet, _Receipt):
                route.last_trip, route.quiet_since, route.probes = now - packet.sent_at, now, 0
                route.trip.measure(route.last_trip)
                route.answered = max(route.answered, (packet.sent_at, packet.id))
                route.unanswered.pop(packet.id, None)
                route.news.set()
                continue
            self._node.send(message.sender, _Receipt(packet.id, message.sent_at))
            route.settled = max(route.settled, packet.settled)
            route.taken = {parcel for parcel in route.taken if parcel >= route.settled}
            if packet.id >= route.settled and packet.id not in route.taken:
                route.taken.add(packet.id)
                self.arrivals.put_nowait((message.sender, packet.payload))

    def _route(self, peer: int) -> _Route:
        if peer not in self._routes:
            self._routes[peer] = _Route()
        return self._routes[peer]
