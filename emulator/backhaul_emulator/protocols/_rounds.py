"""Synchronous rounds over lossy links. Loss changes when a round ends, never its result.

A round is an optional flood, which reaches every station, and then an exchange among neighbours. Every packet
says what its sender holds, and each station sends what a neighbour lacks until it hears that it arrived.
That one rule also covers links that change and stations that restart. Sets of stations travel as bit masks.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from backhaul_emulator._node import Node
from backhaul_emulator._payload import Sealed, size_of, snapshot
from backhaul_emulator.protocols._retransmission import RoundTrip
from backhaul_emulator.protocols._station_set import mask_of, stations_in
from backhaul_emulator.protocols._two_way import require_answers

_FINISHED = 2**62
_FLOOD, _DIRECT = "f", "d"
_POLL = 0.002  # how often a waiting station looks at its neighbour set
_POLLS_IN_STEP = 10  # that find the set made anew and yet the same, before the poll leaves the graph's rhythm
_OUT_OF_STEP = 0.618
_SILENCE_BEFORE_ASKING = 0.02
_NUMBER_BYTES = 8
_LABEL_BYTES = 3 * _NUMBER_BYTES + 1  # an item's key and time
_Key = tuple[int, str, int]  # round, kind, origin


@dataclass(slots=True)
class _Item:
    """A payload in transit. Stations share it, and only hand out copies of its value."""

    key: _Key
    made_at: float
    value: Any
    size: int


@dataclass(slots=True)
class _Status:
    """What a packet says of its sender."""

    previous: int  # the last round that it finished; it still serves that round's items
    round: int
    flooded: dict[int, int]  # for each round, the origins held
    direct: list[int]  # the rounds for which the receiver's own item is held
    adjacent: int  # its neighbours, whose floods need no relay

    def skipped(self, round: int) -> bool:
        return self.round > round and self.previous != round


@dataclass(slots=True)
class _Peer:
    news: _Status = field(default_factory=lambda: _Status(-1, 0, {}, [], -1))
    news_at: float = -1.0
    sent_at: float = 0.0
    trip: RoundTrip = field(default_factory=RoundTrip)
    unanswered: dict[_Key, tuple[float, int]] = field(default_factory=dict)  # when to retry, and tries so far


class _Peers(dict[int, _Peer]):
    def __init__(self, node: Node) -> None:
        self._node = node

    def __missing__(self, peer: int) -> _Peer:
        return self.setdefault(peer, _Peer(sent_at=self._node.now))


class Rounds:
    """Lock-step rounds, each a `flood`, an `exchange`, or one and then the other.

    `used` holds the times at which the current round's inputs were made.
    """

    def __init__(self, node: Node, name: str = "rounds") -> None:
        require_answers(node, "Rounds")
        self.used: list[float] = []
        self._node = node.port(name)
        self._previous, self._round = -1, 0
        self._floods: dict[int, dict[int, _Item]] = {}  # by round and origin
        self._held: dict[int, int] = {}  # the origins in `_floods`, as masks
        self._offers: dict[int, tuple[_Item, dict[int, _Item]]] = {}  # for any other peer, and by peer
        self._received: dict[int, dict[int, _Item]] = {}
        self._peers = _Peers(self._node)
        self._neighbours: tuple[int, ...] = ()
        self._adjacent = 0  # those, as a mask
        self._flooded = -1  # the last round whose flood has returned
        self._is_waiting = False
        self._waiters: dict[asyncio.Future[None], Callable[[], list[int]]] = {}  # each says whom it waits for
        self._timer: asyncio.TimerHandle | None = None
        self._timer_at = math.inf
        self._poll, self._polled, self._polls_in_step = _POLL, node.neighbours, 0
        self._server = asyncio.create_task(self._serve())

    @property
    def round(self) -> int:
        return self._round

    async def flood(self, payload: Any) -> list[Any] | None:
        """Every station's payload for this round, in order of id. None if a station has finished without it."""
        node, (payload, size) = self._node, snapshot(payload)
        if self._flooded == self._round:  # the last round had no exchange to end it
            self._enter(max(self._round + 1, self._ahead()))
        self.used = []
        while True:
            round = self._round
            self._hold(_Item((round, _FLOOD, node.id), node.now, payload, size))
            held = self._floods[round]
            await self._wait(partial(self._absent_from, held))
            self._flooded = round
            if len(held) == node.count:
                self.used += [item.made_at for origin, item in held.items() if origin != node.id]
                return [snapshot(held[origin].value)[0] for origin in range(node.count)]
            if not self._ahead():
                return None
            self._enter(self._ahead())  # after a restart, join the others where they are

    async def exchange(self, payloads: dict[int, Any]) -> dict[int, Any]:
        """Swap payloads with these neighbours, and end the round. Those that left meanwhile are omitted."""
        node, round, peers = self._node, self._round, self._peers
        if round not in self._held:
            self.used = []
        key, now = (round, _DIRECT, node.id), node.now
        offers = {peer: _Item(key, now, *snapshot(payload)) for peer, payload in payloads.items()}
        self._offers[round] = (_Item(key, now, None, 0), offers)
        got = self._received.setdefault(round, {})

        def missing() -> list[int]:
            return [p for p in node.neighbours if p not in got and p in payloads and not peers[p].news.skipped(round)]

        await self._wait(missing)
        answers = {peer: got[peer] for peer in payloads if peer in got and got[peer].value is not None}
        self.used += [answer.made_at for answer in answers.values()]
        self._enter(max(round + 1, self._ahead()))
        return {peer: snapshot(answer.value)[0] for peer, answer in answers.items()}

    def finish(self) -> None:
        """Take part in no more rounds, but keep serving the last one."""
        self._round = _FINISHED
        self._flush_all()

    def _absent_from(self, held: dict[int, _Item]) -> list[int]:
        """Nobody is waited for once a neighbour has left this station behind."""
        for peer in self._node.neighbours:
            if self._peers[peer].news.skipped(self._round):
                return []
        return [origin for origin in range(self._node.count) if origin not in held]

    def _ahead(self) -> int:
        """The round of a neighbour that has left this one behind for good, or 0."""
        ahead = 0
        for peer in self._node.neighbours:
            news = self._peers[peer].news
            if ahead < news.round < _FINISHED and news.skipped(self._round):
                ahead = news.round
        return ahead

    def _enter(self, round: int) -> None:
        self._previous, self._round = self._round, round
        for store in (self._floods, self._held, self._offers, self._received):
            for old in [old for old in store if old < round and old != self._previous]:
                del store[old]

    async def _wait(self, missing: Callable[[], list[int]]) -> None:
        self._is_waiting = True
        self._flush_all()
        while self._is_blocked(missing):
            complete: asyncio.Future[None] = asyncio.Future()
            self._waiters[complete] = missing
            try:
                await complete
            finally:
                del self._waiters[complete]
        self._is_waiting, self._polls_in_step = False, 0
        self._node.waiting_for(None)

    def _is_blocked(self, missing: Callable[[], list[int]]) -> bool:
        if late := missing():
            self._node.waiting_for(f"round {self._round} lacks stations {late[:8]}")
        return bool(late)

    def _resume_if_complete(self) -> None:
        for complete, missing in self._waiters.items():
            if not complete.done() and not self._is_blocked(missing):
                complete.set_result(None)

    async def _serve(self) -> None:
        node = self._node
        while message := await node.receive():
            status, answers, items = message.payload.value
            sender, sent_at = message.sender, message.sent_at
            peer = self._peers[sender]
            if sent_at >= peer.news_at:
                peer.news, peer.news_at = status, sent_at
            if answers is not None:
                peer.trip.measure(node.now - answers)
            fresh = 0
            for item in items:
                round, kind, origin = item.key
                if round >= self._round and self._hold(item) and kind == _FLOOD:
                    fresh |= 1 << origin
            self._flush(sender, sent_at if items or answers is None else None)
            if fresh:
                for other in node.neighbours:
                    has_directly = self._peers[other].news.adjacent | 1 << other
                    if other != sender and fresh & ~has_directly:
                        self._flush(other)
            self._resume_if_complete()

    def _hold(self, item: _Item) -> bool:
        """Keep it, unless one as new is held."""
        round, kind, origin = item.key
        if kind == _FLOOD:
            self._held[round] = self._held.get(round, 0) | 1 << origin
        held = (self._floods if kind == _FLOOD else self._received).setdefault(round, {})
        if origin in held and held[origin].made_at >= item.made_at:
            return False
        held[origin] = item
        return True

    def _lacked(self, target: int, news: _Status) -> list[_Item]:
        """What this station should get to a neighbour, as far as it knows."""
        lacked: list[_Item] = []
        for round, held in self._held.items():
            if round >= news.round:
                from_others = news.adjacent & ~(1 << self._node.id)  # its other neighbours send it their own
                has = news.flooded.get(round, 0) | 1 << target
                if wanted := held & ~(has | from_others):
                    lacked += map(self._floods[round].__getitem__, stations_in(wanted))
        for round, (nothing, offers) in self._offers.items():
            if round >= news.round and round not in news.direct:
                lacked.append(offers.get(target, nothing))
        return lacked

    def _flush(self, target: int, answers: float | None = None) -> None:
        """`answers` is the send time of the packet that this one answers. A packet without one asks for an answer."""
        peer, now = self._peers[target], self._node.now
        items, unanswered = [], {}
        for item in self._lacked(target, peer.news):
            due, tries = peer.unanswered.get(item.key, (0.0, 0))
            if due <= now + 1e-10:
                items.append(item)
                due, tries = now + peer.trip.timeout(tries + 1), tries + 1
            unanswered[item.key] = (due, tries)
            self._wake_at(due)
        peer.unanswered = unanswered
        is_silent = self._is_waiting and now - peer.sent_at > _SILENCE_BEFORE_ASKING + 2 * peer.trip.first_timeout
        if items or answers is not None or is_silent:
            peer.sent_at = now
            self._node.send(target, self._packet(target, answers, items))

    def _packet(self, target: int, answers: float | None, items: list[_Item]) -> Sealed[Any]:
        if self._neighbours is not (neighbours := self._node.neighbours):
            self._neighbours, self._adjacent = neighbours, mask_of(neighbours)
        status = _Status(self._previous, self._round, {}, [], self._adjacent if self._held else 0)
        size = (2 if answers is None else 3) * _NUMBER_BYTES + size_of(status.adjacent)
        for round, held in self._held.items():
            if round >= self._round:
                status.flooded[round] = held
                size += _NUMBER_BYTES + size_of(held)
        for round, got in self._received.items():
            if target in got:
                status.direct.append(round)
                size += _NUMBER_BYTES
        for item in items:
            size += _LABEL_BYTES + item.size
        return Sealed((status, answers, items), size)

    def _flush_all(self) -> None:
        for target in self._node.neighbours:
            self._flush(target)
        if self._is_waiting:
            self._wake_at(self._node.now + self._poll)

    def _wake_at(self, reading: float) -> None:
        time = self._node.loop_time(reading)
        if time < self._timer_at - 1e-9:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_at(time, self._wake)
            self._timer_at = self._timer.when()

    def _avoid_the_graphs_rhythm(self) -> None:
        """A sequence may show the same graph at every poll, and hide that an awaited neighbour keeps leaving."""
        before, self._polled = self._polled, self._node.neighbours
        if not self._is_waiting or before != self._polled:
            self._polls_in_step = 0
        elif before is not self._polled:
            self._polls_in_step += 1
        if self._polls_in_step == _POLLS_IN_STEP:
            self._poll = _POLL * _OUT_OF_STEP

    def _wake(self) -> None:
        self._timer, self._timer_at = None, math.inf
        if not self._server.done():  # a crash cancels tasks, but not timers
            self._avoid_the_graphs_rhythm()
            self._flush_all()
            self._resume_if_complete()
