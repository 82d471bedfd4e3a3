"""What a sweep found, in plain words."""

from collections.abc import Callable
from typing import NamedTuple

from backhaul_analysis._statistics import censored_median
from backhaul_analysis._sweep_folder import Run
from backhaul_analysis.plots._measures import LEAST_SEEDS
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports._estimates import Estimate, number
from backhaul_analysis.reports._sweep_figures import value_label

_MAX_NAMED = 3


class _Cell(NamedTuple):
    name: str
    values: dict[int, float]  # by seed

    @property
    def estimate(self) -> Estimate:
        return Estimate.of(self.values.values())


def answer(grid: RunTable) -> list[str]:
    """Sentences on the best and worst cells, the first of which is the headline. A cell with failures is not ranked."""
    cells = {grid.describe(p) or "the only cell": runs for p in grid.points(*grid.axes) if (runs := grid.runs(p))}
    failing = [name for name, runs in cells.items() if any(run.failed for run in runs)]
    finals = _scored(cells, grid.value)
    times = _scored(cells, _time_ms)
    objective = grid.score
    if not finals:
        sentences = ["No cell has a result on every seed, so none is ranked."]
    elif objective and objective.goal is not None and times:
        sentences = _race(value_label(grid), finals, times, objective.sign)
    else:
        sentences = _ranking(value_label(grid), finals, objective.sign if objective else 1)
        sentences += _speed(cells) if grid.has_costs and len(cells) > 1 else []
    if failing and finals:
        sentences.append(f"Not ranked, since runs diverged, failed or are missing: {_named(failing)}.")
    return sentences


def _time_ms(run: Run) -> float | None:
    time = run.row.get("time_to_target_s")
    return None if time is None else 1e3 * time


def _scored(cells: dict[str, list[Run]], value: Callable[[Run], float | None]) -> list[_Cell]:
    """The cells in which every run has a value."""
    found = {name: {run.seed: v for run in runs if (v := value(run)) is not None} for name, runs in cells.items()}
    return [_Cell(name, values) for name, values in found.items() if len(values) == len(cells[name])]


def _race(label: str, finals: list[_Cell], times: list[_Cell], better: int) -> list[str]:
    """Final values that meet a goal may differ only by rounding, so the cells that get there are ranked by time."""
    arrived = {cell.name for cell in times}
    missing = sorted((cell for cell in finals if cell.name not in arrived), key=lambda c: better * c.estimate.mean)
    ranking = _ranking("Time to the target (ms)", times, -1)
    if not missing:
        return [*ranking, "Every run of a ranked cell reaches the target."]
    best, worst = min(times, key=lambda cell: cell.estimate.mean), missing[0]
    headline = f"The best is {best.name}, which reaches the target soonest. The worst is {worst.name}, "
    headline += "which ends furthest from it."
    return [
        headline,
        f"Runs miss the target for {_named([cell.name for cell in missing])}.",
        f"{label} ends at {worst.estimate.text()} for the worst.",
        f"Among the cells whose runs all reach it: {ranking[0]}",
        *ranking[1:],
    ]


def _ranking(label: str, cells: list[_Cell], better: int) -> list[str]:
    best, *others = sorted(cells, key=lambda cell: -better * cell.estimate.mean)
    if not others:
        return [f"{label} is {best.estimate.text()} for {best.name}."]
    if all(cell.values == best.values for cell in others):
        return [f"{label} is the same in all {len(cells)} ranked cells: {best.estimate.text()}."]
    worst = others[-1]
    leads = {c.name: Estimate.of(better * (best.values[s] - v) for s, v in c.values.items()) for c in others}
    headline = f"{label} is best for {best.name}, at {best.estimate.text()}, "
    headline += f"and worst for {worst.name}, at {worst.estimate.text()}."
    sentences = [headline, _certainty(leads[worst.name])]
    if len(others) > 1 and len(best.values) > 1:
        sentences.append(_rivals(leads, len(best.values)))
    return sentences


def _certainty(lead: Estimate) -> str:
    seeds = len(lead.samples)
    if seeds == 1:
        return "With one seed, nothing tells that difference from chance."
    difference = f"Seed by seed, the two differ by {lead.text()}"
    if seeds >= LEAST_SEEDS:
        verdict = "beyond its 95% interval" if lead.is_positive else "within its 95% interval, so it may be chance"
        return f"{difference}, which is {verdict}."
    wins = sum(sample > 0 for sample in lead.samples)
    return f"{difference}. The best is ahead on {wins} of {seeds} seeds, which are too few for an interval."


def _rivals(leads: dict[str, Estimate], seeds: int) -> str:
    close = [name for name, lead in leads.items() if not lead.is_positive]
    if seeds < LEAST_SEEDS:
        if close:
            return f"On some seed, the best is matched or beaten by {_named(close)}."
        return "The best is ahead of every other cell on every seed."
    if close:
        return f"The best cannot be told from {_named(close)}: the differences are within their intervals."
    return "The best leads every other cell by more than the interval of their difference."


def _speed(cells: dict[str, list[Run]]) -> list[str]:
    medians = {name: censored_median(map(_time_ms, runs)) for name, runs in cells.items()}
    reached = {name: time for name, time in medians.items() if time is not None}
    if not reached:
        return ["In every cell, half or more of the runs miss the target."]
    soonest = min(reached.values())
    quickest = [name for name, time in reached.items() if time == soonest]
    sentences = [f"The target is reached soonest, in a median of {number(soonest)} ms, by {_named(quickest)}."]
    if missed := [name for name in medians if name not in reached]:
        sentences.append(f"Half or more of the runs miss it for {_named(missed)}.")
    return sentences


def _named(names: list[str]) -> str:
    more = len(names) - _MAX_NAMED
    return "; ".join(names[:_MAX_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
