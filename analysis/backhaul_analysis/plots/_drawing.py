"""Charts as matplotlib figures."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import offset_copy

from backhaul_analysis.plots._chart import Axis, Chart, HeatMap, Line, LineChart, Numbers
from backhaul_analysis.plots._layout import (
    CHARACTER,
    SMALL,
    add_legend,
    panel_width,
    panels,
    set_scale,
    set_ticks,
    wrapped,
)
from backhaul_analysis.plots._style import line_style, plain_number, use_log_scale

_LEVEL: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.8}
_SIGN: dict[str, Any] = {"linestyle": "", "markersize": 6, "markerfacecolor": "none", "markeredgewidth": 0.9}
_GREY = "0.9"


def draw(chart: Chart, width: float) -> Figure:
    """`width` is in inches."""
    return _draw_lines(chart, width) if isinstance(chart, LineChart) else _draw_heat_map(chart, width)


def _draw_lines(chart: LineChart, width: float) -> Figure:
    with panels([heading for heading, _ in chart.panels], chart.x, chart.y, width) as (figure, axes):
        for ax, (_, lines) in zip(axes, chart.panels, strict=True):
            set_scale(ax, "x", chart.x)
            for index, line in enumerate(lines):
                (_draw_points if chart.x.ticks else _draw_curve)(ax, chart, line, index, len(lines))
                _draw_signs(ax, chart.x, line, index, len(lines))
            if any(mark.y is None for line in lines for mark in line.marks):
                ax.set_ymargin(0.14)  # keeps the signs at the top clear of the data
            if chart.level:
                ax.axhline(chart.level[0], **_LEVEL)
            for spell in chart.spells:
                ax.axvspan(*spell, color=_GREY, linewidth=0, zorder=0)
        _scale_values(axes[0], chart.y)
        if chart.x.ticks:
            axes[0].set_xlim(_padded(axes[0].xaxis, list(chart.x.ticks)) if chart.x.is_numeric else _slots(chart.x))
            for ax in axes:
                set_ticks(ax.xaxis, chart.x, panel_width(figure, ax))
        _explain(figure, chart)
    return figure


def _style(chart: LineChart, index: int) -> dict[str, Any]:
    """Names have no order, so no line joins them. A lone curve needs no markers."""
    style = line_style(index) | {"linewidth": 1.2, "markersize": 3.8}
    style |= {} if chart.x.is_numeric else {"linestyle": "", "markersize": 5}
    return style | ({} if chart.x.ticks or chart.entries else {"marker": ""})


def _draw_points(ax: Any, chart: LineChart, line: Line, index: int, count: int) -> None:
    style, x = _style(chart, index), line.x + _shift(chart.x, index, count)
    colour = style["color"]
    ax.plot(x, line.y, label=_entry(chart, index), zorder=3, **style)
    if line.interval is not None and np.isfinite(line.interval).any():
        ax.errorbar(x, line.y, abs(line.interval - line.y), fmt="none", ecolor=colour, elinewidth=0.8, capsize=2)
    if line.runs is not None and len(line.runs) > 1:
        dots = {"linestyle": "", "marker": style["marker"], "markersize": 2.6, "markeredgewidth": 0, "alpha": 0.5}
        ax.plot(np.tile(x, len(line.runs)), line.runs.ravel(), color=colour, **dots)
    if line.shaded is not None and chart.x.is_numeric:
        ax.fill_between(x, *line.shaded, color=colour, alpha=0.08, linewidth=0)
    elif line.shaded is not None:
        ax.bar(x, np.diff(line.shaded, axis=0)[0], 0.6 / count, line.shaded[0], color=colour, alpha=0.15)


def _draw_curve(ax: Any, chart: LineChart, line: Line, index: int, count: int) -> None:
    style, gap = _style(chart, index), max(len(line.x) // 5, 1)
    style |= {"marker": "o"} if len(line.x) == 1 else {}
    ax.plot(line.x, line.y, label=_entry(chart, index), markevery=(gap * index // count, gap), zorder=3, **style)
    if line.runs is not None and len(line.runs) > 1:
        ax.plot(line.x, line.runs.T, color=style["color"], linestyle=style["linestyle"], linewidth=0.5, alpha=0.45)
    elif line.interval is not None:
        ax.fill_between(line.x, *line.interval, color=style["color"], alpha=0.18, linewidth=0)


def _draw_signs(ax: Any, x: Axis, line: Line, index: int, count: int) -> None:
    """Signs of several lines at one place stand side by side, and counts of failures one above the other."""
    colour, shift = line_style(index)["color"], _shift(x, index, count)
    for mark in line.marks:
        frame, y = (ax.get_xaxis_transform(), 0.97) if mark.y is None else (ax.transData, mark.y)
        aside = 6 * (index - (count - 1) / 2) if x.is_numeric and mark.y not in line.y else 0
        moved = offset_copy(frame, ax.figure, x=aside, units="points")
        ax.plot(mark.x + shift, y, marker=mark.marker, color=colour, transform=moved, clip_on=False, **_SIGN)
    above = offset_copy(ax.get_xaxis_transform(), ax.figure, y=2 + SMALL * index, units="points")
    for place, failed in line.failures.items():
        if failed:
            ax.text(place + shift, 0, f"×{failed}", transform=above, color=colour, ha="center", fontsize=SMALL)


def _explain(figure: Figure, chart: LineChart) -> None:
    keys: list[tuple[Any, str]] = [(Line2D([], [], **_style(chart, i)), text) for i, text in enumerate(chart.entries)]
    signs = {(m.marker, m.meaning): None for _, lines in chart.panels for line in lines for m in line.marks}
    keys += [(Line2D([], [], marker=marker, color="0.2", **_SIGN), meaning) for marker, meaning in signs]
    if chart.level:
        keys.append((Line2D([], [], **_LEVEL), chart.level[1]))
    if chart.shading:
        keys.append((Patch(color=_GREY), chart.shading))
    if keys:
        add_legend(figure, [handle for handle, _ in keys], [text for _, text in keys], chart.legend)


def _entry(chart: LineChart, index: int) -> str | None:
    return chart.entries[index] if chart.entries else None


def _shift(x: Axis, index: int, count: int) -> float:
    """The points of one name stand side by side."""
    return 0 if x.is_numeric else 0.6 * ((index + 0.5) / count - 0.5)


def _slots(axis: Axis) -> tuple[float, float]:
    return -0.5, len(axis.ticks) - 0.5


def _padded(side: Any, places: Any) -> Numbers:
    scale = side.get_transform()
    low, high = scale.transform(np.array([min(places), max(places)]))
    return scale.inverted().transform(np.array([low, high]) + 0.06 * (high - low) * np.array([-1, 1]))


def _scale_values(ax: Any, y: Axis) -> None:
    if y.scale == "log":
        ax.set_yscale("log")
    if y.limits:
        ax.set_ylim(_padded(ax.yaxis, y.limits))
    if y.scale == "log":
        use_log_scale(ax)


def _draw_heat_map(chart: HeatMap, width: float) -> Figure:
    known = np.array([values for _, values, _ in chart.panels])
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.ones(1)
    norm = (LogNorm if chart.colour.scale == "log" else Normalize)(known.min(), known.max())
    with panels([heading for heading, _, _ in chart.panels], chart.x, chart.y, width) as (figure, axes):
        rows, columns = axes[0].get_gridspec().get_geometry()
        figure.set_figheight(figure.get_figheight() + 0.15 * rows)
        size = panel_width(figure, axes[0]) - 0.6 / columns, (figure.get_figheight() - 0.4) / rows - 0.35
        for ax, (_, values, notes) in zip(axes, chart.panels, strict=True):
            set_scale(ax, "x", chart.x)
            set_scale(ax, "y", chart.y)
            across, up = _cells(ax.xaxis, chart.x), _cells(ax.yaxis, chart.y)
            mesh = ax.pcolormesh(across[0], up[0], values, norm=norm, cmap="viridis")
            ax.grid(False)
            for (y, x), value in np.ndenumerate(values):
                lines = [text for text in (_number(value), notes[y][x]) if text]
                fits = CHARACTER * max(map(len, lines), default=0) <= size[0] * across[2][x]
                lines = lines if fits and 0.12 * len(lines) <= size[1] * up[2][y] else [notes[y][x]]
                ink = "white" if np.isfinite(value) and norm(value) < 0.55 else "black"
                ax.text(across[1][x], up[1][y], "\n".join(lines), ha="center", va="center", color=ink, fontsize=SMALL)
        for ax in axes:
            set_ticks(ax.xaxis, chart.x, size[0])
            set_ticks(ax.yaxis, chart.y, size[1])
        title = wrapped(chart.colour.title, rows * size[1] + 0.3)
        bar = figure.colorbar(
            mesh, ax=axes, label=title, aspect=20 * rows, pad=0.02, format=FuncFormatter(plain_number)
        )
        bar.ax.tick_params(labelsize=SMALL)
        bar.minorticks_off()
    return figure


def _cells(side: Any, axis: Axis) -> tuple[Numbers, Numbers, Numbers]:
    """The edges of cells that meet half way between the values, their middles, and their shares of the axis."""
    scale = side.get_transform()
    at = scale.transform(np.array(list(axis.ticks), dtype=float))
    steps = np.diff(at) if len(at) > 1 else np.ones(1)
    edges = np.array([at[0] - steps[0] / 2, *(at[1:] + at[:-1]) / 2, at[-1] + steps[-1] / 2])
    back = scale.inverted().transform
    return back(edges), back((edges[1:] + edges[:-1]) / 2), np.diff(edges) / np.ptp(edges)


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    if value and not 0.01 <= abs(value) < 1e5:
        return f"{value:.0e}"
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
