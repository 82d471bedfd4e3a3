"""The figures of a sweep's report, which chooses them itself. Each returns its PNG file and its `Extras`."""

from pathlib import Path
from typing import NamedTuple

from backhaul_analysis.plots._chart import Chart
from backhaul_analysis.plots._choice import MAX_LINES, MAX_PANELS, WIDTHS, Roles, assign
from backhaul_analysis.plots._distribution import sweep_distribution
from backhaul_analysis.plots._drawing import draw
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._measures import DELIVERED, LEAST_SEEDS, curve_measures, default_measure
from backhaul_analysis.plots._run_table import RunTable, evenly
from backhaul_analysis.plots._style import render, save
from backhaul_analysis.plots._sweep_charts import heat_map, trends
from backhaul_analysis.plots._sweep_curves import curves

_FAILURES = "×n marks n runs that diverged, crashed or are missing, and are left out."
_PHONE_WIDTH = 3.9  # inches, which at 96 pixels each fill a phone's screen


class Extras(NamedTuple):
    """What the page holds beside a figure's file."""

    narrow: bytes | None  # a PNG with fewer panels abreast, which stays legible on a phone
    caption: str


def draw_heat_maps(grid: RunTable, stem: Path) -> tuple[Path, Extras]:
    across, up = grid.plotted[:2]
    roles = assign(grid.keys, across, [up], {})
    shown = roles._replace(panels=evenly(roles.panels, MAX_PANELS))
    chart = heat_map(grid, default_measure(grid, heatmap=True), grid.keys[across], shown, Labels())
    return _save(chart, stem, _caption("The mean over seeds, on a common scale.", roles, shown))


def draw_trends(grid: RunTable, stem: Path) -> tuple[Path, Extras]:
    across = next(iter(grid.plotted or grid.axes))
    roles, shown = _roles(grid, across)
    chart = trends(grid, default_measure(grid, heatmap=False), grid.keys[across], shown, Labels())
    return _save(chart, stem, _caption(f"The score: {_spread(grid, 'small dots')}", roles, shown))


def draw_curves(grid: RunTable, stem: Path) -> tuple[Path, Extras]:
    roles, shown = _roles(grid, None)
    chart = curves(grid, next(iter(curve_measures(grid).values())), "time_s", shown, Labels())
    caption = f"Over time: {_spread(grid, 'thin lines')} A run that ends early keeps its last value."
    return _save(chart, stem, _caption(caption, roles, shown))


def draw_distribution(grid: RunTable, stem: Path) -> tuple[Path, Extras]:
    roles, shown = _roles(grid, None)
    chart = sweep_distribution(grid, next(iter(grid.lists.values())), shown, Labels())
    caption = "The final values of all seeds together. A line meets the dashed one at its 5th percentile."
    return _save(chart, stem, _caption(caption, roles, shown))


def value_label(grid: RunTable) -> str:
    return grid.score.title if grid.score else DELIVERED.title


def _roles(grid: RunTable, across: str | None) -> tuple[Roles, Roles]:
    """All lines and panels, and those that fit."""
    roles = assign(grid.keys, across, [grid.compared] if grid.compared and grid.compared != across else [], {})
    return roles, roles._replace(lines=evenly(roles.lines, MAX_LINES), panels=evenly(roles.panels, MAX_PANELS))


def _save(chart: Chart, stem: Path, caption: str) -> tuple[Path, Extras]:
    if len(chart.panels) == 1:
        return save(draw(chart, 5.5), stem), Extras(None, caption)
    return save(draw(chart, WIDTHS["page"]), stem), Extras(render(draw(chart, _PHONE_WIDTH), "png", 200), caption)


def _spread(grid: RunTable, runs: str) -> str:
    seeds = len(grid.sweep.manifest["seeds"])
    if seeds >= LEAST_SEEDS:
        return f"the mean over seeds with its 95% interval or, where under {LEAST_SEEDS} runs remain, the runs."
    return f"the mean over {seeds} seeds, with the runs themselves as {runs}." if seeds > 1 else "one run each."


def _caption(text: str, roles: Roles, shown: Roles) -> str:
    for what, every, kept in (("panels", roles.panels, shown.panels), ("lines", roles.lines, shown.lines)):
        if len(kept) < len(every):
            text += f" {len(kept)} of {len(every)} {what} are shown."
    return f"{text} {_FAILURES}"
