"""The hunt in one cell: the base scenario, then trials until one fails, and then smaller and smaller cases."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from backhaul._sweep.hunting.cases import MISS, Asking, Case, Judge, Outcome
from backhaul._sweep.hunting.faults import Dice, Faults, last_change
from backhaul._sweep.hunting.shrinking import Shrinker
from backhaul._sweep.sampling import Point, Sampler, all_points, count_of
from backhaul._sweep.space import Dimension, Interval
from backhaul_impairments.units import MAX_TIME, format_time
from backhaul_userinput import InputError

PATIENCE = 3  # times the duration, for the run that tells slow from wrong
_RECOVERY = 2  # times what it took to reach the target without faults
_LEAST_WINDOW, _MOST_WINDOW = 0.1, 0.5  # of the time before the score counts
_TRIALS_FOR_A_ROUND = 32  # a batch has one more round after so many, which keeps more workers busy
_MOST_ROUNDS = 8
_SPREAD, _CORNERS, _BESIDE, _BY_TPE = 2, 3, 2, 1  # the trials of a round


class Plan(NamedTuple):
    """What a hunt may try."""

    trials: int
    kinds: Sequence[str]  # of fault
    permanent: bool


@dataclass
class Attempt:
    """An outcome, and why its case was run: as a trial, for shrinking, or as a control."""

    purpose: str
    trial: int  # counted from 1, which is the base scenario
    outcome: Outcome


class _Draft(NamedTuple):
    """A trial before it has faults and a seed."""

    point: Point
    follows_worst: bool = False


class Pursuit:
    """Its trials depend only on the first of the `seeds` and on the outcomes, and not on who runs them."""

    def __init__(self, typed: dict[str, str], judge: Judge, plan: Plan, seeds: Sequence[int]) -> None:
        self.typed, self.judge, self.plan, self.seeds = typed, judge, plan, seeds
        self.attempts: list[Attempt] = []
        self.trials: list[list[Outcome]] = []  # up to the first that fails, each with an outcome for each seed
        self.smallest: Outcome | None = None
        self.with_patience: Outcome | None = None  # the smallest, given more time
        self.is_cut_short = False
        self.window = _MOST_WINDOW  # the share of a run in which faults happen
        self._space = [each for each in judge.choices.space if each.key != "seed"]
        self._seed_range = next((each for each in judge.choices.space if each.key == "seed"), None)
        self._rng = np.random.default_rng([seeds[0], 1])

    @property
    def worst(self) -> Outcome:
        """Of the trials. A failure is worse than any pass."""
        outcomes = (outcome for trial in self.trials for outcome in trial)
        return min(outcomes, key=lambda outcome: (not outcome.failure, outcome.safety))

    def ask(self) -> Asking[None]:
        base = yield from self._run("trial", [Case({}, seed) for seed in self.seeds], [1] * len(self.seeds))
        self.trials.append(base)
        if not self.worst.failure:
            if all(outcome.gap for outcome in base):
                raise InputError(f"the base scenario cannot be judged: {base[0].gap}")
            self.judge.ends_waiting = any(outcome.summary.get("stop") == "deadlock" for outcome in base)
            self.window = min(map(self._window_after, base))
            yield from self._search()
        if (found := self.worst).failure:
            yield from self._shrink(found)

    def lacks_time(self, calm: Outcome) -> bool:
        """Whether even the earliest faults leave too little time for a recovery as slow as this run."""
        return self._spare_share(calm) < _LEAST_WINDOW

    def _window_after(self, calm: Outcome) -> float:
        return self._counts_from * min(
            max(math.floor(100 * self._spare_share(calm)) / 100, _LEAST_WINDOW), _MOST_WINDOW
        )

    def _spare_share(self, calm: Outcome) -> float:
        return 1 - _RECOVERY * calm.needed / (self._counts_from * calm.duration)

    @property
    def _counts_from(self) -> float:
        """The share of a run by which it must have recovered. A mean is mostly over the second half."""
        return 0.5 if self.judge.score and self.judge.score.is_average else 1.0

    def _search(self) -> Asking[None]:
        is_exhaustive = not self.plan.kinds and count_of(self.judge.choices.space) < self.plan.trials
        if is_exhaustive:
            self._space, self._seed_range = self.judge.choices.space, None
        sampler = Sampler(self._space, self.seeds[0]) if self._space and not is_exhaustive else None
        points = all_points(self._space) if is_exhaustive else iter(())
        while (left := self.plan.trials - len(self.trials)) and not self.worst.failure:
            rounds = min(1 + len(self.trials) // _TRIALS_FOR_A_ROUND, _MOST_ROUNDS)
            drafts = _next_of(points, rounds) if is_exhaustive else _drawn(sampler, rounds)
            if not (drafts := drafts[:left]):
                return
            done = yield from self._try(drafts)
            for draft, outcomes in zip(drafts, done, strict=False):
                if sampler:
                    sampler.tell(draft.point, min(outcome.safety for outcome in outcomes))

    def _try(self, drafts: list[_Draft]) -> Asking[list[list[Outcome]]]:
        worst, count, first = self.worst.case, len(self.seeds), len(self.trials)
        drawn = [self._case(draft, worst) for draft in drafts]
        cases = [case._replace(seed=case.seed + step) for case in drawn for step in range(count)]
        yield from self._run("trial", cases, [first + 1 + index // count for index in range(len(cases))])
        attempts = self.attempts[-len(cases) :]
        for start in range(0, len(cases), count):
            self.trials.append(trial := [])
            for attempt in attempts[start : start + count]:
                trial.append((yield from self._with_time_to_recover(attempt)))
            if any(outcome.failure for outcome in trial):
                break
        return self.trials[first:]

    def _case(self, draft: _Draft, worst: Case) -> Case:
        keys = {each.key: each.at(place) for each, place in zip(self._space, draft.point, strict=True)}
        seed = keys.pop("seed", self.seeds[0])
        if self._seed_range:
            follows = draft.follows_worst and bool(self._space or self.plan.kinds)
            seed = worst.seed if follows else _any_of(self._seed_range, self._rng)
        case = Case(keys, seed)
        return case._replace(faults=self._faults(case, worst.faults if draft.follows_worst else None))

    def _faults(self, case: Case, like: Faults | None) -> Faults:
        if not self.plan.kinds:
            return ()
        try:
            stage = self.judge.stage(case)
        except InputError:  # which judging it will report
            return ()
        dice = Dice(self._rng, self.plan.kinds, self.plan.permanent, int(self.window * stage.duration), stage.step)
        return dice.schedule() if like is None else dice.variation(like)

    def _with_time_to_recover(self, attempt: Attempt) -> Asking[Outcome]:
        """A miss counts only if the faults left enough time. With other keys that may be more than the base needs."""
        outcome, case = attempt.outcome, attempt.outcome.case
        if outcome.failure != MISS or not outcome.played:
            return outcome
        calm = yield from self._run_one("control", case._replace(faults=()), attempt.trial)
        all_is_back = last_change(outcome.played) + self.judge.stage(case).lag
        enough = (all_is_back + _RECOVERY * calm.needed) / self._counts_from
        if calm.failure or enough <= outcome.duration:
            return outcome
        attempt.purpose = "too short"
        longer = math.ceil(10 * enough / outcome.duration) * outcome.duration // 10
        return (yield from self._run_one("trial", _lasting(case, longer), attempt.trial))

    def _shrink(self, found: Outcome) -> Asking[None]:
        trial, latest = len(self.trials), max(self.window, found.lateness)

        def attempt(case: Case) -> Asking[Outcome | None]:
            outcome = yield from self._run_one("shrinking", case, trial)
            return outcome if outcome.fails_like(found) and outcome.lateness <= latest else None

        shrinker = Shrinker(found, attempt, briefest=self.judge.stage(found.case).step // 10)
        yield from shrinker.shrink(self._space, self.judge.choices.usual, self.seeds[0], self.plan.permanent)
        yield from shrinker.drop("duration")  # which may have been raised, to leave time for a recovery
        self.smallest, self.is_cut_short = shrinker.smallest, shrinker.is_cut_short
        if found.failure == MISS:
            patient = _lasting(self.smallest.case, PATIENCE * self.smallest.duration)
            self.with_patience = yield from self._run_one("control", patient, trial)

    def _run_one(self, purpose: str, case: Case, trial: int) -> Asking[Outcome]:
        return (yield from self._run(purpose, [case], [trial]))[0]

    def _run(self, purpose: str, cases: list[Case], trials: list[int]) -> Asking[list[Outcome]]:
        outcomes = yield from self.judge.judge(cases)
        self.attempts += [Attempt(purpose, trial, outcome) for trial, outcome in zip(trials, outcomes, strict=True)]
        return outcomes


def _lasting(case: Case, duration: int) -> Case:
    return case._replace(keys={**case.keys, "duration": format_time(min(duration, MAX_TIME))})


def _drawn(sampler: Sampler | None, rounds: int) -> list[_Draft]:
    """Most trials are new, since a fault seldom announces itself. The others close in on the worst so far."""
    if sampler is None:
        return [_Draft(())] * rounds * (_SPREAD + _CORNERS + _BY_TPE) + [_Draft((), True)] * rounds * _BESIDE
    new = sampler.spread_out(rounds * _SPREAD) + sampler.toward_the_corners(rounds * _CORNERS)
    near = sampler.beside_the_best(rounds * _BESIDE)
    new += [sampler.by_tpe() for _ in range(rounds * (_BY_TPE + _BESIDE) - len(near))]
    return [*map(_Draft, new), *(_Draft(point, True) for point in near)]


def _next_of(points: Iterator[Point], rounds: int) -> list[_Draft]:
    count = rounds * (_SPREAD + _CORNERS + _BESIDE + _BY_TPE)
    return [_Draft(point) for _, point in zip(range(count), points, strict=False)]


def _any_of(seeds: Dimension, rng: np.random.Generator) -> Any:
    """Seeds have no order, so all are equally likely."""
    if isinstance(seeds, Interval):
        return replace(seeds, in_ratios=False).at(rng.random())
    return seeds.at(int(rng.integers(len(seeds.values))))
