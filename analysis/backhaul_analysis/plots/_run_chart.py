"""A run's chart: one of its curves, over time or over a counter."""

import numpy as np

from backhaul_analysis._rebuild import RunState
from backhaul_analysis.plots._chart import Axis, Line, LineChart
from backhaul_analysis.plots._choice import Choice, pick
from backhaul_analysis.plots._distribution import run_distribution
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import COUNTS, SHARE, Measure, of_metric
from backhaul_analysis.plots._style import time_unit
from backhaul_userinput import InputError

_MAX_SPELLS = 200


def run_chart(run: RunState, choice: Choice, labels: Labels) -> LineChart:
    choice.refuse(("by", "where", "heatmap"), "a single run varies no key")
    for metric in run.criteria.lists:
        if choice.y == metric.name:
            choice.refuse(("x",), f"{metric.name} is drawn as a distribution")
            if not (values := run.summary.get(metric.name)) or None in values:
                raise InputError(f"this run has no {metric.name}; it did not reach its end with finite values")
            return run_distribution(metric, values, labels)
    curve = {name: np.array(values, dtype=float) for name, values in run.curve.items()}
    if not len(curve["time_s"]):
        raise InputError('this run has no curves to draw; log.level = "off" keeps none')
    criteria, end = run.criteria, run.summary["time_s"]
    objective = criteria.objective.name if criteria.objective else None
    measures = {m.name: of_metric(m, curve[m.name]) for m in criteria.metrics if m.name in curve}
    if (reference := run.summary.get(f"reference_{objective}")) and objective in curve:
        measures[SHARE.name], curve[SHARE.name] = SHARE, curve[objective] / reference
    counts = {count.name: count for count in COUNTS}
    factor, title = time_unit(end)
    spans = {"time_s": Measure("time_s", title, factor)} | counts
    measures |= counts
    x = spans[pick("x", choice.x or "time_s", spans)]
    y = measures[pick("y", choice.y or next(iter(measures)), [*measures, *(m.name for m in criteria.lists)])]
    pairs = zip(run.curve[x.name], curve[y.name].tolist(), strict=True)
    chart = LineChart(
        Axis(labels(x.title, "x", x.name)),
        Axis(labels(y.title, "y", y.name), y.scale),
        [("", [Line(x.shown(curve[x.name]), y.shown(curve[y.name]))])],
        [{x.name: at, y.name: None if np.isnan(value) else value} for at, value in pairs],
    )
    if reference and y.name in (objective, SHARE.name):
        chart.level = (100 if y == SHARE else reference, labels(criteria.reference or "reference", "reference"))
    if x.name == "time_s" and (spells := run.disconnections[:_MAX_SPELLS]):
        chart.spells = [(factor * (since or 0), factor * (end if until is None else until)) for since, until in spells]
        chart.shading = labels("disconnected")
    return chart
