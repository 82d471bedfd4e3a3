"""What a figure can show of a run: its metrics, its counters and its costs to reach a target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backhaul_analysis._criteria import Metric, title
from backhaul_analysis._score import scores_in
from backhaul_analysis._statistics import censored_median, interval, pooled_quantile
from backhaul_analysis._sweep_folder import Run
from backhaul_analysis.plots._chart import Numbers
from backhaul_analysis.plots._keys import Point
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.plots._style import is_logarithmic

LEAST_SEEDS = 5  # with fewer, an interval means little
QUANTILES = {"p5": ("5th percentile", 0.05), "median": ("median", 0.5)}
_SMALLEST = 1e-17  # stands for zero on a logarithmic axis
_LARGEST = 1e200


class Measure(NamedTuple):
    """A column of the results. Its numbers are shown times `factor`."""

    name: str
    title: str
    factor: float = 1
    scale: str = "linear"
    is_cost: bool = False  # a run that lacks it missed the target
    quantile: tuple[str, float] | None = None  # a list of the summary, and a share of all runs' values in it

    def shown(self, numbers: Numbers) -> Numbers:
        return np.clip(self.factor * numbers, _SMALLEST if self.scale == "log" else -_LARGEST, _LARGEST)


SHARE = Measure("share_of_reference", "Share of the reference (%)", 100)
DELIVERED = Measure("delivered_share", "Messages delivered per message sent")
COUNTS = (
    Measure("steps", "Local steps"),
    Measure("bytes_sent", "Backhaul traffic (MB)", 1e-6),
    *(Measure(f"messages_{fate}", f"Messages {fate}") for fate in ("sent", "delivered", "dropped", "duplicated")),
)
_OF_THE_SUMMARY = (
    SHARE,
    Measure("time_to_target_s", "Median time to target (ms)", 1e3, is_cost=True),
    Measure("steps_to_target", "Median steps to target", is_cost=True),
    Measure("bytes_to_target", "Median traffic to target (MB)", 1e-6, is_cost=True),
    *COUNTS,
    Measure("mean_staleness_s", "Mean staleness (ms)", 1e3),
    Measure("max_staleness_s", "Largest staleness (ms)", 1e3),
    Measure("spectral_gap", "Spectral gap"),
    Measure("mean_spectral_gap", "Mean spectral gap"),
    Measure("disconnected_s", "Time disconnected (ms)", 1e3),
)


def of_metric(metric: Metric, values: Numbers) -> Measure:
    is_log = is_logarithmic(metric, [values]) and (values > 0).any()
    return Measure(metric.name, title(metric), scale="log" if is_log else "linear")


def quantile_measures(grid: RunTable) -> list[Measure]:
    return [
        Measure(f"{name}_{suffix}", title(replace(metric, label=f"{metric.label}, {words}")), quantile=(name, share))
        for name, metric in grid.lists.items()
        for suffix, (words, share) in QUANTILES.items()
    ]


def sweep_measures(grid: RunTable) -> dict[str, Measure]:
    """Those that the sweep has, its score first."""
    runs = grid.sweep.runs
    found = {m.name: of_metric(m, np.array([run.row.get(m.name) for run in runs], dtype=float)) for m in grid.metrics}
    if grid.objective and not grid.is_logarithmic:
        found[grid.objective.name] = found[grid.objective.name]._replace(scale="linear")
    known = {measure.name: measure for measure in _OF_THE_SUMMARY}
    scores = scores_in(grid.sweep.manifest["cells"][0])
    for score in scores.values():
        if score.is_average and score.follows:
            found[score.name] = Measure(score.name, score.title, scale=found[score.follows].scale)
    found |= known
    found |= {name: Measure(name, score.title) for name, score in scores.items() if name not in found}
    first = found.get(grid.score.name, Measure(grid.score.name, grid.score.title)) if grid.score else DELIVERED
    kept = (m for m in found.values() if (grid.has_costs if m.is_cost else _is_recorded(m.name, runs)))
    return {measure.name: measure for measure in (first, *kept, *quantile_measures(grid))}


def _is_recorded(name: str, runs: Sequence[Run]) -> bool:
    return any(run.row.get(name) is not None for run in runs)


def default_measure(grid: RunTable, heatmap: bool) -> Measure:
    """The score or, in a heat map of a sweep that aims at the reference, the objective's share of that."""
    measures = sweep_measures(grid)
    first = next(iter(measures.values()))
    has_share = heatmap and "reference" in grid.sweep.manifest["target"] and SHARE.name in measures
    return SHARE if has_share and grid.objective and first.name == grid.objective.name else first


def curve_measures(grid: RunTable) -> dict[str, Measure]:
    """Those that a sweep keeps curves of. The first is the one that leads to its score, if any does."""
    measures = sweep_measures(grid)
    names = [*(metric.name for metric in grid.metrics), SHARE.name]
    leading = [grid.score.name, grid.score.follows] if grid.score else []
    return {name: measures[name] for name in (*leading, *names) if name and name in names and name in measures}


def final_values(grid: RunTable, measure: Measure, runs: Sequence[Run]) -> Numbers:
    """NaN for a run that failed, or that missed the target."""
    if measure == DELIVERED:
        return np.array([grid.value(run) for run in runs], dtype=float)
    if measure.quantile:
        name, share = measure.quantile
        return np.array([np.quantile(run.listed(name) or np.nan, share, method="inverted_cdf") for run in runs])
    return np.array([None if run.failed else run.row.get(measure.name) for run in runs], dtype=float)


def pooled(grid: RunTable, point: Point, name: str, share: float) -> Numbers:
    """A quantile of the values of all runs together, and the ends of its interval, which few runs do not get."""
    samples = grid.listed(point, name)
    value, *ends = pooled_quantile(samples, share)
    return np.array([value, *(ends if len(samples) >= LEAST_SEEDS else (np.nan, np.nan))])


def summarise(measure: Measure, values: Numbers) -> Numbers:
    """The centre of the runs along the first axis, and the ends of its 95% interval, which few runs do not get."""
    if measure.is_cost:
        return np.array([censored_median(values), None, None], dtype=float)
    known = values[np.isfinite(values).any(axis=tuple(range(1, values.ndim)))]
    mean, width = interval(known)
    if len(known) < LEAST_SEEDS:
        return np.array([mean, mean * np.nan, mean * np.nan])
    low = mean - width
    return np.array([mean, np.where(low > 0, low, known.min(axis=0)) if measure.scale == "log" else low, mean + width])
