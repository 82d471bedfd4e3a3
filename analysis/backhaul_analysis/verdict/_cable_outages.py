"""When the switches and cables under the routes were down. Nodes are the graph's."""

from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import pairwise

from backhaul_analysis.verdict._outages import Spell
from backhaul_emulator.records import Record

_Part = tuple[int, ...]  # a switch, or a cable's ends


class CableOutages:
    """Follows the `cables` and `routes` records. A spell's `who` is one part."""

    def __init__(self, start: Record) -> None:
        self._stations = set(start.get("graph", {}).get("stations", ()))
        self._dead: set[int] = set()
        self._closed: set[tuple[int, int]] = set()
        self._exits: dict[int, set[tuple[int, int]]] = defaultdict(set)  # the closed directions at each node
        self._routes: dict[tuple[int, int], list[int]] = {}
        self._uses: Counter[_Part] = Counter()
        self._spells: dict[_Part, list[Spell]] = defaultdict(list)
        self._blocks: dict[_Part, list[Spell]] = defaultdict(list)  # in which it was down, and on a route

    def add(self, record: Record) -> None:
        if record["event"] == "routes":
            self._add_routes(record)
        else:
            self._add_cables(record)

    def of_switches(self, also: Collection[int]) -> list[Spell]:
        """Of those that have broken a route, and `also` of these."""
        switches = (who for who in self._spells if len(who) == 1)
        missed = (who for who in switches if who[0] in also or self._lasting_blocks(who))
        return [spell for who in missed for spell in self._spells[who]]

    def of_cables(self, splits: list[Spell]) -> list[Spell]:
        """Those that broke a route as one of these began, and outlasted it, but not for a dead end. In order."""
        found: set[Spell] = set()
        for who in (who for who in self._spells if len(who) == 2):
            blocks = self._lasting_blocks(who)
            for split in splits:
                if any(block.includes(split._replace(until=split.since + 1)) for block in blocks):
                    found.update(spell for spell in self._spells[who] if spell.includes(split))
        return sorted(found, key=lambda spell: (spell.since, spell.who))

    def _lasting_blocks(self, who: _Part) -> list[Spell]:
        return [block for block in self._blocks[who] if block.until != block.since]

    def _add_routes(self, record: Record) -> None:
        for route in record["routes"]:
            self._uses.subtract(_parts(self._routes.get((route[0], route[-1]), [])))
            self._uses.update(_parts(route))
            self._routes[route[0], route[-1]] = route
        for who, spells in self._spells.items():
            self._set(who, record["t_ns"], _is_open(spells))

    def _add_cables(self, record: Record) -> None:
        now, powered = record["t_ns"], [*record["crashed"], *record["started"]]
        closed, opened = (set(map(tuple, record[name])) for name in ("closed", "opened"))
        self._dead = self._dead.union(record["crashed"]).difference(record["started"])
        self._closed = (self._closed | closed) - opened
        for direction in closed:
            for node in direction:
                self._exits[node].add(direction)
        for node in powered:
            if node not in self._stations:
                self._set((node,), now, node in self._dead)
        for a, b in closed.union(opened, *(self._exits[node] for node in record["started"])):
            is_down = not self._closed.isdisjoint([(a, b), (b, a)]) and self._dead.isdisjoint((a, b))
            self._set((min(a, b), max(a, b)), now, is_down)

    def _set(self, who: _Part, now: int, is_down: bool) -> None:
        _follow(self._spells[who], who, now, is_down)
        _follow(self._blocks[who], who, now, is_down and self._uses[who] > 0)


def _parts(route: list[int]) -> list[_Part]:
    return [*((node,) for node in route), *((min(hop), max(hop)) for hop in pairwise(route))]


def _is_open(spells: list[Spell]) -> bool:
    return bool(spells) and spells[-1].until is None


def _follow(spells: list[Spell], who: _Part, now: int, holds: bool) -> None:
    if holds and not _is_open(spells):
        spells.append(Spell(now, None, (who,)))
    elif _is_open(spells) and not holds:
        spells[-1] = spells[-1]._replace(until=now)
