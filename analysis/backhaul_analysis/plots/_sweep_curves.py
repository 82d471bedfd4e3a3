"""A sweep's curves: a metric over time, or over the steps or bytes that were spent."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from backhaul_analysis._score import Score
from backhaul_analysis._sweep_folder import Run
from backhaul_analysis.plots._chart import Axis, Line, LineChart, Numbers
from backhaul_analysis.plots._choice import Roles
from backhaul_analysis.plots._keys import Point, Unit
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import Measure, summarise
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.plots._style import time_unit
from backhaul_userinput import InputError, warn

_TIME = "time_s"
_SAMPLES = 301
_WIDE = 20  # the ratio of the lines' total costs from which their axis is logarithmic


def curves(grid: RunTable, measure: Measure, span: str, roles: Roles, labels: Labels) -> LineChart:
    """`span` is the time, or a counter. A run that ends early keeps its last value."""
    points = [[roles.fixed | panel | each for each in roles.lines] for panel in roles.panels]
    runs = [[_with_curve(grid, point, measure) for point in panel] for panel in points]
    if not any(chain(*runs)):
        raise InputError(f"no run here has a curve of {measure.name}; earlier releases kept only the objective's")
    ends = [_ends(panel, span) for panel in runs]
    x = _span_measure(span, [end for end, each in zip(chain(*ends), chain(*runs), strict=True) if each])
    tables: list[Iterator[dict[str, Any]]] = []

    def line(point: Point, runs: list[Run], end: float) -> Line:
        places = _places(runs, x, end)
        values = np.reshape([_values(run, measure, span, places) for run in runs], (-1, len(places)))
        centre, keys = summarise(measure, values), grid.columns(point)
        tables.append(
            keys | {span: float(f"{place:.9g}")} | numbers_of(measure, column, runs, each)
            for place, column, each in zip(places, centre.T, values.T, strict=True)
        )
        shown, is_few = measure.shown(centre), np.isnan(centre[1]).all()
        failures = {x.factor * places[-1]: grid.failures(point)}
        own = measure.shown(values) if is_few else None
        return Line(x.factor * places, shown[0], shown[1:], own, failures=failures)

    panels = [
        (labels.heading(roles.apart, panel), list(map(line, its_points, its_runs, its_ends)))
        for panel, its_points, its_runs, its_ends in zip(roles.panels, points, runs, ends, strict=True)
    ]
    return line_chart(Axis(labels(x.title, "x", span), x.scale), measure, panels, chain(*tables), roles, labels)


def line_chart(
    x: Axis,
    measure: Measure,
    panels: list[tuple[str, list[Line]]],
    rows: Iterable[dict[str, Any]],
    roles: Roles,
    labels: Labels,
) -> LineChart:
    y = Axis(labels(measure.title, "y", measure.name), measure.scale)
    entries = [labels.entry(roles.by, line) for line in roles.lines if line]
    return LineChart(x, y, panels, rows, entries, labels.legend(roles.by))


def numbers_of(measure: Measure, centre: Numbers, runs: list[Run], values: Numbers) -> dict[str, float | None]:
    """The columns of a figure's data for one point."""
    names = [measure.name, "ci95_low", "ci95_high", *(f"seed_{run.seed}" for run in runs)]
    return {name: None if np.isnan(n) else float(n) for name, n in zip(names, (*centre, *values), strict=True)}


def _curve(run: Run, measure: Measure) -> Numbers | None:
    return run.curve_toward(Score(measure.name, measure.title, follows=measure.name))


def _with_curve(grid: RunTable, point: Point, measure: Measure) -> list[Run]:
    scored = [run for run in grid.runs(point) if run.row.get(measure.name) is not None and not run.failed]
    kept = [run for run in scored if _curve(run, measure) is not None]
    if len(kept) < len(scored):
        warn(f"runs of an earlier release have no curve of {measure.name}, and are left out")
    return kept


def _ends(lines: list[list[Run]], span: str) -> list[float]:
    """Where the lines of a panel end. What a run would do with more steps or bytes than it had time for is unknown."""
    if span == _TIME:
        return [max((run.curve[span][-1] for run in chain(*lines)), default=0) or 1e-3] * len(lines)
    ends = []
    for runs in lines:
        cut_short = [run.curve[span][-1] for run in runs if run.summary.get("stop") == "duration"]
        ends.append(min(cut_short, default=max((run.curve[span][-1] for run in runs), default=0)))
    return ends


def _span_measure(span: str, ends: list[float]) -> Measure:
    if span == _TIME:
        factor, title = time_unit(max(ends))
        return Measure(span, title, factor)
    scale = "log" if 0 < _WIDE * min(ends) < max(ends) else "linear"
    if span == "steps":
        return Measure(span, "Local steps, of all stations", scale=scale)
    unit = Unit.fitting("bytes", ends)
    return Measure(span, unit.after("Backhaul traffic"), 1 / unit.size, scale)


def _places(runs: list[Run], x: Measure, end: float) -> Numbers:
    """A line that costs nothing is one point."""
    if x.scale == "log":
        spent = [run.curve[x.name][run.curve[x.name] > 0] for run in runs]
        first = min((costs[0] for costs in spent if len(costs)), default=1.0)
        return np.geomspace(first, max(end, first), _SAMPLES if end > first else 1)
    return np.linspace(0, end, _SAMPLES if end else 1)


def _values(run: Run, measure: Measure, span: str, places: Numbers) -> Numbers:
    """Over a counter, each is the last that the run had without spending more."""
    values = np.asarray(_curve(run, measure))
    if span == _TIME:
        return np.interp(places, run.curve[span], values)
    last = np.searchsorted(run.curve[span], places, side="right") - 1
    return np.where(last < 0, np.nan, values[last])
