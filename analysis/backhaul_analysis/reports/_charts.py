"""The run report's Bokeh charts. `run_page.js` finds by name the parts that it fills or moves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.resources import Resources
from numpy.typing import NDArray

from backhaul_analysis._names import Names
from backhaul_analysis.plots._style import time_unit
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._bokeh import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    empty_source,
    new_plot,
    readable,
)
from backhaul_analysis.reports._events import direction_name, shortened
from backhaul_analysis.reports._roster import Roster
from backhaul_analysis.reports._thinning import extremes
from backhaul_analysis.reports._timeline import TimelineEntry
from backhaul_analysis.reports._traffic import LinkSeries

Spells = Sequence[Sequence[float | None]]  # each from, and until or None, in seconds
_MAX_POINTS = 2000
_MAX_LINES_ON_CURVES = 40  # more events than this would hide the curves, so they stay in their own chart
_MAX_NAMED_LANES = 32
_LANE_LETTERS = 10  # more would push the lanes out of line with the other charts
_EVENT_COLOURS = {
    "Station": RED,
    "Switch": "#7a4a12",
    "Link": ORANGE,
    "Route": SKY,
    "Reroute": BLUE,
    "Settings": GREEN,
    "Algorithm": PURPLE,
}
_DELAY_AND_LOSS = {"delay": "Mean delay (ms)", "loss": "Loss (%)"}


class Charts:
    """One page's charts. Each method adds one and returns its HTML. Those over time share their axis and marks."""

    def __init__(self, end: float, outages: Spells, splits: Spells, events: list[TimelineEntry]) -> None:
        self.scale, self._time_label = time_unit(end)
        self._end, self._events = end, events
        self.last = self.scale * end or 1
        self._span = models.Range1d(0, self.last, bounds=(0, self.last), min_interval=self.scale / 1e8, name="span")
        self._cursor = empty_source("cursor", "x")
        self._shades = [(self._spells(outages), ORANGE, 0.14), (self._spells(splits), INK, 0.12)]
        self._marks = models.ColumnDataSource(
            {
                "x": [self.scale * event.time for event in events],
                "kind": [event.kind for event in events],
                "text": [event.text for event in events],
                "colour": [_EVENT_COLOURS[event.kind] for event in events],
            },
            name="events",
        )
        self._plots: dict[str, Any] = {}  # by the id of the element that holds each

    def curve(
        self,
        name: str,
        label: str,
        times: Sequence[float],
        values: Sequence[float | None],
        logarithmic: bool = False,
        levels: dict[str, float] | None = None,
        steps: bool = False,
    ) -> str:
        """`levels` are dashed lines by their labels. With `steps`, each value holds until the next."""
        y = np.clip(np.array(values, dtype=float), -1e200, 1e200)
        logarithmic = logarithmic and bool((y > 0).any() and y[y > 0].max() > 100 * y[y > 0].min())
        kept = extremes(y, _MAX_POINTS)
        x, y = self.scale * np.array(times)[kept], (np.where(y > 0, y, np.nan) if logarithmic else y)[kept]
        if steps:
            x, y = x.repeat(2)[1:], y.repeat(2)[:-1]
        plot = self._over_time(label, 230, y_axis_type="log" if logarithmic else "linear")
        source = models.ColumnDataSource({"x": x, "y": y}, name=f"{name}-data")
        line = plot.line("x", "y", source=source, color=BLUE, line_width=2)
        if len(x) < 20 and not steps:
            plot.scatter("x", "y", source=source, color=BLUE, size=6)
        fitted = [line]
        for text, level in (levels or {}).items():
            if level > 0 or not logarithmic:
                dashes = plot.line([0, self.last], [level, level], color=INK, line_dash="dashed")
                item = models.LegendItem(label={"value": text}, renderers=[dashes])
                plot.add_layout(models.Legend(items=[item], border_line_color=None, padding=0, margin=2), "above")
                fitted.append(dashes)
        plot.y_range.renderers = fitted
        readable(line, "across", "x", "y", {self._time_label: "x", label: "y"})
        return self.place(name, plot)

    def by_window(self, name: str, label: str, edges: Sequence[float], values: NDArray[np.float64]) -> str:
        """A level between each two edges, which are seconds. The axis starts at 0, so that a steady value looks it."""
        x, y = (self.scale * np.array(edges)).repeat(2)[1:-1], values.repeat(2)
        top = float(np.nanmax(y)) or 1
        plot = self._over_time(label, 170, y_range=(min(float(np.nanmin(y)), -0.04 * top), 1.08 * top))
        source = models.ColumnDataSource({"x": x, "y": y}, name=f"{name}-data")
        line = plot.line("x", "y", source=source, color=BLUE, line_width=2)
        readable(line, "across", "x", "y", {self._time_label: "x", label: "y"})
        return self.place(name, plot)

    def events(self) -> str:
        kinds = [kind for kind in reversed(_EVENT_COLOURS) if any(event.kind == kind for event in self._events)]
        plot = self._over_time("", 70 + 24 * len(kinds), y_range=kinds)
        marks = plot.scatter("x", "kind", source=self._marks, color="colour", marker="diamond", size=13)
        readable(marks, "point", "x", "kind", {self._time_label: "x", "Event": "text"})
        return self.place("event-chart", plot)

    def sequence(self, roster: Roster) -> str:
        """The message sequence chart, with a lane for each station."""
        lanes, numbers = len(roster.node_of), [str(node) for node in roster.node_of]
        has_lane_names = roster.station_names() != numbers and lanes <= _MAX_NAMED_LANES
        label = "Station, by its node's number" if roster.switches else "Station number"
        plot = self._over_time("" if has_lane_names else label, min(520, 160 + 36 * lanes), y_range=(lanes - 0.6, -0.4))
        plot.yaxis.ticker = plot.ygrid.ticker = _whole_numbers(min(lanes, 16))
        if has_lane_names:
            plot.yaxis.ticker = plot.ygrid.ticker = models.FixedTicker(ticks=list(range(lanes)))
        labels = enumerate(_lane_names(roster) if has_lane_names else numbers)
        plot.yaxis.major_label_overrides = {lane: models.PlainText(text) for lane, text in labels if text != str(lane)}
        plot.ygrid.grid_line_color = GREY
        flights, waiting = (
            empty_source(name, "x0", "x", "src", "dst", "link", "delay") for name in ("deliveries", "in_flight")
        )
        drops = empty_source("drops", "x", "y", "link", "reason")
        plot.segment("x0", "src", "x", "dst", source=waiting, color=GREY, alpha=0.45, line_dash="dashed")
        plot.segment("x0", "src", "x", "dst", source=flights, color=BLUE, alpha=0.45)
        tails = plot.scatter("x0", "src", source=waiting, line_color=INK, fill_color=None, line_alpha=0.6, size=8)
        heads = plot.scatter("x", "dst", source=flights, color=BLUE, size=5)
        crosses = plot.scatter("x", "y", source=drops, color=RED, marker="x", size=8, line_width=2)
        time, due = self._time_label, "On its way for (ms)" if roster.is_routed else "Due after (ms)"
        way = "Route" if roster.is_routed else "Link"
        readable(tails, "point", "x0", "src", {time: "x0", "In flight on": "link", due: "delay"})
        readable(heads, "point", "x", "dst", {time: "x", way: "link", "Delay (ms)": "delay"})
        readable(crosses, "point", "x", "y", {time: "x", way: "link", "Dropped": "reason"})
        return self.place("sequence", plot)

    def links(self, links: LinkSeries, names: Names, noun: str) -> str:
        """`noun` is what the links count."""
        return self._series("link", "direction", links, names, _DELAY_AND_LOSS | {"queue": f"Queue ({noun})"})

    def routes(self, routes: LinkSeries, names: Names) -> str:
        return self._series("route", "route", routes, names, _DELAY_AND_LOSS)

    def user_rates(self, rates: NDArray[np.float64], label: str) -> str:
        plot = new_plot("User", label, 230)
        source = models.ColumnDataSource({"user": np.arange(len(rates)), "rate": rates}, name="rates")
        bars = plot.vbar("user", 0.7, "rate", source=source, color=BLUE)
        plot.xaxis.ticker, plot.xgrid.visible = _whole_numbers(min(len(rates), 12)), False
        readable(bars, "across", "user", "rate", {"User": "user", label: "rate"})
        return self.place("user-rates", plot)

    def place(self, name: str, plot: Any) -> str:
        self._plots[name] = plot
        return f'<div class="chart" id="{name}"></div>'

    def scripts(self) -> str:
        """BokehJS and the charts' data. Only its core is included, which neither typesets TeX nor fetches anything."""
        library = Resources(mode="inline", components=["bokeh"], minified=True, log_level="warn").js_raw
        document = Document()
        with document.models.freeze():  # or each new root has all the others walked again
            for plot in self._plots.values():
                document.add_root(plot)
        places = {plot.id: name for name, plot in self._plots.items()}
        charts = html.data("charts", {"document": document.to_json(deferred=False), "places": places})
        return "".join(f"<script>{code}</script>" for code in library) + charts

    def _series(self, kind: str, menu: str, links: LinkSeries, names: Names, labels: dict[str, str]) -> str:
        """A chart for each label, with every direction in grey and that chosen in the `menu` in blue."""
        series, times = links.series(), (self.scale * links.times()).astype(np.float32)
        columns = {name: [each[name].astype(np.float32) for each in series] for name in labels}
        named = [direction_name(src, dst, names) for src, dst in links.directions]
        every = models.ColumnDataSource(columns | {"x": [times] * len(series), "link": named}, name=f"{menu}s")
        chosen, placed = empty_source(menu, "x", "link", *labels), []
        for name, label in labels.items():
            top = max(float(np.nan_to_num(values).max()) for values in columns[name]) or 1
            plot = self._over_time(label, 190, y_range=(-0.04 * top, 1.08 * top))
            others = plot.multi_line("x", name, source=every, color=GREY, alpha=0.45)
            plot.line("x", name, source=chosen, color=BLUE, line_width=2)
            points = plot.scatter("x", name, source=chosen, color=BLUE, size=4)
            fields = {self._time_label: "x", kind.capitalize(): "link", label: name}
            readable(others, "lines", "x", name, fields)
            readable(points, "line", "x", name, fields)
            placed.append(self.place(f"{kind}-{name}", plot))
        return "".join(placed)

    def _spells(self, spells: Spells) -> Any:
        edges = self.scale * np.array([[self._end if t is None else t for t in spell] for spell in spells])
        since, until = edges.reshape(-1, 2).T
        return models.ColumnDataSource({"x0": since, "x1": until})

    def _over_time(self, label: str, height: int, **options: Any) -> Any:
        plot = new_plot(self._time_label, label, height, x_range=self._span, **options)
        plot.toolbar.active_drag = models.BoxZoomTool(dimensions="width")
        plot.add_tools(plot.toolbar.active_drag)
        for source, colour, alpha in self._shades:
            plot.vstrip("x0", "x1", source=source, fill_color=colour, fill_alpha=alpha, line_color=None)
        if len(self._events) <= _MAX_LINES_ON_CURVES:
            plot.vspan("x", source=self._marks, line_color="colour", line_dash="dotted")
        plot.vspan("x", source=self._cursor, line_color=INK)
        return plot


def _lane_names(roster: Roster) -> list[str]:
    """Names that would look alike when cut short get their numbers in front."""
    brief = [shortened(name, _LANE_LETTERS) for name in roster.station_names()]
    if len(set(brief)) == len(brief):
        return brief
    return [shortened(roster.numbered(node), _LANE_LETTERS) for node in roster.node_of]


def _whole_numbers(ticks: int) -> Any:
    return models.BasicTicker(min_interval=1, desired_num_ticks=ticks, num_minor_ticks=0)
