"""Each value of a varied key against one of them, seed by seed, within each setting of the other keys."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from backhaul_analysis._paired import LEVEL, PairedTest, holm, paired_test
from backhaul_analysis._score import Score, sweep_score
from backhaul_analysis._sweep_folder import Run, Sweep
from backhaul_analysis.plots._choice import pick, pick_value
from backhaul_analysis.plots._keys import Key, Point
from backhaul_analysis.plots._run_table import RunTable
from backhaul_userinput import InputError

COSTS = {
    score.name: score
    for score in (
        Score("time_to_target_s", "Time to the target", "s", "lower"),
        Score("steps_to_target", "Steps to the target", "", "lower"),
        Score("bytes_to_target", "Traffic to the target", "bytes", "lower"),
    )
}
_RIVALS = (("algorithm.name", "algorithm"), ("topology.kind", "topology", "topology.file"))


class Side(NamedTuple):
    """One cell's runs. Those that are missing, or older than the score, are neither scored nor failed."""

    scores: dict[int, float]  # by seed
    failed: int  # they diverged, crashed, or ended without the score
    runs: int  # none where the cell is not applicable

    @classmethod
    def of(cls, runs: list[Run], value: Callable[[Run], float | None], name: str) -> Self:
        scores = {run.seed: score for run in runs if (score := value(run)) is not None}
        unscored = [run for run in runs if run.seed not in scores and run.summary["status"] != "missing"]
        return cls(scores, sum(run.failed or run.recorded(name) for run in unscored), len(runs))

    @property
    def mean(self) -> float | None:
        return sum(score / len(self.scores) for score in self.scores.values()) if self.scores else None


class Row(NamedTuple):
    """One cell, held against the baseline of its setting. The baseline's own row has no test."""

    point: Point
    side: Side
    baseline: Side
    test: PairedTest | None
    p_adjusted: float | None = None


@dataclass
class Comparison:
    """The rows are in the order of the settings."""

    score: Score
    key: Key
    against: str
    others: list[Key]  # whose values make the settings
    rows: list[Row]

    @property
    def tests(self) -> int:
        return sum(row.p_adjusted is not None for row in self.rows)

    def verdict(self, row: Row) -> str:
        """Leaving out the runs that failed flatters their side, so a side with any is never called the better."""
        if not row.side.runs:
            return "not applicable"
        if row.test is None:
            return "baseline"
        if row.p_adjusted is None or row.test.difference is None:
            return "untested"
        is_better = self.score.sign * row.test.difference > 0
        if row.p_adjusted > LEVEL:
            return "unclear" if row.side.failed or row.baseline.failed else "tie"
        if (row.side if is_better else row.baseline).failed:
            return "unclear"
        return "better" if is_better else "worse"

    def note(self, row: Row) -> str:
        side, test = row.side, row.test or PairedTest(0)
        absent = side.runs - len(side.scores) - side.failed
        failure = "missed the target" if self.score.name in COSTS else "diverged, crashed or ended without a score"
        is_compared = row.test is not None and side.runs > 0
        both = [*side.scores.values(), *row.baseline.scores.values()]
        notes = {
            f"{side.failed} of {side.runs} runs {failure}": side.failed,
            f"{absent} of {side.runs} runs are missing, or older than this score": absent,
            "the baseline is not applicable": is_compared and not row.baseline.runs,
            "no seed has a score on both sides": is_compared and row.baseline.runs and not test.pairs,
            f"{test.pairs} of {side.runs} seeds are paired": 1 < test.pairs < side.runs,
            "one seed cannot tell a difference from chance": test.pairs == 1,
            "equal on every seed": test.is_constant and not test.difference,
            "the same difference on every seed, so p is the sign test's": test.is_constant and test.difference,
            "both meet the goal, so any difference may be rounding": (
                test.pairs and all(self.score.meets(score, self.score.goal) for score in both)
            ),
        }
        return "; ".join(text for text, applies in notes.items() if applies)

    def records(self) -> list[dict[str, Any]]:
        return [self._record(row) for row in self.rows]

    def _record(self, row: Row) -> dict[str, Any]:
        pairs, difference, width, p_value = row.test or PairedTest(0)
        ends = (None, None) if difference is None or width is None else (difference - width, difference + width)
        return row.point | {
            "mean": row.side.mean,
            "difference": difference,
            "low": ends[0],
            "high": ends[1],
            "p_value": p_value,
            "p_adjusted": row.p_adjusted,
            "verdict": self.verdict(row),
            "pairs": pairs if row.test else None,
            "failed": row.side.failed,
            "score": self.score.name,
            "against": self.against,
            "note": self.note(row),
        }


def compare(sweep: Sweep, by: str | None, against: object = None, score: str | None = None) -> Comparison:
    """What is left out is as the sweep's report has it."""
    grid = RunTable(sweep)
    key, chosen = _key(grid, by), _score(grid, score)
    baseline = usual_baseline(grid, key.name) if against is None else pick_value("against", key, against)
    others = [grid.keys[name] for name in grid.others(key.name)]
    fixed = {name: each.values[0] for name, each in grid.keys.items()}

    def side(point: Point) -> Side:
        return Side.of(grid.runs(point), lambda run: chosen.of(run.row), chosen.name)

    rows = []
    for setting in grid.points(*grid.others(key.name)):
        base = side(setting | {key.name: baseline})
        rows.append(Row(fixed | setting | {key.name: baseline}, base, base, None))
        for point in (fixed | setting | {key.name: value} for value in key.values if value != baseline):
            own = side(point)
            rows.append(Row(point, own, base, paired_test(own.scores, base.scores)))
    if not any(row.side.scores for row in rows):
        raise InputError(f"no run of this sweep has {chosen.name}, so there is nothing to compare")
    adjusted = holm([row.test.p_value if row.test else None for row in rows])
    rows = [row._replace(p_adjusted=p) for row, p in zip(rows, adjusted, strict=True)]
    return Comparison(chosen, key, baseline, others, rows)


def rival_keys(grid: RunTable) -> list[str]:
    """Those whose values a designer chooses among: the algorithm and the topology, or else one other key."""
    firsts = (next((name for name in names if name in grid.axes), None) for names in _RIVALS)
    tunable = [name for name in grid.axes if name.startswith("algorithm.") or name == "topology.weights"]
    return list(filter(None, firsts)) or tunable[:1] or list(filter(None, [grid.compared]))


def usual_baseline(grid: RunTable, key: str) -> str:
    """The full mesh, or else the value that was listed first."""
    values: list[str] = grid.sweep.manifest["axes"][key]
    return next((value for value in values if "mesh" in value.split()), values[0])


def _key(grid: RunTable, by: str | None) -> Key:
    if not grid.axes:
        raise InputError("this sweep varies no key, so there is nothing to compare")
    if by is None:
        return grid.keys[rival_keys(grid)[0]]
    synonyms = [name for names in _RIVALS if by in names[:2] for name in names[:2] if name in grid.axes]
    return grid.keys[synonyms[0] if synonyms and by not in grid.axes else pick("by", by, grid.axes)]


def _score(grid: RunTable, name: str | None) -> Score:
    if name is None:
        score = grid.score
    elif cost := COSTS.get(name) or COSTS.get(f"{name}_s"):
        score = cost
    else:
        score = sweep_score(grid.sweep.manifest | {"score": name})
    if score is None:
        raise InputError("nothing is scored in this sweep; choose a count, as in --score bytes_sent")
    return score
