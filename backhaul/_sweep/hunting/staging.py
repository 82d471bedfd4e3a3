"""Faults as plain events of one scenario, whatever its graph."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import islice
from typing import NamedTuple

import networkx as nx

from backhaul._scenario.link_keys import Event
from backhaul._scenario.raw import Raw
from backhaul._simulation.assembly import Assembly
from backhaul._simulation.backbone.graph import Ends
from backhaul._sweep.hunting.faults import Fault, Faults
from backhaul_impairments.units import format_time

_ONE_DIRECTION, _ONE_NODE = 1 / 3, 2 / 3  # the extents below which a burst of loss strikes no more


class _Script(NamedTuple):
    """A fault's two events, but for their times."""

    subject: Hashable  # what fails
    places: int  # how many of its like there are
    begin: Raw
    end: Raw


class Stage:
    """The graph and links of a scenario without faults. Stations and routes follow a change within `lag`."""

    def __init__(self, assembly: Assembly) -> None:
        self.duration, self.step = assembly.scenario.keys.duration, assembly.problem.context.shortest_step
        self._backbone, self._links = assembly.backbone, assembly.links
        self._graph, self._directions = self._backbone.all_links(), sorted(self._backbone.all_directions())
        self._label_counts = Counter(label.casefold() for label in self._backbone.labels)
        self._own_events = assembly.scenario.keys.events
        stations, routing = assembly.scenario.keys.stations, assembly.plan.routing
        self.lag = stations.heartbeat_timeout if stations.detection == "heartbeat" else 0
        self.lag += routing.reroute if routing else 0

    def play(self, faults: Faults) -> tuple[Faults, list[Raw]]:
        """Those that can happen here, and their events in order.

        Nothing fails twice at once, or after an event of the scenario's own has changed it, which its end would undo.
        """
        taken = [(self._subject(event), event.at, math.inf) for event in self._own_events]
        played, timed = [], []
        for fault in faults:
            if (script := self._script(fault)) is None:
                continue
            end = fault.end or math.inf
            if any(what == script.subject and since <= end and fault.start <= until for what, since, until in taken):
                continue
            taken.append((script.subject, fault.start, end))
            played.append(fault._replace(place=fault.place % script.places))
            timed.append((fault.start, script.begin))
            if fault.end:
                timed.append((fault.end, script.end))
        timed.sort(key=lambda pair: pair[0])
        return tuple(played), [{"at": format_time(time)} | event for time, event in timed]

    def _subject(self, event: Event) -> Hashable:
        if event.partition or event.repair:
            return "partition"
        if event.state and event.link:
            return frozenset(map(self._backbone.node, event.link))
        return self._backbone.node(event.node) if event.state and event.node is not None else None

    def _script(self, fault: Fault) -> _Script | None:
        nodes, directions = len(self._graph), self._directions
        node = fault.place % nodes
        if fault.kind == "crash":
            return _down_and_up(node, nodes, {"node": self._name(node)})
        if not directions:
            return None
        if fault.kind == "partition":
            group = self._around(node, 1 + int(fault.extent * (nodes // 2)))
            return _Script("partition", nodes, {"partition": [list(map(self._name, group))]}, {"repair": True})
        way = directions[fault.place % len(directions)]
        link = {"link": list(map(self._name, way))}
        if fault.kind != "loss":
            one_way = {"one_way": True} if fault.kind == "one-way" else {}
            return _down_and_up(frozenset(way), len(directions), link | one_way)
        if fault.extent < _ONE_DIRECTION:
            return self._burst(fault.loss, [way], len(directions), link | {"one_way": True})
        if fault.extent < _ONE_NODE:
            return self._burst(
                fault.loss, [way for way in directions if node in way], nodes, {"node": self._name(node)}
            )
        return self._burst(fault.loss, directions, 1, {})

    def _burst(self, share: float, directions: Sequence[Ends], places: int, target: Raw) -> _Script | None:
        """One event must put the links back as they were. Where their losses differ or have memory, `corrupt` can."""
        specs = [spec for way in directions for _, spec in self._links.timeline(*way)]
        if len({spec.loss for spec in specs}) == 1 and not any(spec.loss_model or spec.loss_burst for spec in specs):
            key, usual = "loss", specs[0].loss
        elif specs and not any(spec.corrupt for spec in specs):
            key, usual = "corrupt", 0
        else:
            return None
        during = round(1 - (1 - usual) * (1 - share), 6)
        return _Script(("loss", *directions), places, target | {key: during}, target | {key: usual})

    def _around(self, node: int, count: int) -> list[int]:
        """The nodes that are the fewest hops from it."""
        reached = nx.bfs_edges(self._graph, node, sort_neighbors=sorted)
        return sorted([node, *(far for _, far in islice(reached, count - 1))])

    def _name(self, node: int) -> int | str:
        label = self._backbone.labels[node]
        is_clear = self._label_counts[label.casefold()] == 1 and label == label.strip() and not label.isdecimal()
        return label if is_clear else node


def _down_and_up(subject: Hashable, places: int, target: Raw) -> _Script:
    return _Script(subject, places, target | {"state": "down"}, target | {"state": "up"})
