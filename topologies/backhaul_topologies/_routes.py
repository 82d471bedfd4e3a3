"""Routes of least delay, and how they follow changes. Of equal ones, that with fewer hops and then lower nodes wins."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from heapq import heappop, heappush

from backhaul_topologies._link_states import Edge
from backhaul_userinput import InputError

Route = tuple[Edge, ...]  # the directions that it takes, in order
MAX_HOPS = 50_000_000  # of all routes together


class Routes:
    """`current` has the route of each pair. A pair that has no way left keeps its last, which works once repaired.

    `delays` holds each direction of each link, and all pairs must be connected by them.
    """

    def __init__(self, delays: Mapping[Edge, int], pairs: Iterable[Edge]) -> None:
        self._delays = dict(delays)
        self._exits: dict[int, list[Edge]] = defaultdict(list)
        for direction in sorted(delays):
            self._exits[direction[0]].append(direction)
        self._targets: dict[int, list[int]] = defaultdict(list)
        for source, target in sorted(set(pairs)):
            self._targets[source].append(target)
        self._down: set[Edge] = set()
        self._best = self._with_all_links_up()
        self.current = dict(self._best)

    def follow(self, opened: Iterable[Edge], closed: Iterable[Edge], delays: Mapping[Edge, int]) -> list[Edge]:
        """Learn of changes, and return the pairs whose route is now another."""
        self._down = self._down.difference(opened).union(closed)
        if any(self._delays[direction] != delay for direction, delay in delays.items()):
            self._delays.update(delays)
            self._best = self._with_all_links_up()
        wanted: dict[Edge, Route] = {}
        for source, targets in self._targets.items():
            best = {(source, target): self._best[source, target] for target in targets}
            intact = {pair: route for pair, route in best.items() if self._down.isdisjoint(route)}
            broken = [target for target in targets if (source, target) not in intact]
            wanted |= intact | self._search(source, broken, self._down)
        changed = sorted(pair for pair, route in wanted.items() if route != self.current[pair])
        self.current.update(wanted)
        return changed

    def _with_all_links_up(self) -> dict[Edge, Route]:
        routes: dict[Edge, Route] = {}
        hops = 0
        for source, targets in self._targets.items():
            found = self._search(source, targets, ())
            routes |= found
            if (hops := hops + sum(map(len, found.values()))) > MAX_HOPS:
                raise InputError(f"the routes have over {MAX_HOPS:,} hops in all; choose fewer peers")
        return routes

    def _search(self, source: int, targets: list[int], down: Collection[Edge]) -> dict[Edge, Route]:
        """Dijkstra's, until the targets are reached. It is our own so that no library's version decides a tie."""
        entered_by: dict[int, Edge] = {}
        wanted, frontier = set(targets), [(0, 0, source, (source, source))]
        while wanted and frontier:
            delay, hops, node, direction = heappop(frontier)
            if node in entered_by:
                continue
            entered_by[node] = direction
            wanted.discard(node)
            for onward in self._exits[node]:
                if onward[1] not in entered_by and onward not in down:
                    heappush(frontier, (delay + self._delays[onward], hops + 1, onward[1], onward))
        return {(source, target): _traced(entered_by, source, target) for target in targets if target in entered_by}


def _traced(entered_by: Mapping[int, Edge], source: int, node: int) -> Route:
    backwards = []
    while node != source:
        backwards.append(entered_by[node])
        node = entered_by[node][0]
    return tuple(reversed(backwards))


def nodes_along(route: Route) -> list[int]:
    return [route[0][0], *(target for _, target in route)]
