"""The distribution of a list, such as the users' rates, over all seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backhaul_analysis._criteria import Metric, title
from backhaul_analysis.plots._chart import Axis, Line, LineChart
from backhaul_analysis.plots._choice import Roles
from backhaul_analysis.plots._keys import Point
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import QUANTILES
from backhaul_analysis.plots._run_table import RunTable

_MAX_STEPS = 1000


def sweep_distribution(grid: RunTable, metric: Metric, roles: Roles, labels: Labels) -> LineChart:
    rows: list[dict[str, Any]] = []

    def line(point: Point) -> Line:
        drawn, steps = _staircase(metric, [value for values in grid.listed(point, metric.name) for value in values])
        rows.extend(grid.columns(point) | step for step in steps)
        drawn.failures = {drawn.x.max(initial=0): grid.failures(point)}
        return drawn

    panels = [
        (labels.heading(roles.apart, panel), [line(roles.fixed | panel | each) for each in roles.lines])
        for panel in roles.panels
    ]
    chart = _chart(metric, panels, rows, labels)
    chart.entries, chart.legend = (
        [labels.entry(roles.by, each) for each in roles.lines if each],
        labels.legend(roles.by),
    )
    return chart


def run_distribution(metric: Metric, values: Sequence[float], labels: Labels) -> LineChart:
    line, rows = _staircase(metric, values)
    return _chart(metric, [("", [line])], rows, labels)


def _staircase(metric: Metric, values: Sequence[float]) -> tuple[Line, list[dict[str, Any]]]:
    """The share of the values that are at most x, as a line and as a row for each step."""
    ordered = np.sort(values)
    kept = np.unique(ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), _MAX_STEPS)).round().astype(int)])
    shares = ordered.searchsorted(kept, side="right") / max(len(ordered), 1)
    rows = [{metric.name: x, "cdf": y} for x, y in zip(kept.tolist(), shares.tolist(), strict=True)]
    return Line(kept.repeat(2), np.append(0, shares.repeat(2))[:-1]), rows


def _chart(
    metric: Metric, panels: list[tuple[str, list[Line]]], rows: list[dict[str, Any]], labels: Labels
) -> LineChart:
    words, share = QUANTILES["p5"]
    x, y = Axis(labels(title(metric), "x", metric.name)), Axis(labels("CDF", "y"), limits=(0, 1))
    return LineChart(x, y, panels, rows, level=(share, labels(words)))
