"""The run report's drawings of the graph: at the slider's time, with its use, and with the peers and their routes."""

from typing import Any

import numpy as np
from bokeh import models
from numpy.typing import NDArray

from backhaul_analysis._names import rate_in_words
from backhaul_analysis.reports._bokeh import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    empty_source,
    new_plot,
    readable,
)
from backhaul_analysis.reports._events import direction_name, shortened
from backhaul_analysis.reports._frames import Pair
from backhaul_analysis.reports._link_use import PARTS, percent
from backhaul_analysis.reports._roster import Roster
from backhaul_emulator.records import Record

_MAX_LABELLED = 40
_FAINT = "#d9d9d9"
_HEAT = ("#fbe7a1", "#fcdf88", "#fdd470", "#fec35c", "#feae49", "#fd943d", "#f9722f", "#e84624", "#c11824", "#7a0023")
_CENTRED: Any = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px"}


class Drawings:
    """Each method returns a plot. `points` has the place of each node, and `links` are those to draw."""

    def __init__(self, roster: Roster, points: NDArray[np.float64], links: list[Pair]) -> None:
        self._roster, self._points, self._links = roster, points, links
        self.is_small = len(points) <= _MAX_LABELLED
        nodes = range(len(points))
        colours = [INK if node in roster.switches else BLUE for node in nodes]
        columns = {
            "x": points[:, 0],
            "y": points[:, 1],
            "name": roster.node_names(),
            "role": [roster.role(node) for node in nodes],
            "state": ["up"] * len(points),
            "colour": colours,
            "living_colour": colours,
            "marker": ["square" if node in roster.switches else "circle" for node in nodes],
            "size": [self._size(node) for node in nodes],
        }
        self._nodes = models.ColumnDataSource(columns, name="nodes")

    def network(self, worst: list[int]) -> Any:
        """`worst` holds the two ends of the link to mark, or nothing. `run_page.js` places the arrowheads."""
        plot = self._plot()
        if worst:
            band = models.ColumnDataSource({"x": self._points[worst, 0], "y": self._points[worst, 1]}, name="worst")
            plot.line("x", "y", source=band, color=RED, alpha=0.3, line_width=16)
        self._draw_changing(plot, "edges", "Link", self._links, BLUE)
        arrows = empty_source("arrows", "x", "y", "angle")
        look = {"marker": "triangle", "size": 12 if self.is_small else 6, "color": BLUE}
        plot.scatter("x", "y", angle="angle", source=arrows, **look)
        return self._with_nodes(plot)

    def peers(self, pairs: list[Pair]) -> Any:
        """Over the links, and with a band along the chosen route. The pairs are of stations."""
        plot, node_of = self._plot(), self._roster.node_of
        self._draw_faint_links(plot)
        self._draw_changing(plot, "peers", "Peers", [(node_of[a], node_of[b]) for a, b in pairs], PURPLE)
        route, look = empty_source("chosen-route", "x", "y"), {"color": GREEN, "alpha": 0.6}
        plot.line("x", "y", source=route, line_width=10 if self.is_small else 5, line_join="round", **look)
        plot.scatter("x", "y", source=route, size=32 if self.is_small else 20, line_color=None, **look)
        return self._with_nodes(plot)

    def use(self, fullest_first: list[Record]) -> Any:
        """Each half of a link shows the direction that leaves its end."""
        plot, rows = self._plot(), fullest_first[::-1]  # the fullest are drawn on top
        self._draw_faint_links(plot)
        src, dst = (self._points[[row[end] for row in rows]] for end in ("src", "dst"))
        shares = {"Use": "use"} | {part.capitalize(): column for column, part in PARTS.items() if column in rows[0]}
        full = np.array([min(row["use"], 1) for row in rows])
        columns = _segments(src, (src + dst) / 2, 0.65) | {
            "link": [direction_name(row["src"], row["dst"], self._roster.nodes) for row in rows],
            "rate": [rate_in_words(row["rate_bit_s"]) for row in rows],
            "heat": 100 * full,
            "width": (3 + 7 * full) * (1 if self.is_small else 0.5),
        }
        columns |= {column: [percent(row[column]) for row in rows] for column in shares.values()}
        halves, mapper = (
            models.ColumnDataSource(columns, name="halves"),
            models.LinearColorMapper(_HEAT, low=0, high=100),
        )
        colour = {"field": "heat", "transform": mapper}
        drawn = plot.segment("x0", "y0", "x1", "y1", source=halves, color=colour, line_width="width")
        readable(drawn, "point", "x", "y", {"Link": "link", "Rate": "rate"} | shares)
        scale = models.ColorBar(color_mapper=mapper, height=8, padding=4, title=models.PlainText("Use (%)"))
        scale.title_text_font_style = "normal"
        plot.add_layout(scale, "below")
        self._with_nodes(plot, changing=False)
        x, y = 0.6 * src[-1] + 0.4 * dst[-1]  # off the middle, where links cross
        look = {"background_fill_color": "white", "border_line_color": INK, "padding": 2, "text_font_style": "bold"}
        plot.text([x], [y], [columns["use"][-1]], color=INK, **look, **_CENTRED)
        return plot

    def _size(self, node: int) -> int:
        if self.is_small:
            return 22 if node in self._roster.switches else 24
        return 9 if node in self._roster.switches else 5

    def _plot(self) -> Any:
        """Its size is left to the page, which can enlarge it."""
        options = {"sizing_mode": "stretch_both", "min_border_left": 0, "outline_line_color": None}
        plot = new_plot("", "", 380, match_aspect=True, **options)
        plot.axis.visible = plot.grid.visible = False
        plot.x_range.range_padding = plot.y_range.range_padding = 0.3 if self.is_small else 0.06
        return plot

    def _ends(self, links: list[Pair]) -> list[NDArray[np.float64]]:
        return [self._points[[link[end] for link in links]] for end in (0, 1)]

    def _draw_faint_links(self, plot: Any) -> None:
        first, second = self._ends(self._links)
        plot.segment(*first.T, *second.T, color=_FAINT, line_width=2 if self.is_small else 1)

    def _draw_changing(self, plot: Any, name: str, noun: str, links: list[Pair], colour_when_up: str) -> None:
        """Lines whose state, width and drops `run_page.js` sets for each frame."""
        (first, second), names = self._ends(links), self._roster.nodes
        changing = {"state": ["up"] * len(links), "width": [1] * len(links), "drops": [""] * len(links)}
        columns = _segments(first, second, 0.42) | changing  # off the middle, where links cross
        edges = models.ColumnDataSource(columns | {"link": [f"{names[a]}–{names[b]}" for a, b in links]}, name=name)
        looks = (("up", colour_when_up, "solid"), ("one-way", ORANGE, "dashed"), ("down", GREY, "dotted"))
        for state, colour, dash in looks:
            view = models.CDSView(filter=models.GroupFilter(column_name="state", group=state))
            style = {"color": colour, "line_dash": dash, "line_width": "width"}
            plot.segment("x0", "y0", "x1", "y1", source=edges, view=view, **style)
        drops = plot.text("x", "y", "drops", source=edges, color=RED, background_fill_color="white", **_CENTRED)
        readable(drops, "point", "x", "y", {noun: "link", "State": "state"})

    def _with_nodes(self, plot: Any, changing: bool = True) -> Any:
        roster, points = self._roster, self._points
        if roster.gateway is not None:
            ring = {"size": 1.4 * self._size(roster.gateway) + 7, "line_color": GREEN, "line_width": 3}
            plot.scatter(*points[[roster.gateway]].T, fill_color="white", name="gateway", **ring)
        colour = "colour" if changing else "living_colour"
        marks = plot.scatter("x", "y", source=self._nodes, size="size", marker="marker", color=colour)
        has_roles = roster.switches or roster.gateway is not None
        fields = {"Node": "name", "Role": "role"} if has_roles else {"Station": "name"}
        readable(marks, "point", "x", "y", fields | ({"State": "state"} if changing else {}))
        if self.is_small:
            self._label(plot)
        return plot

    def _label(self, plot: Any) -> None:
        numbers, names = [str(node) for node in range(len(self._points))], self._roster.node_names()
        plot.text(*self._points.T, numbers, color="white", **_CENTRED)
        if names != numbers:
            brief = ["" if name == number else shortened(name, 14) for name, number in zip(names, numbers, strict=True)]
            look = {"color": INK, "background_fill_color": "white", "background_fill_alpha": 0.7}
            plot.text(*self._points.T, brief, y_offset=22, **look, **_CENTRED)


def _segments(first: NDArray[np.float64], second: NDArray[np.float64], along: float) -> dict[str, Any]:
    """With the point `along` each at which it is read."""
    mark = first + along * (second - first)
    return dict(zip(("x0", "y0", "x1", "y1", "x", "y"), (*first.T, *second.T, *mark.T), strict=True))
