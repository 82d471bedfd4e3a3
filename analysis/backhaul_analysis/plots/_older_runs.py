"""Metrics that only the newer runs of a sweep have. Figures of them say so, and keep their seeds paired."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from backhaul_analysis._criteria import Metric
from backhaul_analysis._sweep_folder import Run, Sweep


class Gap(NamedTuple):
    """What is done about one such metric."""

    left_out: frozenset[int]  # seeds, in every cell
    mark: str


def find_gaps(sweep: Sweep) -> dict[str, Gap]:
    lacking: dict[str, set[int]] = defaultdict(set)
    for run in sweep.runs:
        for name in run.lacks:
            lacking[name].add(run.seed)
    return {name: _gap(seeds, len(sweep.manifest["seeds"])) for name, seeds in lacking.items()}


def _gap(lacking: set[int], seeds: int) -> Gap:
    if len(lacking) == seeds:
        return Gap(frozenset(), "newer runs only")
    return Gap(frozenset(lacking), f"{seeds - len(lacking)} of {seeds} seeds")


def paired(run: Run, gaps: dict[str, Gap]) -> Run:
    """The run without the metrics that another cell lacks for its seed."""
    if not (blank := {name for name, gap in gaps.items() if run.seed in gap.left_out}):
        return run
    summary, row = ({name: v for name, v in each.items() if name not in blank} for each in (run.summary, run.row))
    return replace(run, summary=summary, row=row)


def marked(metric: Metric, gaps: dict[str, Gap]) -> Metric:
    return replace(metric, label=f"{metric.label}, {gaps[metric.name].mark}") if metric.name in gaps else metric
