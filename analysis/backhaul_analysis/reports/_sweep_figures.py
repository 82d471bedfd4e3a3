"""A sweep's figures. Each returns its PNG file and a caption."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from backhaul_analysis._criteria import title
from backhaul_analysis._statistics import interval
from backhaul_analysis.reports._run_table import Point, RunTable, evenly
from backhaul_analysis.reports._style import (
    COLOURS,
    MARKERS,
    new_figure,
    plain_number,
    save,
    time_unit,
    use_log_scale,
)

_MAX_PANELS = 16
_MAX_LINES = 16
_MAX_TICKS = 10
_SMALLEST = 1e-17  # stands for zero on a logarithmic axis
_FAILURES = "×n marks n runs that diverged, crashed or are missing, and are left out of the mean."


def draw_heat_maps(grid: RunTable, stem: Path) -> tuple[Path, str]:
    across, up = grid.plotted[:2]
    panels = grid.points(*sorted(grid.others(across, up), key=lambda key: key == grid.compared))
    shown = evenly(panels, _MAX_PANELS)
    cells = [[[p | {across: x, up: y} for x in grid.axes[across]] for y in grid.axes[up]] for p in shown]
    means = np.array([[[interval(grid.values(cell))[0] for cell in row] for row in panel] for panel in cells])
    means = _drawable(grid, means)
    finite = means[np.isfinite(means)] if np.isfinite(means).any() else np.ones(1)
    scale = (LogNorm if grid.is_logarithmic else Normalize)(finite.min(), finite.max())
    with _panels(grid, shown, (2.9, 2.7)) as (figure, axes):
        for ax, panel, values in zip(axes, cells, means, strict=True):
            image = ax.imshow(values, origin="lower", aspect="auto", norm=scale, cmap="viridis")
            ax.grid(False)
            _label_ticks(ax.xaxis, grid.labels(across))
            _label_ticks(ax.yaxis, grid.labels(up))
            for (y, x), mean in np.ndenumerate(values):
                lines = [_number(mean, grid)] if np.isfinite(mean) and max(values.shape) <= 7 else []
                lines += [] if grid.runs(panel[y][x]) else ["n/a"]
                lines += [f"×{failed}"] if (failed := grid.failures(panel[y][x])) else []
                colour = "white" if np.isfinite(mean) and scale(mean) < 0.55 else "black"
                ax.text(x, y, "\n".join(lines), ha="center", va="center", color=colour, fontsize=8)
        bar = figure.colorbar(image, ax=axes, label=value_label(grid), aspect=25, format=FuncFormatter(plain_number))
        bar.minorticks_off()
        figure.supxlabel(across, fontsize=9)
        figure.supylabel(up, fontsize=9)
        return save(figure, stem), _caption("The mean over seeds, on a common scale.", panels)


def draw_trends(grid: RunTable, stem: Path) -> tuple[Path, str]:
    across = next(iter(grid.plotted or grid.axes))
    colour = grid.compared if grid.compared != across else None
    panels = grid.points(*grid.others(across, colour))
    lines = evenly(grid.points(colour), _MAX_LINES)
    shown = evenly(panels, _MAX_PANELS)
    with _panels(grid, shown, (2.9, 2.5)) as (figure, axes):
        for ax, panel in zip(axes, shown, strict=True):
            for index, line in enumerate(lines):
                points = [panel | line | {across: x} for x in grid.axes[across]]
                means, widths = np.transpose([interval(_drawable(grid, grid.values(point))) for point in points])
                positions = np.arange(len(points)) + 0.12 * ((index + 0.5) / len(lines) - 0.5)
                style = _line(index) | {"marker": MARKERS[index % len(MARKERS)], "markersize": 4, "capsize": 2}
                style |= {} if grid.plotted else {"linestyle": ""}
                ax.errorbar(
                    positions,
                    means,
                    widths,
                    label=grid.describe(line),
                    **style,
                )
                for position, point in zip(positions, points, strict=True):
                    _mark_failures(
                        ax,
                        grid.failures(point),
                        (position, 0.02 + 0.06 * index),
                        ax.get_xaxis_transform(),
                        index,
                    )
            _label_ticks(ax.xaxis, grid.labels(across))
            ax.set_xlim(-0.3, len(grid.axes[across]) - 0.7)
        _finish(figure, axes, grid, across, legend=len(lines) > 1)
        caption = f"Final values with 95% intervals. The values of {across} are spaced evenly."
        return save(figure, stem), _caption(caption, panels, grid.points(colour))


def draw_curves(grid: RunTable, stem: Path) -> tuple[Path, str]:
    panels = grid.points(*sorted(grid.others(grid.compared), key=lambda key: key in grid.plotted[:1]))
    lines = evenly(grid.points(grid.compared), _MAX_LINES)
    shown = evenly(panels, _MAX_PANELS)
    scale, time_label = time_unit(
        max(run.summary.get("time_s", 0) for p in grid.points(*grid.axes) for run in grid.runs(p))
    )
    with _panels(grid, shown, (2.7, 2.1)) as (figure, axes):
        for ax, panel in zip(axes, shown, strict=True):
            curves = [[r.curve for r in grid.runs(panel | line) if grid.value(r) is not None] for line in lines]
            times = np.linspace(0, max((c["time_s"][-1] for group in curves for c in group), default=0) or 1e-3, 301)
            for index, (line, group) in enumerate(zip(lines, curves, strict=True)):
                values = np.reshape([np.interp(times, c["time_s"], c["score"]) for c in group], (-1, len(times)))
                mean, width = interval(_drawable(grid, values))
                ax.plot(scale * times, mean, linewidth=1.2, label=grid.describe(line), **_line(index))
                low = (
                    np.maximum(mean - width, values.min(axis=0, initial=np.inf))
                    if grid.is_logarithmic
                    else mean - width
                )
                ax.fill_between(scale * times, low, mean + width, color=_line(index)["color"], alpha=0.18, linewidth=0)
                _mark_failures(ax, grid.failures(panel | line), (0.92, 0.02 + 0.06 * index), ax.transAxes, index)
        _finish(figure, axes, grid, time_label, legend=len(lines) > 1)
        caption = "The mean over seeds with its 95% interval. A run that ends early keeps its last value."
        return save(figure, stem), _caption(caption, panels, grid.points(grid.compared))


def value_label(grid: RunTable) -> str:
    return title(grid.objective) if grid.objective else "Messages delivered per message sent"


@contextmanager
def _panels(grid: RunTable, points: list[Point], size: tuple[float, float]) -> Iterator[tuple[Figure, list[Any]]]:
    columns = _columns(grid, points)
    rows = math.ceil(len(points) / columns)
    width, height = (size[0] * columns + 0.9, size[1] * rows + 0.5) if len(points) > 1 else (6, 4)
    with new_figure(rows, columns, (width, height), sharey=True) as (figure, axes):
        for ax in axes.flat[len(points) :]:
            ax.remove()
        for ax, point in zip(axes.flat, points, strict=False):
            heading = grid.describe(point)
            ax.set_title(heading if len(heading) < 36 else heading.replace(", ", "\n"))
        yield figure, list(axes.flat[: len(points)])


def _drawable(grid: RunTable, values: Any) -> Any:
    return np.maximum(values, _SMALLEST) if grid.is_logarithmic else values


def _line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": "-" if index < len(COLOURS) else "--"}


def _columns(grid: RunTable, points: list[Point]) -> int:
    """As many as the fastest-changing axis has values, where that makes a tidy table."""
    fastest = len(grid.axes[list(points[0])[-1]]) if len(points[0]) > 1 else 0
    return fastest if 2 <= fastest <= 5 and len(points) % fastest == 0 else min(len(points), 4)


def _finish(figure: Figure, axes: list[Any], grid: RunTable, across: str, legend: bool) -> None:
    if grid.is_logarithmic:
        use_log_scale(axes[0])
    figure.supxlabel(across, fontsize=9)
    figure.supylabel(value_label(grid), fontsize=9)
    if legend:
        handles, labels = axes[0].get_legend_handles_labels()
        columns = max(1, int(12 * figure.get_figwidth() // (max(map(len, labels), default=0) + 8)))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def _label_ticks(axis: Any, labels: list[str]) -> None:
    kept = range(0, len(labels), math.ceil(len(labels) / _MAX_TICKS))
    crowded = axis.axis_name == "x" and sum(len(labels[index]) + 1 for index in kept) > 32
    slant = {"rotation": 35, "ha": "right"} if crowded else {}
    axis.set_ticks(list(kept), [labels[index] for index in kept], **slant)


def _mark_failures(ax: Any, failed: int, where: tuple[float, float], transform: Any, index: int) -> None:
    if failed:
        ax.text(*where, f"×{failed}", transform=transform, color=_line(index)["color"], ha="center", fontweight="bold")


def _number(value: float, grid: RunTable) -> str:
    return f"{value:.1e}" if grid.is_logarithmic and not 0.01 <= value < 1000 else f"{value:#.3g}".rstrip(".")


def _caption(text: str, panels: list[Point], lines: list[Point] | None = None) -> str:
    if len(panels) > _MAX_PANELS:
        text += f" {_MAX_PANELS} of {len(panels)} panels are shown."
    if lines and len(lines) > _MAX_LINES:
        text += f" {_MAX_LINES} of {len(lines)} lines are shown."
    return f"{text} {_FAILURES}"
