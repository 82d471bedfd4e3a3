"""Flows from link to link: what leaves one queue is what arrives at the next. Times are nanoseconds."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from backhaul_impairments.traffic._queue import DROPPED, departures
from backhaul_impairments.traffic._sources import NO_TIMES, Times

Ends = tuple[int, int]
Route = tuple[Ends, ...]


class Stage(NamedTuple):
    """What one direction does to a flow's packets, for a stretch of time."""

    service: int  # 0 without a rate
    room: int
    delay: int
    loss: float
    seed: int  # of the losses
    load: Times  # the packets that use this direction alone


@dataclass(eq=False)
class _Leg:
    """One route's packets at one of its directions."""

    direction: Ends
    onward: "_Leg | None"
    earlier: Times = field(default_factory=lambda: NO_TIMES)  # on their way here since an earlier stretch
    fresh: Times = field(default_factory=lambda: NO_TIMES)  # passed on in this one

    def split(self, until: int) -> tuple[Times, Times]:
        """Those that arrive before this time, and the rest."""
        times = np.sort(np.concatenate([self.earlier, self.fresh]), kind="stable") if len(self.earlier) else self.fresh
        cut = times.searchsorted(until)
        return times[:cut], times[cut:]


class Tandem:
    """The queues as the other traffic alone would find them. The stations' messages do not delay it on its way."""

    def __init__(self) -> None:
        self.legs: dict[Ends, list[_Leg]] = defaultdict(list)
        self._first_legs: dict[Route, _Leg] = {}
        self._free: dict[Ends, int] = defaultdict(int)
        self._order: list[Ends] = []

    def add_route(self, route: Route) -> None:
        if route in self._first_legs:
            return
        onward = None
        for direction in reversed(route):
            onward = self._first_legs[route] = _Leg(direction, onward)
            self.legs[direction].append(onward)
        self._order = []

    def offer(self, route: Route, times: Times) -> None:
        leg = self._first_legs[route]
        leg.earlier, leg.fresh = np.concatenate([leg.earlier, leg.fresh]), times

    def advance(self, until: int, stages: Mapping[Ends, Stage | None]) -> dict[Ends, Times]:
        """Every direction's arrivals before this time, its load among them. A stage of None is down.

        Where routes chase each other round a ring, directions are served again until nothing changes.
        """
        self._order = self._order or self._upstream_first()
        due = dict.fromkeys(self._order)
        served: dict[Ends, tuple[Times, int]] = {}
        while due:
            direction = next(iter(due))
            del due[direction]
            served[direction] = self._serve(direction, stages[direction], until, due)
        for direction, legs in self.legs.items():
            self._free[direction] = served[direction][1]
            for leg in legs:
                leg.earlier, leg.fresh = leg.split(until)[1], NO_TIMES
        return {direction: arrivals for direction, (arrivals, _) in served.items()}

    def _serve(self, direction: Ends, stage: Stage | None, until: int, due: dict[Ends, None]) -> tuple[Times, int]:
        """The arrivals in order, and when the wire is free of them. Directions whose input changed become `due`."""
        legs, free = self.legs[direction], self._free[direction]
        if stage is None:
            return NO_TIMES, free
        parts = [*(leg.split(until)[0] for leg in legs), stage.load]
        times = np.concatenate(parts)
        if not any(leg.onward for leg in legs):
            return np.sort(times, kind="stable"), free
        order = times.argsort(kind="stable")
        arrivals = times[order]
        if stage.service:
            times[order] = departures(arrivals, stage.service, free, stage.room)
            free = int(times.max(initial=free))
        bounds = pairwise(accumulate(map(len, parts), initial=0))
        for index, (leg, (start, end)) in enumerate(zip(legs, bounds, strict=False)):
            if leg.onward:
                passed = _survivors(times[start:end], stage, index) + stage.delay
                if not np.array_equal(passed, leg.onward.fresh):
                    leg.onward.fresh, due[leg.onward.direction] = passed, None
        return arrivals, free

    def _upstream_first(self) -> list[Ends]:
        sorter: TopologicalSorter[Ends] = TopologicalSorter(dict.fromkeys(self.legs, ()))
        for legs in self.legs.values():
            for leg in legs:
                if leg.onward:
                    sorter.add(leg.onward.direction, leg.direction)
        try:
            return list(sorter.static_order())
        except CycleError:
            return list(reversed(self.legs))


def _survivors(times: Times, stage: Stage, leg: int) -> Times:
    """Serving a direction again loses the same packets."""
    kept = times != DROPPED
    if stage.loss:
        kept &= np.random.default_rng((stage.seed, leg)).random(len(times)) >= stage.loss
    return times[kept]
