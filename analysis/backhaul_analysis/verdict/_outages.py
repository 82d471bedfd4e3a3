"""When stations were down, and when the network was partitioned.

A changing graph may be split at every instant, and yet be connected over time. So a partition is a spell in which
all the links that were ever up, taken together, leave the stations apart.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from backhaul_emulator.records import Record

Groups = tuple[tuple[int, ...], ...]
LASTING = 0.1  # of the run; a shorter fault is part of an ordinary day
_NEVER = 2**63 - 1
_WINDOWS = 100  # in a search of the run, since each costs a pass over the graph
_RECURRING = 0.25  # of the run; a longer spell cannot have been one of several turns


class Spell(NamedTuple):
    since: int
    until: int | None  # None if it lasts to the end
    who: Groups = ()

    def length(self, end: int) -> int:
        return (end if self.until is None else self.until) - self.since

    def includes(self, other: "Spell") -> bool:
        return self.since <= other.since and (self.until or _NEVER) >= (other.until or _NEVER)


class Outages:
    """Follows the topology's records. Times are nanoseconds, and a stretch of them leaves out its end.

    With the user's `own_weights`, a link counts only while it has a weight.
    """

    def __init__(self, nodes: int, directed: bool = False, own_weights: bool = False) -> None:
        self.downs: list[Spell] = []
        self._nodes, self._directed, self._own_weights = nodes, directed, own_weights
        self._down_since: dict[int, int] = {}  # each down station's place in `downs`
        self._spans = array("q")  # fours of source, target, opened and closed
        self._open: dict[tuple[int, int], int] = {}  # each open direction's place in `_spans`
        self._times: list[int] = []  # of the changes
        self._whole = bytearray()  # after each: whether the network was connected
        self._known: dict[tuple[int, int], Groups] = {}  # by the first and last change of a stretch

    def add(self, record: Record) -> None:
        now = record["t_ns"]
        opened, closed = self._weighed(record) if self._own_weights else (record["opened"], record["closed"])
        for source, target in closed:
            if (source, target) in self._open:
                self._spans[self._open.pop((source, target)) + 3] = now
        for source, target in opened:
            self._open[source, target] = len(self._spans)
            self._spans.extend((source, target, now, _NEVER))
        for node in record["crashed"]:
            self._down_since[node] = len(self.downs)
            self.downs.append(Spell(now, None, ((node,),)))
        for index in (self._down_since.pop(node) for node in record["started"] if node in self._down_since):
            self.downs[index] = self.downs[index]._replace(until=now)
        if self._times and self._times[-1] == now:
            del self._times[-1], self._whole[-1]
        self._times.append(now)
        self._whole.append(record["components"] <= 1)
        self._known.clear()

    def _weighed(self, record: Record) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The directions that have gained a weight, and those that have lost it."""
        weights = {(j, i): weight for i, j, weight in record["weights"] if i != j}
        if not self._directed:
            weights |= {(i, j): weight for (j, i), weight in weights.items()}
        gained = [direction for direction, weight in weights.items() if weight and direction not in self._open]
        return gained, [direction for direction, weight in weights.items() if not weight]

    def partitions(self, end: int) -> list[Spell]:
        """Those that last, but for the turns of a graph that is never connected at once."""
        step = max(1, end // _WINDOWS)
        width = max(1, int(LASTING * end) - step)  # so that each lasting spell holds a window
        found: list[Spell] = []
        for since in range(0, end - width + 1, step):
            window = Spell(since, since + width, self._groups(since, since + width))
            if window.who and not any(spell.who == window.who and spell.includes(window) for spell in found):
                found.append(self._widened(window, end))
        lasting = [spell for spell in found if spell.length(end) >= LASTING * end and not _is_told_by(found, spell)]
        return [spell for spell in lasting if any(self._whole) or not self._is_usual(spell, end)]

    def final_partition(self, end: int) -> Spell | None:
        """One that lasts to the end, however short, unless this graph is often split for about as long."""
        spell = self._split_before(end, end)
        return None if spell is None or self._is_usual(spell, end) else spell

    def usual_wait(self, time: int, end: int) -> int:
        """For how long the graph had been split just before this time, if that is only its way of changing."""
        spell = self._split_before(time, end)
        return time - spell.since if spell and self._is_usual(spell, end) else 0

    def _split_before(self, time: int, end: int) -> Spell | None:
        """The longest spell of any groups that reaches this time."""
        if time <= 0 or not self._groups(time - 1, time):
            return None
        starts = self._times[: bisect_left(self._times, time)]
        since = starts[bisect_left(starts, True, key=lambda start: bool(self._groups(start, time)))]
        return self._widened(Spell(since, time, self._groups(since, time)), end)

    def _widened(self, window: Spell, end: int) -> Spell:
        """As far as the same groups stay apart."""
        since, until, who = window.since, window.until or end, window.who
        starts = self._times[: bisect_right(self._times, since)]
        since = starts[bisect_left(starts, True, key=lambda start: self._groups(start, until) == who)]
        stops = [*self._times[bisect_left(self._times, until) : bisect_left(self._times, end)], end]
        until = stops[bisect_left(stops, True, key=lambda stop: self._groups(since, stop) != who) - 1]
        return Spell(since, None if until == end else until, who)

    def _is_usual(self, spell: Spell, end: int) -> bool:
        """Whether at least two other spells nearby were half as long."""
        length = spell.length(end)
        if length > _RECURRING * end:
            return False
        width, step = max(1, length // 2), max(1, length // 4)
        before = range(spell.since - width, -1, -step)[:_WINDOWS]
        after = range(spell.since + length, end - width + 1, step)[:_WINDOWS]
        others = (
            groups
            for starts in (before, after)
            for groups, _ in groupby(self._groups(start, start + width) for start in starts)
            if groups
        )
        return len(list(islice(others, 2))) == 2

    def _groups(self, since: int, until: int) -> Groups:
        """Of the stations that lived throughout, the smallest first. Empty if nothing kept them apart."""
        first, last = bisect_right(self._times, since) - 1, bisect_left(self._times, until) - 1
        if first < 0 or self._whole.find(True, first, last + 1) >= 0:
            return ()
        if (first, last) not in self._known:
            absent = {down.who[0][0] for down in self.downs if down.since < until and _lasts_beyond(down, since)}
            parts = (tuple(sorted(part - absent)) for part in self._components(since, until))
            groups = tuple(sorted(filter(None, parts), key=lambda group: (len(group), group)))
            self._known[first, last] = groups if len(groups) > 1 else ()
        return self._known[first, last]

    def _components(self, since: int, until: int) -> Iterator[set[int]]:
        """By the links that were up at any time of the stretch; both ways, unless the graph is directed."""
        import networkx as nx  # only a run that was ever split needs it

        spans = np.frombuffer(self._spans, np.int64).reshape(-1, 4)
        overlaps = np.maximum(spans[:, 2], since) < np.minimum(spans[:, 3], until)
        directions = set(map(tuple, spans[overlaps, :2].tolist()))
        graph = nx.empty_graph(self._nodes, nx.DiGraph)
        graph.add_edges_from((a, b) for a, b in directions if self._directed or (b, a) in directions)
        return nx.strongly_connected_components(graph)


def _lasts_beyond(spell: Spell, time: int) -> bool:
    return spell.until is None or spell.until > time


def _is_told_by(spells: list[Spell], spell: Spell) -> bool:
    """A partition is found once more for each crash within it."""
    return any(other != spell and other.includes(spell) and len(other.who) >= len(spell.who) for other in spells)
