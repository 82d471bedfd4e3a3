"""The frame of a figure of an exact width: its panels, their axes, and the legend above them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from backhaul_analysis.plots._chart import Axis
from backhaul_analysis.plots._style import new_figure

SMALL = 8  # points; no text is smaller
CHARACTER = 0.068  # inches, about, at that size
_LEAST_PANEL = 1.4  # inches
_MARGIN = 0.55


@contextmanager
def panels(headings: Sequence[str], x: Axis, y: Axis, width: float) -> Iterator[tuple[Figure, list[Any]]]:
    """A figure with a panel for each heading. Draw the data within the block."""
    columns = _columns(len(headings), width)
    rows, room = math.ceil(len(headings) / columns), (width - _MARGIN) / columns
    titles = [wrapped(heading, room) for heading in headings]
    heading_height = 0.15 * max(len(title.splitlines()) for title in titles)
    tall = min(max(0.65 * room, 1.3), 2.6)
    size = (width, rows * (tall + heading_height) + 0.5)
    with new_figure(rows, columns, size, sharey=True, sharex=bool(x.ticks)) as (figure, grid):
        axes = list(grid.flat[: len(headings)])
        for ax in grid.flat[len(headings) :]:
            ax.remove()
        for ax, title in zip(axes, titles, strict=True):
            ax.set_title(title, fontsize=SMALL, pad=5)
            ax.tick_params(labelsize=SMALL, labelbottom=True)
        yield figure, axes
        across, up = wrapped(x.title, 0.88 * width), wrapped(y.title, rows * tall + 0.1)
        if len(axes) == 1:
            axes[0].set(xlabel=across, ylabel=up)
        else:
            figure.supxlabel(across, fontsize=SMALL + 1)
            figure.supylabel(up, fontsize=SMALL + 1)
        for text in figure.findobj(Text):  # what is here stays text, and what a user sets later may be mathtext
            text.set_parse_math("$" not in text.get_text())


def panel_width(figure: Figure, ax: Any) -> float:
    """In inches, about."""
    return (figure.get_figwidth() - _MARGIN) / ax.get_gridspec().ncols - 0.15


def set_scale(ax: Any, name: str, axis: Axis) -> None:
    if axis.scale == "symlog":
        least = min(place for place in axis.ticks if place > 0)
        getattr(ax, f"set_{name}scale")("symlog", linthresh=least, linscale=0.6)
    elif axis.scale == "log":
        getattr(ax, f"set_{name}scale")("log")
    getattr(ax, f"{name}axis").minorticks_off()


def set_ticks(side: Any, axis: Axis, length: float) -> None:
    """A tick for each value of a key, but for those whose text would touch the one before. `length` is in inches."""
    places, texts = np.array(list(axis.ticks)), list(axis.ticks.values())
    scaled, ends = (side.get_transform().transform(np.array(each)) for each in (places, side.get_view_interval()))
    at, is_across = length * scaled / np.ptp(ends), side.axis_name == "x"
    sizes = np.array([CHARACTER * len(text) + 0.04 if is_across else 0.13 for text in texts])
    slant: dict[str, Any] = {}
    if is_across and not axis.is_numeric and (np.diff(at) < (sizes[1:] + sizes[:-1]) / 2).any():
        slant, sizes = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}, np.full(len(texts), 0.17)
        side.figure.set_figheight(side.figure.get_figheight() + 0.5 * CHARACTER * max(map(len, texts)) / _ncols(side))
    kept = [0]
    for index in range(1, len(places)):
        if at[index] - at[kept[-1]] >= (sizes[index] + sizes[kept[-1]]) / 2:
            kept.append(index)
    side.set_ticks(places[kept], [texts[index] for index in kept], **slant)


def add_legend(figure: Figure, handles: list[Any], texts: list[str], title: str) -> None:
    """In as few rows as fit the width. The figure grows by its height."""
    width = figure.get_figwidth()
    texts = [wrapped(text, width - 0.7) for text in texts]
    for columns in sorted({math.ceil(len(texts) / rows) for rows in range(1, len(texts) + 1)}, reverse=True):
        order = [index for column in range(columns) for index in range(column, len(texts), columns)]  # read by rows
        legend = figure.legend(
            [handles[index] for index in order],
            [texts[index] for index in order],
            title=wrapped(title, width - 0.3) or None,
            loc="outside upper center",
            ncols=columns,
            fontsize=SMALL,
            title_fontsize=SMALL,
            handlelength=2.6,
            handletextpad=0.5,
            columnspacing=1.1,
            borderpad=0.1,
            labelspacing=0.3,
        )
        box = legend.get_window_extent()
        if box.width / figure.dpi <= width - 0.1 or columns == 1:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi + 0.1)
            return
        legend.remove()


def wrapped(text: str, inches: float) -> str:
    """Too long a text is broken at its commas, and then between words."""
    most = max(int(inches / CHARACTER), 8)
    lines = text.splitlines() if len(text) <= most else text.replace(", ", ",\n").splitlines()
    return "\n".join(textwrap.fill(line, most) for line in lines)


def _ncols(side: Any) -> int:
    return side.axes.get_gridspec().ncols


def _columns(count: int, width: float) -> int:
    """As many as fit, or one fewer where that fills the last row. A few narrow panels are stacked."""
    most = min(max(int((width - _MARGIN) / _LEAST_PANEL), 1), count)
    fewer = most - 1
    return fewer if count % most and count % fewer == 0 and (fewer > 1 or count < 4) else most
