"""What the run report's Bokeh charts have in common."""

from typing import Any, Literal

from bokeh import models
from bokeh.plotting import figure

from backhaul_analysis.plots._style import COLOURS

BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS[:6]
GREY, INK = "#999999", "#1a1a1a"


def new_plot(across: str, up: str, height: int, **options: Any) -> Any:
    options = {"min_border_left": 76, "min_border_right": 14, "sizing_mode": "stretch_width"} | options
    plot = figure(height=height, tools="", toolbar_location=None, **options)
    for axis, label in ((plot.xaxis, across), (plot.yaxis, up)):
        axis.axis_label = models.PlainText(label) if label else None  # a bare string may be taken for TeX
        axis.axis_label_text_font_style, axis.axis_label_text_font_size = "normal", "12px"
        axis.minor_tick_line_color = None
    return plot


def readable(
    renderer: Any, aim: Literal["across", "point", "line", "lines"], x: str, y: str, fields: dict[str, str]
) -> None:
    """Tell `tips.js` which columns place the marks, and which to show under what label.

    A reader aims at a place `across` the chart, at a `point`, at the `line` through the points, or at one of many
    `lines` behind that.
    """
    renderer.tags = [aim, x, y, *map(list, fields.items())]


def empty_source(name: str, *columns: str) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)
