"""Flooding without rounds: every station's newest value reaches every other, relayed where it must be."""

from collections.abc import Container, Iterable
from functools import lru_cache
from typing import Any

from backhaul_emulator._node import Node
from backhaul_emulator._payload import snapshot
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._station_set import mask_of, stations_in

Entry = tuple[int, float, Any]  # as it travels: the origin, when it was made, and the value


class Relay:
    """The bookkeeping of a flood, for a station that sends it as one part of its own messages.

    A peer lists the origins that it hears directly, and those are left out of what it is sent. A neighbour counts
    as heard directly for `direct_turns` offers after its last message.
    """

    def __init__(self, node: Node, direct_turns: int = 20) -> None:
        self.entries: dict[int, Entry] = {}  # the newest from each other origin
        self._node, self._direct_turns = node, direct_turns
        self._turns = 0
        self._heard_in_turn: dict[int, int] = {}
        self._hears: dict[int, frozenset[int]] = {}  # the origins that each peer hears directly
        self._own: tuple[Any, ...] = ()

    def absorb(self, peer: int, part: Any) -> list[Entry]:
        """Take in a neighbour's part, and return the entries that were news."""
        direct, *entries = part
        self._hears[peer], self._heard_in_turn[peer] = _as_set(direct), self._turns
        news = [entry for entry in entries if entry[0] not in self.entries or self.entries[entry[0]][1] < entry[1]]
        for entry in news:
            self.entries[entry[0]] = entry
        return news

    def offer(self, value: Any) -> None:
        """Set the value that the next parts carry. It must not change afterwards."""
        self._turns += 1
        recent = self._turns - self._direct_turns
        direct = mask_of([peer for peer in self._node.in_neighbours if self._heard_in_turn.get(peer, recent) > recent])
        self._own = (direct, (self._node.id, self._node.now, value))

    def part_for(self, peer: int, entries: Iterable[Entry]) -> Any:
        """A mask of whom this station hears directly, its own entry, and those of the `entries` that the peer needs."""
        hears = self._hears.get(peer, ())
        return (*self._own, *[entry for entry in entries if entry[0] not in hears and entry[0] != peer])


@lru_cache(maxsize=1024)
def _as_set(mask: int) -> frozenset[int]:
    """The same few masks arrive step after step."""
    return frozenset(stations_in(mask))


class Flood:
    """Spreads each station's newest value to all. Nothing is sent again: the next value replaces a lost one."""

    def __init__(self, node: Node, name: str = "flood") -> None:
        self._node = node.port(name)
        self._relay = Relay(node)

    def share(self, value: Any, without: Container[int] = ()) -> Newest[Any]:
        """Send this station's value and relay the others', but for those of the origins in `without`.

        Returns the newest held from each other station.
        """
        for message in self._node.drain():
            self._relay.absorb(message.sender, message.payload)
        self._relay.offer(snapshot(value)[0])
        relayed = [entry for origin, entry in self._relay.entries.items() if origin not in without]
        for peer in self._node.neighbours:
            self._node.send(peer, self._relay.part_for(peer, relayed))
        newest: Newest[Any] = Newest()
        for origin in sorted(self._relay.entries):
            _, made_at, held = self._relay.entries[origin]
            newest.offer(origin, made_at, snapshot(held)[0])
        return newest
