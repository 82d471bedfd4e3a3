"""When the switches and cables under the routes were down. Nodes are the graph's."""

from collections import defaultdict

from backhaul_analysis._outages import Spell
from backhaul_emulator.records import Record


class CableOutages:
    """Follows the `cables` records. A spell's `who` is one group: the switch, or the cable's ends."""

    def __init__(self, start: Record) -> None:
        self._stations = set(start.get("graph", {}).get("stations", ()))
        self._dead: set[int] = set()
        self._closed: set[tuple[int, int]] = set()
        self._exits: dict[int, set[tuple[int, int]]] = defaultdict(set)  # the closed directions at each node
        self._spells: dict[tuple[int, ...], list[Spell]] = defaultdict(list)

    def add(self, record: Record) -> None:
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

    def of_switches(self) -> list[Spell]:
        return [spell for who, spells in self._spells.items() if len(who) == 1 for spell in spells]

    def of_cables(self) -> list[Spell]:
        """Those that are not for a dead end, the earliest first."""
        spells = (spell for who, spells in self._spells.items() if len(who) == 2 for spell in spells)
        return sorted(spells, key=lambda spell: (spell.since, spell.who))

    def _set(self, who: tuple[int, ...], now: int, is_down: bool) -> None:
        spells = self._spells[who]
        was_down = bool(spells) and spells[-1].until is None
        if is_down and not was_down:
            spells.append(Spell(now, None, (who,)))
        elif was_down and not is_down:
            spells[-1] = spells[-1]._replace(until=now)
