"""One search for the best settings, of one cell or of several together."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

from backhaul._scenario.raw import RawScenario
from backhaul._sweep.askers import BatchAsker, Request
from backhaul._sweep.axes import opening
from backhaul._sweep.choices import Choices
from backhaul._sweep.sampling import Point, count_of, explore
from backhaul._sweep.space import Dimension, Interval
from backhaul_analysis import Score
from backhaul_emulator.records import Record
from backhaul_userinput import InputError

_OUTER = 1 / 3  # of a range; a best value there that no trial went past may be held back by the range


@dataclass
class Cell:
    """One combination of the varied values."""

    typed: dict[str, str]
    choices: Choices
    score: Score

    @property
    def where(self) -> str:
        """To begin a message with."""
        return opening(self.typed)

    def scenario(self, keys: dict[str, Any]) -> RawScenario:
        return self.choices.source.with_keys(self.choices.spelt_out(keys))


class Trial(NamedTuple):
    """One setting of the searched keys, and how it did."""

    point: Point | None  # None for the defaults
    keys: dict[str, Any]
    mean: float | None  # over all cells and seeds; None if any run failed
    rows: list[Record]  # one for each run


@dataclass
class Study:
    """The trials of cells that are to have the same settings."""

    cells: list[Cell]
    trials: list[Trial] = field(default_factory=list)

    @property
    def space(self) -> list[Dimension]:
        return self.cells[0].choices.space

    @property
    def where(self) -> str:
        shared = " and the cells that share its values: " if self.cells[1:] else ": "
        return self.cells[0].where and self.cells[0].where.removesuffix(": ") + shared

    @property
    def best(self) -> Trial:
        """Of equals the earliest, so the defaults stay unless they are beaten."""
        return min(self.trials, key=self._loss)

    def ask(self, count: int, seeds: Sequence[int], seed: int) -> BatchAsker:
        """Makes `count` trials, each on all the `seeds`. `seed` is the sampler's."""
        (defaults,) = yield from self._try([None], seeds)
        if not self.space:
            return
        search = explore(self.space, count - 1, seed, self._start(), defaults)
        points = next(search, None)
        while points is not None:
            losses = yield from self._try(points, seeds)
            try:
                points = search.send(losses)
            except StopIteration:
                return

    def edges(self) -> list[str]:
        """A clause for each best value that lies at an end of its range, beyond it, or nearest to it of all trials."""
        best, usual, clauses = self.best, self.cells[0].choices.usual, []
        for index, dimension in enumerate(self.space):
            if not isinstance(dimension, Interval) or best.mean is None or len(self.trials) == 1:
                continue
            value = best.keys.get(dimension.key, usual[dimension.key])
            place = best.point[index] if best.point else dimension.place_of(value)
            span = f"its range {dimension.at(0)}..{dimension.at(1)}"
            if place is None and value is not None:
                clauses.append(f"{dimension.key} = {value}, its default, lies beyond the edge of {span}")
            if place is None or self._is_near_least(dimension, place):
                continue
            if dimension.is_on_the_edge(place):
                clauses.append(f"{dimension.key} = {value} lies on the edge of {span}")
            elif self._is_outermost(index, place):
                clauses.append(f"{dimension.key} = {value} is the last that was tried toward the edge of {span}")
        return clauses

    def trials_for_all(self) -> float:
        """How many try every point of the space, and the defaults."""
        return count_of(self.space) + (self._start() is None)

    def _is_outermost(self, index: int, place: float) -> bool:
        """Few trials seldom reach an edge, even where the score improves all the way to it."""
        points = (trial.point or self._start() for trial in self.trials)
        tried = [place, *(point[index] for point in points if point)]
        return place == min(tried) < _OUTER or place == max(tried) > 1 - _OUTER

    def _is_near_least(self, dimension: Interval, place: float) -> bool:
        """Whether the nearer end of the range is a 0 that the key cannot go below."""
        below = self.best.keys | {dimension.key: dimension.span.typed(-1)}
        return place < 0.5 and dimension.span.low == 0 and self._refusal(below) is not None

    def _start(self) -> Point | None:
        """Where the defaults lie, if that is one point of the space."""
        usual = self.cells[0].choices.usual
        places = [dimension.place_of(usual[dimension.key]) for dimension in self.space]
        if None in places or any(cell.choices.usual != usual for cell in self.cells):
            return None
        return tuple(place for place in places if place is not None)

    def _try(
        self, points: Sequence[Point | None], seeds: Sequence[int]
    ) -> Generator[list[Request], list[Record], list[float]]:
        settings = [self._keys(point) for point in points]
        refusals = [self._refusal(keys) for keys in settings]
        valid = [keys for keys, refusal in zip(settings, refusals, strict=True) if not refusal]
        scenarios = [cell.scenario(keys) for keys in valid for cell in self.cells]
        runs = iter((yield [(scenario, seed) for scenario in scenarios for seed in seeds]))
        losses = []
        for point, keys, refusal in zip(points, settings, refusals, strict=True):
            if refusal:
                mean, rows = None, [self._row(cell, keys) | refusal for cell in self.cells]
            else:
                rows = [
                    self._row(cell, keys) | _outcome(cell, seed, next(runs)) for cell in self.cells for seed in seeds
                ]
                scores = [row[self.cells[0].score.name] for row in rows]
                mean = None if None in scores else fmean(scores)
            self.trials.append(Trial(point, keys, mean, [row | {"trial_mean": mean} for row in rows]))
            losses.append(self._loss(self.trials[-1]))
        return losses

    def _keys(self, point: Point | None) -> dict[str, Any]:
        if point is None:
            return {}
        return {dimension.key: dimension.at(place) for dimension, place in zip(self.space, point, strict=True)}

    def _refusal(self, keys: dict[str, Any]) -> Record | None:
        try:
            for cell in self.cells:
                cell.choices.resolve(keys)
        except InputError as error:
            return {"status": "invalid", "reason": str(error)}
        return None

    def _row(self, cell: Cell, keys: dict[str, Any]) -> Record:
        return cell.typed | {"trial": len(self.trials)} | cell.choices.usual | keys

    def _loss(self, trial: Trial) -> float:
        return math.inf if trial.mean is None else -self.cells[0].score.sign * trial.mean


def _outcome(cell: Cell, seed: int, run: Record) -> Record:
    summary = run["summary"]
    scored = {"seed": seed, cell.score.name: cell.score.of(summary)}
    return scored | {"status": summary["status"], "reason": summary["reason"], "run": run["name"]}
