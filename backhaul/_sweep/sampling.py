"""Which points of a space to try. They come in batches of a fixed size, so no answer depends on who runs them."""

import math
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle, product
from typing import Any

import numpy as np

from backhaul._sweep.space import Dimension, Interval

Point = tuple[float, ...]  # a place in each dimension
_MOST_SWITCHED = 8  # points in the first batch
_RANDOM_AT_FIRST = 9
_BATCH = 4  # from then on
_FURTHEST = 0.4  # from the best, where each range has the length 1
_TRIES = 30  # to find a point that is new
_AT_AN_END = 0.12  # the chance of each end of a range, in a point that probes the corners


def explore(
    space: Sequence[Dimension], trials: int, seed: int, start: Point | None = None, loss_at_start: float = math.inf
) -> Generator[list[Point], list[float], None]:
    """Yields batches of up to `trials` new points in all, and is sent their losses, which are infinite for bad ones.

    More trials begin with the same points. A space that has no more points than trials is tried in full.
    """
    if count_of(space) <= trials + (start is not None):
        known = None if start is None else _values(space, start)
        yield [point for point in all_points(space) if _values(space, point) != known]
        return
    sampler = Sampler(space, seed)
    if start is not None:
        sampler.tell(sampler.adopt(start), loss_at_start)
    batches = sampler.batches()
    while trials:
        points = next(batches)[:trials]
        losses = yield points
        for point, loss in zip(points, losses, strict=True):
            sampler.tell(point, loss)
        trials -= len(points)


def count_of(space: Sequence[Dimension]) -> float:
    return math.prod(dimension.count for dimension in space)


def all_points(space: Sequence[Dimension]) -> Iterator[Point]:
    return product(*(dimension.places() for dimension in space))


class Sampler:
    """An Optuna study by ask and tell. TPE finds the region, but is slow to close in, so other points do that."""

    def __init__(self, space: Sequence[Dimension], seed: int) -> None:
        import optuna
        from optuna.distributions import CategoricalDistribution, FloatDistribution

        self._space, self._rng = space, np.random.default_rng(seed)
        self._is_number = np.array([isinstance(dimension, Interval) for dimension in space])
        self._of_options: list[int] = np.flatnonzero(~self._is_number).tolist()
        self._distributions: dict[str, Any] = {
            each.key: FloatDistribution(0, 1) if isinstance(each, Interval) else CategoricalDistribution(each.places())
            for each in space
        }
        with _quietly():
            tpe = optuna.samplers.TPESampler(
                seed=int(self._rng.integers(2**32)),
                n_startup_trials=_RANDOM_AT_FIRST,
                multivariate=True,
                constant_liar=True,
            )
            self._study = optuna.create_study(sampler=tpe, direction="minimize")
        self._seen: set[str] = set()  # the values of all points so far
        self._asked: dict[Point, list[Any]] = {}  # the trials that wait for a loss
        self._losses: dict[Point, float] = {}

    def batches(self) -> Iterator[list[Point]]:
        """Each must be told before the next. Options are few and often decisive, so they are settled first."""
        if switched := self._switched(_MOST_SWITCHED):
            yield switched
        yield self.spread_out(_RANDOM_AT_FIRST, self._best() if switched else None)
        for switches in cycle((0, 1)):
            points = self._switched(switches) + self.beside_the_best(_BATCH // 2)
            yield points + [self.by_tpe() for _ in range(_BATCH - len(points))]

    def tell(self, point: Point, loss: float) -> None:
        self._losses[point] = min(loss, self._losses.get(point, math.inf))
        with _quietly():
            self._study.tell(self._asked[point].pop(), loss)

    def adopt(self, point: Point) -> Point:
        """Makes a trial of a point that TPE did not choose."""
        with _quietly():
            self._study.enqueue_trial(dict(zip(self._distributions, point, strict=True)))
            return self._note(point, self._study.ask(self._distributions))

    def spread_out(self, count: int, options_of: Point | None = None) -> list[Point]:
        """A Latin hypercube, in which each part of a range gets its turn, and each option unless they are given."""
        strata = np.array([self._rng.permutation(count) for _ in self._space]).T
        shares = (strata + self._rng.random(strata.shape)) / count
        if options_of:
            for index in self._of_options:
                shares[:, index] = (options_of[index] + 0.5) / self._space[index].count
        return [self._new_point(row) for row in shares]

    def toward_the_corners(self, count: int) -> list[Point]:
        """Random points, some of whose numbers are at an end of their range."""
        shares = self._rng.random((count, len(self._space)))
        stretched = np.clip((shares - _AT_AN_END) / (1 - 2 * _AT_AN_END), 0, 1)
        return [self._new_point(row) for row in np.where(self._is_number, stretched, shares)]

    def _best(self) -> Point | None:
        good = [point for point, loss in self._losses.items() if math.isfinite(loss)]
        return min(good, key=self._losses.__getitem__, default=None)

    def _switched(self, most: int) -> list[Point]:
        """The best point, each time with one other option."""
        if (best := self._best()) is None:
            return []
        others = [
            (*best[:index], place, *best[index + 1 :])
            for index in self._of_options
            for place in self._space[index].places()
        ]
        new = [others[index] for index in self._rng.permutation(len(others)) if self._is_new(others[index])]
        return [self.adopt(point) for point in new[:most]]

    def _new_point(self, shares: Any) -> Point:
        """The one at these shares of each dimension or, if that has been tried, a random one."""
        for _ in range(_TRIES):
            pairs = zip(self._space, shares.tolist(), strict=True)
            point = tuple(share if isinstance(each, Interval) else int(share * each.count) for each, share in pairs)
            if self._is_new(point):
                break
            shares = self._rng.random(len(self._space))
        return self.adopt(point)

    def by_tpe(self) -> Point:
        from optuna.trial import TrialState

        with _quietly():
            trial = self._study.ask(self._distributions)
            point = tuple(trial.params[key] for key in self._distributions)
            if self._is_new(point):
                return self._note(point, trial)
            self._study.tell(trial, state=TrialState.FAIL)
        return self.spread_out(1)[0]

    def beside_the_best(self, count: int) -> list[Point]:
        """Pairs of points in opposite directions from it. In one dimension, they halve the gap on either side."""
        best, points = self._best(), list[Point]()
        if best is None or not self._is_number.any():
            return []
        for _ in range(_TRIES):
            direction = self._rng.standard_normal(len(best)) * self._is_number
            for way in (direction, -direction):
                if len(points) < count and self._is_new(point := self._on_the_border(best, way)):
                    points.append(self.adopt(point))
        return points

    def _on_the_border(self, centre: Point, direction: Any) -> Point:
        """As far in this direction as no other trial is nearer than the centre, but within the ranges."""
        direction = direction / np.linalg.norm(direction)
        offsets = (np.array(list(self._losses)) - centre) * self._is_number
        ahead = offsets[offsets @ direction > 0]
        distance = np.min((ahead**2).sum(axis=1) / (2 * ahead @ direction), initial=_FURTHEST)
        moved = np.clip(centre + distance * direction, 0, 1).tolist()
        return tuple(new if moves else old for old, new, moves in zip(centre, moved, self._is_number, strict=True))

    def _is_new(self, point: Point) -> bool:
        return _values(self._space, point) not in self._seen

    def _note(self, point: Point, trial: Any) -> Point:
        self._seen.add(_values(self._space, point))
        self._asked.setdefault(point, []).append(trial)
        return point


def _values(space: Sequence[Dimension], point: Point) -> str:
    return repr([dimension.at(place) for dimension, place in zip(space, point, strict=True)])


@contextmanager
def _quietly() -> Iterator[None]:
    """Optuna announces each study, and warns of options that it calls experimental."""
    import optuna

    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            yield
    finally:
        optuna.logging.set_verbosity(level)
