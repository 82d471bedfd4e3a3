"""Reliable delivery to a neighbour: acknowledgements, retransmission and a window."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from emulator._node import Node
from emulator._retransmission import RoundTrip

_WINDOW = 64
_Id = tuple[float, int]  # the sender's start time, and a count


class _Parcel(NamedTuple):
    id: _Id
    settled: _Id  # every earlier parcel needs no more attention
    payload: Any


class _Receipt(NamedTuple):
    id: _Id
    sent_at: float


@dataclass
class _Route:
    backlog: deque[tuple[float, Any]] = field(default_factory=deque)
    unanswered: dict[_Id, asyncio.Task[None]] = field(default_factory=dict)
    trip: RoundTrip = field(default_factory=RoundTrip)
    taken: set[_Id] = field(default_factory=set)
    settled: _Id = (-1.0, 0)


class Courier:
    """Takes over the node's inbox. `arrivals` yields (sender, payload), each once, in any order.

    A payload that is still unacknowledged after `patience` seconds is given up.
    """

    def __init__(self, node: Node, patience: float) -> None:
        self.arrivals: asyncio.Queue[tuple[int, Any]] = asyncio.Queue()
        self._node, self._patience = node, patience
        self._born, self._count = node.now, 0
        self._routes: dict[int, _Route] = {}
        self._server = asyncio.create_task(self._serve())

    def send(self, peer: int, payload: Any) -> None:
        """The payload must not change afterwards, since it may be sent again."""
        self._route(peer).backlog.append((self._node.now + self._patience, payload))
        self._fill_window(peer)

    def _fill_window(self, peer: int) -> None:
        route = self._route(peer)
        while route.backlog and len(route.unanswered) < _WINDOW:
            self._count += 1
            parcel = (self._born, self._count)
            route.unanswered[parcel] = asyncio.create_task(self._insist(peer, parcel, *route.backlog.popleft()))

    async def _insist(self, peer: int, parcel: _Id, deadline: float, payload: Any) -> None:
        route, tries = self._route(peer), 0
        while self._node.now < deadline:
            tries += 1
            self._node.send(peer, _Parcel(parcel, next(iter(route.unanswered)), payload))
            await asyncio.sleep(route.trip.timeout(tries))
        del route.unanswered[parcel]
        self._fill_window(peer)

    async def _serve(self) -> None:
        while message := await self._node.receive():
            route, packet = self._route(message.sender), message.payload
            if isinstance(packet, _Receipt):
                route.trip.measure(self._node.now - packet.sent_at)
                if task := route.unanswered.pop(packet.id, None):
                    task.cancel()
                    self._fill_window(message.sender)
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
