"""A sweep's charts: final values over a key, and heat maps."""

from typing import Any

import numpy as np

from backhaul_analysis._stored_runs import SPANS
from backhaul_analysis._sweep_folder import Sweep
from backhaul_analysis.plots._chart import Axis, Chart, HeatMap, Line, LineChart, Mark, Numbers
from backhaul_analysis.plots._choice import Choice, Roles, assign, named_keys, pick, refuse_crowding
from backhaul_analysis.plots._distribution import sweep_distribution
from backhaul_analysis.plots._keys import Key, Point
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import (
    QUANTILES,
    Measure,
    curve_measures,
    default_measure,
    final_values,
    pooled,
    summarise,
    sweep_measures,
)
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.plots._sweep_curves import curves, line_chart, numbers_of
from backhaul_userinput import InputError, warn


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
    across = _across(choice.x, grid, [*by, *fixed]) if choice.x else next(iter(free), "time_s")
    free = [name for name in free if name != across]
    by = by or sorted(free, key=lambda name: choice.heatmap or name != grid.compared)[:1]
    roles = assign(grid.keys, across, by, fixed)
    refuse_crowding(roles, has_lines=not choice.heatmap)
    if choice.heatmap:
        if across in SPANS or len(by) != 1:
            raise InputError(f"a heat map needs two keys, as --x and --by; this sweep varies {list(grid.axes)}")
        return heat_map(grid, measure, grid.keys[across], roles, labels)
    if across not in SPANS:
        return trends(grid, measure, grid.keys[across], roles, labels)
    kept = curve_measures(grid)
    if not kept or (chosen and chosen not in kept):
        raise InputError(f"a sweep keeps no curve of {measure.name}, only of {', '.join(kept) or 'metrics'}")
    return curves(grid, kept[chosen or next(iter(kept))], across, roles, labels)


def _across(name: str, grid: RunTable, taken: list[str]) -> str:
    """A varied key, or what curves are drawn over. `steps` is algorithm.steps while that has no other role."""
    if name == "steps" and "algorithm.steps" in grid.keys and "algorithm.steps" not in taken:
        return "algorithm.steps"
    return pick("x", name, [*grid.keys, *SPANS])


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
    return line_chart(x, measure, panels, rows, roles, labels)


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


def _cell(grid: RunTable, measure: Measure, point: Point) -> tuple[Numbers, Numbers, dict[str, Any]]:
    """Each run's value, their centre with its interval, and the row of data."""
    runs = grid.runs(point)
    values = final_values(grid, measure, runs)
    centre = pooled(grid, point, *measure.quantile) if measure.quantile else summarise(measure, values)
    counts = {"runs": len(runs), "failed": grid.failures(point)}
    return values, centre, grid.columns(point) | numbers_of(measure, centre, runs, values) | counts


def _note(measure: Measure, row: dict[str, Any]) -> str:
    if not row["runs"]:
        return "n/a"
    if measure.is_cost:
        return "never" if row[measure.name] is None else ""
    return f"×{row['failed']}" if row["failed"] else ""
