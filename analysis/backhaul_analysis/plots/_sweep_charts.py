"""A sweep's charts: final values over a key, curves over time, and heat maps."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from backhaul_analysis._sweep_folder import Run, Sweep
from backhaul_analysis.plots._chart import Axis, Chart, HeatMap, Line, LineChart, Mark, Numbers
from backhaul_analysis.plots._choice import Choice, Roles, assign, named_keys, pick, refuse_crowding
from backhaul_analysis.plots._distribution import sweep_distribution
from backhaul_analysis.plots._keys import Key, Point
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import (
    QUANTILES,
    SHARE,
    Measure,
    default_measure,
    final_values,
    pooled,
    summarise,
    sweep_measures,
)
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.plots._style import time_unit
from backhaul_userinput import InputError, warn

TIME = "time_s"
_SAMPLES = 301


def sweep_chart(sweep: Sweep, choice: Choice, labels: Labels) -> Chart:
    grid = RunTable(sweep)
    if not any(run.applies and not run.failed for run in sweep.runs):
        raise InputError("no run of this sweep has a result, so there is nothing to draw")
    measures = sweep_measures(grid)
    chosen = choice.y and pick("y", choice.y, [*measures, *grid.lists])
    if chosen:
        _warn_of_older_runs(grid, chosen)
    by, fixed = named_keys(grid.keys, choice)
    free = [name for name in (*grid.plotted, *grid.others(*grid.plotted)) if name not in (*by, *fixed)]
    if chosen and chosen in grid.lists:
        choice.refuse(("x", "heatmap"), f"{chosen} is drawn as a distribution; {chosen}_p5 is its 5th percentile")
        roles = assign(grid.keys, None, by or sorted(free, key=lambda name: name != grid.compared)[:1], fixed)
        refuse_crowding(roles)
        return sweep_distribution(grid, grid.lists[chosen], roles, labels)
    measure = measures[chosen] if chosen else default_measure(grid, choice.heatmap)
    across = pick("x", choice.x, [*grid.keys, TIME]) if choice.x else next(iter(free), TIME)
    free = [name for name in free if name != across]
    by = by or sorted(free, key=lambda name: choice.heatmap or name != grid.compared)[:1]
    roles = assign(grid.keys, across, by, fixed)
    refuse_crowding(roles, has_lines=not choice.heatmap)
    if choice.heatmap:
        if across == TIME or len(by) != 1:
            raise InputError(f"a heat map needs two keys, as --x and --by; this sweep varies {list(grid.axes)}")
        return heat_map(grid, measure, grid.keys[across], roles, labels)
    if across != TIME:
        return trends(grid, measure, grid.keys[across], roles, labels)
    kept = [name for name in measures if name == SHARE.name or (grid.objective and name == grid.objective.name)]
    if measure.name not in kept:
        raise InputError(
            f"a sweep keeps no curve of {measure.name} over time, only of {' and '.join(kept) or 'scores'}"
        )
    return curves(grid, measure, roles, labels)


def _warn_of_older_runs(grid: RunTable, chosen: str) -> None:
    for name, gap in grid.gaps.items():
        if chosen in (name, *(f"{name}_{suffix}" for suffix in QUANTILES)):
            warn(
                f"an earlier release made runs of this sweep without {name}, so the figure shows {gap.mark}. "
                "To have it for all runs, sweep again with another --out"
            )


def trends(grid: RunTable, measure: Measure, across: Key, roles: Roles, labels: Labels) -> LineChart:
    x, rows = labels.axis(across, "x"), []
    places = np.array(list(x.ticks), dtype=float)

    def line(point: Point) -> Line:
        drawn = Line(places, places)
        centres, runs = [], np.full((len(grid.sweep.manifest["seeds"]), len(places)), np.nan)
        for index, (place, value) in enumerate(zip(places, across.values, strict=True)):
            cell = point | {across.name: value}
            values, centre, row = _cell(grid, measure, cell)
            centres.append(centre)
            rows.append(row)
            if np.isnan(centre[1]):
                runs[: len(values), index] = values
            if measure.is_cost and len(values) and np.isnan(centre[0]):
                drawn.marks.append(Mark(place, None, "^", labels("target not reached")))
            drawn.failures[place] = 0 if measure.is_cost else grid.failures(cell)
        shown = measure.shown(np.transpose(centres))
        drawn.y, drawn.interval, drawn.runs = shown[0], shown[1:], measure.shown(runs)
        return drawn

    panels = [
        (labels.heading(roles.apart, panel), [line(roles.fixed | panel | each) for each in roles.lines])
        for panel in roles.panels
    ]
    return _chart(x, measure, panels, rows, roles, labels)


def curves(grid: RunTable, measure: Measure, roles: Roles, labels: Labels) -> LineChart:
    """A run that ends early keeps its last value."""
    points = [[roles.fixed | panel | each for each in roles.lines] for panel in roles.panels]
    ends = [max((r.curve[TIME][-1] for p in panel for r in _scored(grid, p)), default=0) or 1e-3 for panel in points]
    factor, title = time_unit(max(ends))
    tables: list[Iterator[dict[str, Any]]] = []

    def line(point: Point, times: Numbers) -> Line:
        runs = _scored(grid, point)
        values = np.reshape([_curve(run, measure, times) for run in runs], (-1, len(times)))
        centre, keys = summarise(measure, values), grid.columns(point)
        tables.append(
            keys | {TIME: float(f"{time:.9g}")} | _numbers(measure, column, runs, each)
            for time, column, each in zip(times, centre.T, values.T, strict=True)
        )
        shown, is_few = measure.shown(centre), np.isnan(centre[1]).all()
        failures = {factor * times[-1]: grid.failures(point)}
        return Line(factor * times, shown[0], shown[1:], measure.shown(values) if is_few else None, failures=failures)

    panels = [
        (labels.heading(roles.apart, panel), [line(point, np.linspace(0, end, _SAMPLES)) for point in lines])
        for panel, lines, end in zip(roles.panels, points, ends, strict=True)
    ]
    return _chart(Axis(labels(title, "x", TIME)), measure, panels, chain(*tables), roles, labels)


def heat_map(grid: RunTable, measure: Measure, across: Key, roles: Roles, labels: Labels) -> HeatMap:
    panels, rows = [], []
    for panel in roles.panels:
        points = [[roles.fixed | panel | up | {across.name: x} for x in across.values] for up in roles.lines]
        cells = [[_cell(grid, measure, point) for point in row] for row in points]
        values = np.array([[centre[0] for _, centre, _ in row] for row in cells])
        notes = [[_note(measure, record) for _, _, record in row] for row in cells]
        panels.append((labels.heading(roles.apart, panel), measure.shown(values), notes))
        rows += [record for row in cells for _, _, record in row]
    colour = Axis(labels(measure.title, "legend", measure.name), measure.scale)
    return HeatMap(labels.axis(across, "x"), labels.axis(roles.by[0], "y"), colour, panels, rows)


def _chart(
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


def _cell(grid: RunTable, measure: Measure, point: Point) -> tuple[Numbers, Numbers, dict[str, Any]]:
    """Each run's value, their centre with its interval, and the row of data."""
    runs = grid.runs(point)
    values = final_values(grid, measure, runs)
    centre = pooled(grid, point, *measure.quantile) if measure.quantile else summarise(measure, values)
    counts = {"runs": len(runs), "failed": grid.failures(point)}
    return values, centre, grid.columns(point) | _numbers(measure, centre, runs, values) | counts


def _numbers(measure: Measure, centre: Numbers, runs: list[Run], values: Numbers) -> dict[str, float | None]:
    names = [measure.name, "ci95_low", "ci95_high", *(f"seed_{run.seed}" for run in runs)]
    return {name: None if np.isnan(n) else float(n) for name, n in zip(names, (*centre, *values), strict=True)}


def _note(measure: Measure, row: dict[str, Any]) -> str:
    if not row["runs"]:
        return "n/a"
    if measure.is_cost:
        return "never" if row[measure.name] is None else ""
    return f"×{row['failed']}" if row["failed"] else ""


def _scored(grid: RunTable, point: Point) -> list[Run]:
    return [run for run in grid.runs(point) if grid.value(run) is not None]


def _curve(run: Run, measure: Measure, times: Numbers) -> Numbers:
    scores = np.interp(times, run.curve[TIME], run.curve["score"])
    if measure == SHARE and run.objective:
        return scores / (run.summary.get(f"reference_{run.objective.name}") or np.nan)
    return scores
