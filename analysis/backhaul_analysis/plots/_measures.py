"""What a figure can show of a run: its metrics, its counters and its costs to reach a target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backhaul_analysis._criteria import Metric, title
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
    """Those that the sweep has, the default first."""
    runs = grid.sweep.runs
    found = [of_metric(m, np.array([run.row.get(m.name) for run in runs], dtype=float)) for m in grid.metrics]
    if grid.objective:
        found[0] = found[0]._replace(scale=found[0].scale if grid.is_logarithmic else "linear")
        found.append(found[0]._replace(name=f"mean_{found[0].name}", title=f"{found[0].title}, mean over time"))
    has_target = any(run.row.get("target") is not None for run in runs)
    first, *others = found or [DELIVERED]
    candidates = (*others, *_OF_THE_SUMMARY)
    kept = (m for m in candidates if (has_target if m.is_cost else any(r.row.get(m.name) is not None for r in runs)))
    return {measure.name: measure for measure in (first, *kept, *quantile_measures(grid))}


def default_measure(grid: RunTable, heatmap: bool) -> Measure:
    """The objective or, in a heat map of a sweep that aims at the reference, the share of that."""
    measures = sweep_measures(grid)
    has_share = heatmap and "reference" in grid.sweep.manifest["target"] and SHARE.name in measures
    return SHARE if has_share else next(iter(measures.values()))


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
