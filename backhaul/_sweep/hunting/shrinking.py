"""From a failing case to a smaller one that fails in the same way. No single step makes the result smaller still."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from backhaul._keys.values import base_value
from backhaul._sweep.hunting.cases import Asking, Case, Outcome
from backhaul._sweep.hunting.faults import Fault, Faults, last_change
from backhaul._sweep.space import Dimension, Interval

MOST_ATTEMPTS = 300
_RUNGS = 33  # values between the base's and the failing one
_FEW_RUNGS = 4  # which are tried one by one, since failing need not be monotonic
_ROUND_TIMES = [digit * 10**power for power in range(16) for digit in (1, 2, 5)]
_FIRST, _LAST = 0, -1  # the places that a graph of any size has


class Shrinker:
    """`attempt` runs a case, and gives its outcome if that is a failure of the kind in hand."""

    def __init__(self, found: Outcome, attempt: Callable[[Case], Asking[Outcome | None]], briefest: int) -> None:
        self.smallest, self._case = found, found.case._replace(faults=found.played)
        self._attempt, self._briefest = attempt, briefest
        self._tried: dict[str, Outcome | None] = {}

    @property
    def is_cut_short(self) -> bool:
        return len(self._tried) >= MOST_ATTEMPTS

    def shrink(self, space: Sequence[Dimension], usual: Mapping[str, Any], seed: int, permanent: bool) -> Asking[None]:
        """`usual` and `seed` are the base's. The faults' times come last, since tight ones hold all else in place."""
        while True:
            before = self._case
            yield from self._first(map(self._with_faults, _fewer(self._case.faults, permanent)))
            if self._case is not before:
                continue
            yield from self._first([self._case._replace(seed=seed)])
            for dimension in space:
                yield from self.drop(dimension.key)
            for index, fault in enumerate(self._case.faults):
                yield from self._first(self._with_fault(index, plainer) for plainer in _plainer(fault))
            for dimension in space:
                if isinstance(dimension, Interval) and dimension.key in self._case.keys:
                    yield from self._toward_the_base(dimension, usual[dimension.key])
            if self._case is before:
                yield from self._briefer_and_sooner()
            if self._case is before:
                return

    def drop(self, key: str) -> Asking[None]:
        """Goes back to the base's value, if that fails too."""
        others = {name: value for name, value in self._case.keys.items() if name != key}
        yield from self._first([self._case._replace(keys=others)])

    def _toward_the_base(self, interval: Interval, usual: Any) -> Asking[None]:
        key, value = interval.key, self._case.keys[interval.key]
        if (home := _nearest_place(interval, usual)) is None:
            # An absent key, such as a loss or a rate, is most like the end of its range that does no harm.
            low_fails = yield from self._outcome(self._with_key(key, interval.at(0)))
            high_fails = low_fails and (yield from self._outcome(self._with_key(key, interval.at(1))))
            home = 1.0 if low_fails and not high_fails else 0.0
        places = np.linspace(home, interval.place_of(value) or 0.0, _RUNGS).tolist()
        yield from self._lowest([self._with_key(key, rung) for rung in _rungs(interval, places, value)])

    def _briefer_and_sooner(self) -> Asking[None]:
        for index in range(len(self._case.faults)):
            if (fault := self._case.faults[index]).end:
                ends = [fault.start + length for length in self._round_times(fault.end - fault.start)]
                yield from self._lowest([self._with_fault(index, fault._replace(end=end)) for end in ends])
            fault = self._case.faults[index]
            sooner = (_moved(fault, start) for start in self._round_times(fault.start))
            yield from self._lowest([self._with_fault(index, each) for each in sooner])

    def _round_times(self, below: int) -> list[int]:
        return [time for time in _ROUND_TIMES if self._briefest <= time < below]

    def _lowest(self, ladder: list[Case]) -> Asking[None]:
        """Goes to the first of these that fails, as far as halving finds it."""
        while len(ladder) > _FEW_RUNGS:
            middle = len(ladder) // 2
            ladder = ladder[:middle] if (yield from self._first([ladder[middle]])) else ladder[middle + 1 :]
        yield from self._first(ladder)

    def _first(self, cases: Iterable[Case]) -> Asking[bool]:
        """Goes to the first of these that fails, if any does."""
        for case in cases:
            if repr(case) != repr(self._case) and (outcome := (yield from self._outcome(case))):
                self._case, self.smallest = case, outcome
                return True
        return False

    def _outcome(self, case: Case) -> Asking[Outcome | None]:
        if repr(case) not in self._tried and not self.is_cut_short:
            self._tried[repr(case)] = yield from self._attempt(case)
        return self._tried.get(repr(case))

    def _with_key(self, key: str, value: Any) -> Case:
        return self._case._replace(keys={**self._case.keys, key: value})

    def _with_faults(self, faults: Faults) -> Case:
        return self._case._replace(faults=faults)

    def _with_fault(self, index: int, fault: Fault) -> Case:
        return self._with_faults((*self._case.faults[:index], fault, *self._case.faults[index + 1 :]))


def _fewer(faults: Faults, permanent: bool) -> Iterator[Faults]:
    """Schedules with fewer events, the shortest first. One long fault may do the harm of several."""
    yield ()
    if len(faults) > 1:
        yield from ((fault,) for fault in faults)
        start, end = min(fault.start for fault in faults), last_change(faults)
        yield from ((fault._replace(start=start, end=fault.end and end, loss=1.0),) for fault in faults)
        yield from (faults[:index] + faults[index + 1 :] for index in range(len(faults)))
    for index, fault in enumerate(faults):
        if permanent and fault.end:
            yield (*faults[:index], fault._replace(end=None), *faults[index + 1 :])


def _plainer(fault: Fault) -> Iterator[Fault]:
    """It strikes less of the graph, or at a place that a smaller graph has too."""
    if fault.kind in ("partition", "loss"):
        yield from (fault._replace(extent=extent) for extent in (0.0, 0.5) if extent < fault.extent)
    if fault.place not in (_FIRST, _LAST):
        yield from (fault._replace(place=place) for place in (_FIRST, _LAST))


def _moved(fault: Fault, start: int) -> Fault:
    return fault._replace(start=start, end=fault.end and fault.end - fault.start + start)


def _nearest_place(interval: Interval, usual: Any) -> float | None:
    """To the base's value, which may lie outside the range. None if it is no number."""
    if not (known := base_value(usual)):
        return None
    if (place := interval.place_of(usual)) is not None:
        return place
    return 0.0 if known[1] < interval.span.in_base(interval.span.low) else 1.0


def _rungs(interval: Interval, places: list[float], last: Any) -> list[Any]:
    """The round values at these places that come before the last."""
    values = dict.fromkeys(interval.at(place, digits=2) for place in places)
    home, distance = places[0], abs(places[-1] - places[0])
    return [each for each in values if each != last and abs((interval.place_of(each) or 0.0) - home) < distance]
