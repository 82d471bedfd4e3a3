"""Synchronous rounds over lossy links. Loss changes when a round ends, never its result.

A round is an optional flood, which reaches every station, and then an exchange among neighbours. Every packet
says what its sender holds, and each station sends what a neighbour lacks until it hears that it arrived.
That one rule also covers links that change and stations that restart. Sets of stations travel as bit masks.
"""

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from backhaul_emulator._newest import Newest
from backhaul_emulator._node import Node
from backhaul_emulator._payload import snapshot
from backhaul_emulator._retransmission import RoundTrip

_FINISHED = 2**62
_FLOOD, _DIRECT = "f", "d"
_POLL = 0.002  # how often a waiting station looks at its neighbour set
_SILENCE_BEFORE_ASKING = 0.02
_Key = tuple[int, str, int]  # round, kind, origin


class _Packet(NamedTuple):
    previous: int  # the last round that the sender finished; it still serves that round's items
    round: int
    flooded: dict[int, int]  # for each round, the origins held
    direct: tuple[int, ...]  # the rounds for which the receiver's own item is held
    adjacent: int  # the sender's neighbours, whose floods need no relay
    answers: float | None  # the send time of the packet that this one answers; None asks for an answer
    items: tuple[tuple[int, str, int, float, Any], ...]


@dataclass
class _Peer:
    news: _Packet = field(default_factory=lambda: _Packet(-1, 0, {}, (), -1, None, ()))
    news_at: float = -1.0
    sent_at: float = 0.0
    trip: RoundTrip = field(default_factory=RoundTrip)
    unanswered: dict[_Key, tuple[float, int]] = field(default_factory=dict)  # when to retry, and tries so far

    def skipped(self, round: int) -> bool:
        return self.news.round > round and self.news.previous != round


class Rounds:
    """Lock-step rounds, each a `flood`, an `exchange`, or one and then the other.

    `used` holds the times at which the current round's inputs were made.
    """

    def __init__(self, node: Node, name: str = "rounds") -> None:
        self.used: list[float] = []
        self._node = node.port(name)
        self._previous, self._round = -1, 0
        self._floods: dict[int, Newest[Any]] = {}
        self._held: dict[int, int] = {}  # the origins in `_floods`, as masks
        self._offers: dict[int, tuple[float, dict[int, Any]]] = {}
        self._received: dict[int, Newest[Any]] = {}
        self._peers: dict[int, _Peer] = {}
        self._waiting = False
        self._progress = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._server = asyncio.create_task(self._serve())

    @property
    def round(self) -> int:
        return self._round

    async def flood(self, payload: Any) -> list[Any] | None:
        """Every station's payload for this round, in order of id. None if a station has finished without it."""
        node, payload = self._node, snapshot(payload)[0]
        if node.id in self._floods.get(self._round, ()):  # the last round had no exchange to end it
            self._enter(max(self._round + 1, self._ahead()))
        self.used = []
        while True:
            self._hold_flood(self._round, node.id, node.now, payload)
            held = self._floods[self._round]
            await self._wait(lambda held=held: [] if self._left_behind() else _absent(held, node.count))  # type: ignore[misc]
            if len(held) == node.count:
                self.used += [held[origin].made_at for origin in held if origin != node.id]
                return [snapshot(held[origin].value)[0] for origin in range(node.count)]
            if not self._ahead():
                return None
            self._enter(self._ahead())  # after a restart, join the others where they are

    async def exchange(self, payloads: dict[int, Any]) -> dict[int, Any]:
        """Swap payloads with these neighbours, and end the round. Those that left meanwhile are omitted."""
        node, round = self._node, self._round
        if round not in self._held:
            self.used = []
        self._offers[round] = (node.now, {peer: snapshot(payload)[0] for peer, payload in payloads.items()})
        got = self._received.setdefault(round, Newest())

        def missing() -> list[int]:
            return [p for p in node.neighbours if p in payloads and p not in got and not self._peer(p).skipped(round)]

        await self._wait(missing)
        answers = {peer: got[peer] for peer in payloads if peer in got and got[peer].value is not None}
        self.used += [answer.made_at for answer in answers.values()]
        self._enter(max(round + 1, self._ahead()))
        return {peer: answer.value for peer, answer in answers.items()}

    def finish(self) -> None:
        """Take part in no more rounds, but keep serving the last one."""
        self._round = _FINISHED
        self._flush_all()

    def _left_behind(self) -> bool:
        return any(self._peer(peer).skipped(self._round) for peer in self._node.neighbours)

    def _ahead(self) -> int:
        """The round of a neighbour that has left this one behind for good, or 0."""
        peers = (self._peer(peer) for peer in self._node.neighbours)
        return max((p.news.round for p in peers if p.skipped(self._round) and p.news.round < _FINISHED), default=0)

    def _enter(self, round: int) -> None:
        self._previous, self._round = self._round, round
        for store in (self._floods, self._held, self._offers, self._received):
            for old in [old for old in store if old < round and old != self._previous]:
                del store[old]

    async def _wait(self, missing: Callable[[], list[int]]) -> None:
        self._waiting = True
        self._flush_all()
        while late := missing():
            self._node.waiting_for(f"round {self._round} lacks stations {late[:8]}")
            self._progress.clear()
            await self._progress.wait()
        self._waiting = False
        self._node.waiting_for(None)

    async def _serve(self) -> None:
        while message := await self._node.receive():
            packet: _Packet = message.payload
            peer = self._peer(message.sender)
            if message.sent_at >= peer.news_at:
                peer.news, peer.news_at = packet._replace(items=()), message.sent_at
            if packet.answers is not None:
                peer.trip.measure(self._node.now - packet.answers)
            fresh = 0
            for round, kind, origin, made_at, payload in packet.items:
                if round >= self._round and kind == _DIRECT:
                    self._received.setdefault(round, Newest()).offer(origin, made_at, payload)
                elif round >= self._round and self._hold_flood(round, origin, made_at, payload):
                    fresh |= 1 << origin
            wants_answer = packet.items or packet.answers is None
            self._flush(message.sender, answers=message.sent_at if wants_answer else None)
            for other in self._node.neighbours if fresh else ():
                if other != message.sender and fresh & ~self._peer(other).news.adjacent & ~(1 << other):
                    self._flush(other)
            self._progress.set()

    def _hold_flood(self, round: int, origin: int, made_at: float, payload: Any) -> bool:
        self._held[round] = self._held.get(round, 0) | 1 << origin
        return self._floods.setdefault(round, Newest()).offer(origin, made_at, payload)

    def _lacked(self, target: int) -> Iterator[tuple[_Key, float, Any]]:
        """What this station should get to a neighbour, as far as it knows."""
        me, news = self._node.id, self._peer(target).news
        for round, held in self._held.items():
            wanted = held & (~news.adjacent | 1 << me) & ~(1 << target) if round >= news.round else 0
            for origin in _members(wanted & ~news.flooded.get(round, 0)):
                yield (round, _FLOOD, origin), *self._floods[round][origin]
        for round, (made_at, payloads) in self._offers.items():
            if round >= news.round and round not in news.direct:
                yield (round, _DIRECT, me), made_at, payloads.get(target)

    def _flush(self, target: int, answers: float | None = None) -> None:
        node, peer = self._node, self._peer(target)
        items, unanswered = [], {}
        for key, made_at, payload in self._lacked(target):
            due, tries = peer.unanswered.get(key, (0.0, 0))
            if due <= node.now + 1e-10:
                items.append((*key, made_at, payload))
                due, tries = node.now + peer.trip.timeout(tries + 1), tries + 1
            unanswered[key] = (due, tries)
            self._wake_at(due)
        peer.unanswered = unanswered
        silence = _SILENCE_BEFORE_ASKING + 2 * peer.trip.timeout(1)
        if items or answers is not None or (self._waiting and node.now - peer.sent_at > silence):
            adjacent = sum(1 << other for other in node.neighbours) if self._held else 0
            direct = tuple(round for round, got in self._received.items() if target in got)
            flooded = {round: held for round, held in self._held.items() if round >= self._round}
            peer.sent_at = node.now
            node.send(target, _Packet(self._previous, self._round, flooded, direct, adjacent, answers, tuple(items)))

    def _flush_all(self) -> None:
        for target in self._node.neighbours:
            self._flush(target)
        if self._waiting:
            self._wake_at(self._node.now + _POLL)

    def _wake_at(self, reading: float) -> None:
        time = self._node.loop_time(reading)
        if self._timer is None or time < self._timer.when() - 1e-9:
            if self._timer is not None:
                self._timer.cancel()
            self._timer = asyncio.get_running_loop().call_at(time, self._wake)

    def _wake(self) -> None:
        self._timer = None
        if not self._server.done():  # a crash cancels tasks, but not timers
            self._flush_all()
            self._progress.set()

    def _peer(self, peer: int) -> _Peer:
        if peer not in self._peers:
            self._peers[peer] = _Peer(sent_at=self._node.now)
        return self._peers[peer]


def _absent(held: Newest[Any], count: int) -> list[int]:
    return [origin for origin in range(count) if origin not in held]


def _members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
