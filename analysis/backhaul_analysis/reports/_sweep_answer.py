"""What a sweep found, in plain words: which algorithm or topology wins in each setting, and where it is a tie."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from backhaul_analysis._paired import LEVEL, PairedTest, holm, paired_test
from backhaul_analysis._score import Score
from backhaul_analysis._sweep_folder import Run
from backhaul_analysis.plots._keys import Point, key_title
from backhaul_analysis.plots._measures import DELIVERED
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports._comparison import Side, rival_keys
from backhaul_analysis.reports._estimates import Estimate, number, p_text, with_width

_MAX_NAMED = 4
_MOST_FOR_ALL_PAIRS = 16  # of more values, only the pairs with the best are worked out
_RACE = Score("time_to_target_s", "Time to the target", "ms", "lower")


class Finding(NamedTuple):
    """The answer for one key: a headline, and a sentence for each setting of the other keys."""

    headline: str
    sentences: list[str]


class Answer(NamedTuple):
    findings: list[Finding]
    method: str


@dataclass
class _Contest:
    """The values of one key in one setting."""

    setting: str
    score: Score
    ranked: dict[str, Side]  # the best first
    unranked: dict[str, list[str]]  # by the reason
    tests: dict[tuple[str, str], PairedTest] = field(default_factory=dict)
    adjusted: dict[tuple[str, str], float | None] = field(default_factory=dict)

    def test(self) -> None:
        best, *others = self.ranked or [""]
        is_small = len(self.ranked) <= _MOST_FOR_ALL_PAIRS
        pairs = combinations(self.ranked, 2) if is_small else [(best, other) for other in others]
        self.tests = {(a, b): paired_test(self.ranked[a].scores, self.ranked[b].scores) for a, b in pairs}

    @property
    def leaders(self) -> list[str]:
        """The best, and those that it does not clearly beat."""
        best, *others = self.ranked
        return [best, *(other for other in others if not self._beats(best, other))]

    @property
    def is_tested(self) -> bool:
        return any(p is not None for p in self.adjusted.values())

    def _beats(self, best: str, other: str) -> bool:
        p_adjusted, difference = self.adjusted[best, other], self.tests[best, other].difference
        return p_adjusted is not None and p_adjusted <= LEVEL and self.score.sign * (difference or 0) > 0


def answer(grid: RunTable) -> Answer:
    """The best is known only afterwards, so the correction is for every pair that could have been the first two."""
    score = grid.score or Score(DELIVERED.name, DELIVERED.title)
    if not grid.axes:
        return Answer([Finding(_of_one_cell(grid, score), [])], "")
    by_key = {
        key: [_contest(grid, score, key, setting) for setting in grid.points(*grid.others(key))]
        for key in rival_keys(grid)
    }
    contests = [contest for each in by_key.values() for contest in each]
    pairs = _correct(contests)
    findings = [_finding(key, score, [c for c in each if c.ranked or c.unranked]) for key, each in by_key.items()]
    if not any(contest.is_tested for contest in contests):
        return Answer(findings, "")
    method = f"A win is a lead over every other value by Student's paired test, at p ≤ {LEVEL}"
    method += f" after Holm's correction for all {pairs:,} pairs. " if pairs > 1 else ". "
    method += "± is a 95% interval. A tie is no proof of equality: more seeds may decide it."
    return Answer(findings, method)


def _of_one_cell(grid: RunTable, score: Score) -> str:
    if not (values := grid.values({})):
        return "No run has a result."
    left_out = len(grid.runs({})) - len(values)
    caveat = f", leaving out {left_out:,} runs without a result" if left_out else ""
    return f"{score.title} is {Estimate.of(values).text()}{caveat}."


def _contest(grid: RunTable, score: Score, key: str, setting: Point) -> _Contest:
    """Final values that meet a goal may differ only by rounding, so those that get there are ranked by time."""
    cells = {grid.keys[key].labels[value]: grid.runs(setting | {key: value}) for value in grid.axes[key]}
    sides = _sides(cells, grid.value, score)
    sound = {name: side for name, side in sides.items() if side.scores and not side.failed}
    unranked = {"runs diverged, crashed or have no score": [name for name in sides if name not in sound]}
    if score.goal is not None:
        times = _sides({name: cells[name] for name in sound}, _time_ms, _RACE)
        if arrived := {name: side for name, side in times.items() if side.scores and not side.failed}:
            unranked["runs miss the target"] = [name for name in sound if name not in arrived]
            score, sound = _RACE, arrived
    ranked = dict(sorted(sound.items(), key=lambda pair: -score.sign * (pair[1].mean or 0)))
    contest = _Contest(grid.describe(setting), score, ranked, {why: who for why, who in unranked.items() if who})
    contest.test()
    return contest


def _sides(cells: dict[str, list[Run]], value: Callable[[Run], float | None], score: Score) -> dict[str, Side]:
    return {name: Side.of(runs, value, score.name) for name, runs in cells.items() if runs}


def _time_ms(run: Run) -> float | None:
    time = run.row.get("time_to_target_s")
    return None if time is None else 1e3 * time


def _correct(contests: list[_Contest]) -> int:
    """Gives each test its adjusted p-value, and returns the size of their family."""
    p_values = [test.p_value for contest in contests for test in contest.tests.values()]
    untested = sum(math.comb(len(contest.ranked), 2) for contest in contests) - len(p_values)
    adjusted = iter(holm(p_values, untested))
    for contest in contests:
        contest.adjusted = {pair: next(adjusted) for pair in contest.tests}
    return untested + sum(p is not None for p in p_values)


def _finding(key: str, score: Score, contests: list[_Contest]) -> Finding:
    scores = dict.fromkeys([contest.score for contest in contests] or [score])
    subject = f"{key_title(key)}, by {' or '.join(_within_a_sentence(each.title) for each in scores)}"
    if len(contests) == 1:
        return Finding(f"{subject}: {_result(contests[0])}", [])
    outcomes = Counter(map(_outcome, contests)).most_common()
    counted = "; ".join(f"{outcome} in {count:,}" for outcome, count in outcomes)
    measures = {each: f", by {_within_a_sentence(each.title)}" if len(scores) > 1 else "" for each in scores}
    sentences = [f"{contest.setting}{measures[contest.score]}: {_result(contest)}" for contest in contests]
    return Finding(f"{subject}. Of {len(contests):,} settings, {counted}.", sentences)


def _within_a_sentence(title: str) -> str:
    """An abbreviation keeps its capitals."""
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def _outcome(contest: _Contest) -> str:
    if not contest.ranked:
        return "none is ranked"
    best, *tied = contest.leaders
    if len(contest.ranked) == 1:
        return f"only {best} is ranked"
    if not contest.is_tested:
        return "the seeds are too few to tell"
    return "it is a tie" if tied else f"{best} wins"


def _result(contest: _Contest) -> str:
    reasons = "".join(f" Not ranked, since {why}: {_named(names)}." for why, names in contest.unranked.items())
    return f"{_ranking(contest)}.{reasons}"


def _ranking(contest: _Contest) -> str:
    if not contest.ranked:
        return "none is ranked"
    best, *others = contest.ranked
    level = number(contest.ranked[best].mean or 0)
    if not others:
        return f"only {best} is ranked, at {level}"
    if not contest.is_tested:
        return f"{best} is first, at {level}, but one seed cannot tell a difference from chance"
    if len(leaders := contest.leaders) == 1:
        return f"{best} wins, at {level}, and {_lead(contest, best, others[0])}"
    beaten = [name for name in others if name not in leaders]
    behind = f". Behind {best}: {_named(beaten)}" if beaten else ""
    return f"a tie between {_named(leaders)}. The first, at {level}, {_lead(contest, best, leaders[1])}{behind}"


def _lead(contest: _Contest, best: str, other: str) -> str:
    test, p_adjusted = contest.tests[best, other], contest.adjusted[best, other]
    if p_adjusted is None or test.difference is None:
        return f"shares too few seeds with {other} for a test"
    if test.is_constant and not test.difference:
        return f"equals {other} on every seed"
    lead, p = contest.score.sign * test.difference, p_text(p_adjusted)
    size = with_width(lead, test.width) if test.width else f"{number(lead)} on each of {test.pairs:,} seeds"
    return f"leads {other} by {size} (p {p if p.startswith('<') else f'= {p}'})"


def _named(names: list[str]) -> str:
    if len(names) > _MAX_NAMED:
        names = [*names[: _MAX_NAMED - 1], f"{len(names) - _MAX_NAMED + 1:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
