"""The run report's Bokeh charts. `run_page.js` finds by name the parts that it fills or moves."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.plotting import figure
from bokeh.resources import Resources
from numpy.typing import NDArray

from backhaul_analysis.plots._style import COLOURS, time_unit
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._events import direction_name, numbered, shortened
from backhaul_analysis.reports._thinning import extremes
from backhaul_analysis.reports._timeline import TimelineEntry
from backhaul_analysis.reports._traffic import LinkSeries

Spells = Sequence[Sequence[float | None]]  # each from, and until or None, in seconds
_BLUE, _RED, _GREEN, _PURPLE, _ORANGE = COLOURS[:5]
_GREY, _INK = "#999999", "#1a1a1a"
_MAX_POINTS = 2000
_MAX_LINES_ON_CURVES = 40  # more events than this would hide the curves, so they stay in their own chart
_MAX_LABELLED = 40
_MAX_NAMED_LANES = 32
_LANE_LETTERS = 10  # more would push the lanes out of line with the other charts
_EVENT_COLOURS = {"Station": _RED, "Link": _ORANGE, "Settings": _GREEN, "Algorithm": _PURPLE}
_LINK_LABELS = {"delay": "Mean delay (ms)", "loss": "Loss (%)", "queue": "Queue (messages)"}


class Charts:
    """One page's charts. Each method adds one and returns its HTML. Those over time share their axis and marks."""

    def __init__(self, end: float, outages: Spells, splits: Spells, events: list[TimelineEntry]) -> None:
        self.scale, self._time_label = time_unit(end)
        self._end, self._events = end, events
        self.last = self.scale * end or 1
        self._span = models.Range1d(0, self.last, bounds=(0, self.last), min_interval=self.scale / 1e8, name="span")
        self._cursor = _source("cursor", "x")
        self._shades = [(self._spells(outages), _ORANGE, 0.14), (self._spells(splits), _INK, 0.12)]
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
        line = plot.line("x", "y", source=source, color=_BLUE, line_width=2)
        if len(x) < 20 and not steps:
            plot.scatter("x", "y", source=source, color=_BLUE, size=6)
        fitted = [line]
        for text, level in (levels or {}).items():
            if level > 0 or not logarithmic:
                dashes = plot.line([0, self.last], [level, level], color=_INK, line_dash="dashed")
                item = models.LegendItem(label={"value": text}, renderers=[dashes])
                plot.add_layout(models.Legend(items=[item], border_line_color=None, padding=0, margin=2), "above")
                fitted.append(dashes)
        plot.y_range.renderers = fitted
        _readable(line, "across", "x", "y", {self._time_label: "x", label: "y"})
        return self._place(name, plot)

    def events(self) -> str:
        kinds = [kind for kind in reversed(_EVENT_COLOURS) if any(event.kind == kind for event in self._events)]
        plot = self._over_time("", 70 + 24 * len(kinds), y_range=kinds)
        marks = plot.scatter("x", "kind", source=self._marks, color="colour", marker="diamond", size=13)
        _readable(marks, "point", "x", "kind", {self._time_label: "x", "Event": "text"})
        return self._place("event-chart", plot)

    def sequence(self, names: list[str]) -> str:
        """The message sequence chart, with a lane for each station."""
        nodes, has_lane_names = len(names), _are_named(names) and len(names) <= _MAX_NAMED_LANES
        label = "" if has_lane_names else "Station number"
        plot = self._over_time(label, min(520, 160 + 36 * nodes), y_range=(nodes - 0.6, -0.4))
        plot.yaxis.ticker = plot.ygrid.ticker = _whole_numbers(min(nodes, 16))
        if has_lane_names:
            plot.yaxis.ticker = plot.ygrid.ticker = models.FixedTicker(ticks=list(range(nodes)))
            plot.yaxis.major_label_overrides = dict(enumerate(map(models.PlainText, _lane_names(names))))
        plot.ygrid.grid_line_color = _GREY
        flights, waiting = (
            _source(name, "x0", "x", "src", "dst", "link", "delay") for name in ("deliveries", "in_flight")
        )
        drops = _source("drops", "x", "y", "link", "reason")
        plot.segment("x0", "src", "x", "dst", source=waiting, color=_GREY, alpha=0.45, line_dash="dashed")
        plot.segment("x0", "src", "x", "dst", source=flights, color=_BLUE, alpha=0.45)
        tails = plot.scatter("x0", "src", source=waiting, line_color=_INK, fill_color=None, line_alpha=0.6, size=8)
        heads = plot.scatter("x", "dst", source=flights, color=_BLUE, size=5)
        crosses = plot.scatter("x", "y", source=drops, color=_RED, marker="x", size=8, line_width=2)
        time = self._time_label
        _readable(tails, "point", "x0", "src", {time: "x0", "In flight on": "link", "Due after (ms)": "delay"})
        _readable(heads, "point", "x", "dst", {time: "x", "Link": "link", "Delay (ms)": "delay"})
        _readable(crosses, "point", "x", "y", {time: "x", "Link": "link", "Dropped": "reason"})
        return self._place("sequence", plot)

    def links(self, links: LinkSeries, names: list[str]) -> str:
        """Three charts, with every direction in grey and the chosen one in blue."""
        series, times = links.series(), (self.scale * links.times()).astype(np.float32)
        columns = {name: [each[name].astype(np.float32) for each in series] for name in _LINK_LABELS}
        named = [direction_name(src, dst, names) for src, dst in links.directions]
        every = models.ColumnDataSource(columns | {"x": [times] * len(series), "link": named}, name="directions")
        chosen, placed = _source("direction", "x", "link", *_LINK_LABELS), []
        for name, label in _LINK_LABELS.items():
            top = max(float(np.nan_to_num(values).max()) for values in columns[name]) or 1
            plot = self._over_time(label, 190, y_range=(-0.04 * top, 1.08 * top))
            others = plot.multi_line("x", name, source=every, color=_GREY, alpha=0.45)
            plot.line("x", name, source=chosen, color=_BLUE, line_width=2)
            points = plot.scatter("x", name, source=chosen, color=_BLUE, size=4)
            fields = {self._time_label: "x", "Link": "link", label: name}
            _readable(others, "lines", "x", name, fields)
            _readable(points, "line", "x", name, fields)
            placed.append(self._place(f"link-{name}", plot))
        return "".join(placed)

    def user_rates(self, rates: NDArray[np.float64], label: str) -> str:
        plot = _plot("User", label, 230)
        source = models.ColumnDataSource({"user": np.arange(len(rates)), "rate": rates}, name="rates")
        bars = plot.vbar("user", 0.7, "rate", source=source, color=_BLUE)
        plot.xaxis.ticker, plot.xgrid.visible = _whole_numbers(min(len(rates), 12)), False
        _readable(bars, "across", "user", "rate", {"User": "user", label: "rate"})
        return self._place("user-rates", plot)

    def network(
        self, points: NDArray[np.float64], links: list[tuple[int, int]], names: list[str], worst: list[int]
    ) -> str:
        """`worst` holds the two ends of the link to mark, or nothing."""
        plot = _plot("", "", 380, match_aspect=True, min_border_left=0, outline_line_color=None)
        plot.axis.visible = plot.grid.visible = False
        plot.x_range.range_padding = plot.y_range.range_padding = 0.3
        if worst:
            band = models.ColumnDataSource({"x": points[worst, 0], "y": points[worst, 1]}, name="worst")
            plot.line("x", "y", source=band, color=_RED, alpha=0.3, line_width=16)
        first, second = (points[[link[end] for link in links]] for end in (0, 1))
        beside = 0.58 * first + 0.42 * second  # off the middle, where links cross
        places = dict(zip(("x0", "y0", "x1", "y1", "x", "y"), (*first.T, *second.T, *beside.T), strict=True))
        changing = {"state": ["up"] * len(links), "width": [1] * len(links), "drops": [""] * len(links)}
        edges = models.ColumnDataSource(places | changing, name="edges")
        for state, colour, dash in (("up", _BLUE, "solid"), ("one-way", _ORANGE, "dashed"), ("down", _GREY, "dotted")):
            view = models.CDSView(filter=models.GroupFilter(column_name="state", group=state))
            style = {"color": colour, "line_dash": dash, "line_width": "width"}
            plot.segment("x0", "y0", "x1", "y1", source=edges, view=view, **style)
        centred = {"text_align": "center", "text_baseline": "middle", "text_font_size": "12px"}
        plot.text("x", "y", "drops", source=edges, color=_RED, background_fill_color="white", **centred)
        columns = {"x": points[:, 0], "y": points[:, 1], "name": names, "state": ["up"] * len(names)}
        stations = models.ColumnDataSource(columns, name="stations")
        mapper = models.CategoricalColorMapper(factors=["up", "crashed"], palette=[_BLUE, _GREY])
        labelled = len(names) <= _MAX_LABELLED
        colour_by_state = {"field": "state", "transform": mapper}
        discs = plot.scatter("x", "y", source=stations, size=24 if labelled else 6, color=colour_by_state)
        if labelled:
            plot.text(*points.T, [str(node) for node in range(len(names))], color="white", **centred)
        if labelled and _are_named(names):
            plot.text(
                *points.T,
                [shortened(name, 14) for name in names],
                y_offset=22,
                color=_INK,
                background_fill_color="white",
                background_fill_alpha=0.7,
                **centred,
            )
        _readable(discs, "point", "x", "y", {"Station": "name", "State": "state"})
        return self._place("network", plot)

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

    def _spells(self, spells: Spells) -> Any:
        edges = self.scale * np.array([[self._end if t is None else t for t in spell] for spell in spells])
        since, until = edges.reshape(-1, 2).T
        return models.ColumnDataSource({"x0": since, "x1": until})

    def _over_time(self, label: str, height: int, **options: Any) -> Any:
        plot = _plot(self._time_label, label, height, x_range=self._span, **options)
        plot.toolbar.active_drag = models.BoxZoomTool(dimensions="width")
        plot.add_tools(plot.toolbar.active_drag)
        for source, colour, alpha in self._shades:
            plot.vstrip("x0", "x1", source=source, fill_color=colour, fill_alpha=alpha, line_color=None)
        if len(self._events) <= _MAX_LINES_ON_CURVES:
            plot.vspan("x", source=self._marks, line_color="colour", line_dash="dotted")
        plot.vspan("x", source=self._cursor, line_color=_INK)
        return plot

    def _place(self, name: str, plot: Any) -> str:
        self._plots[name] = plot
        return f'<div class="chart" id="{name}"></div>'


def _plot(across: str, up: str, height: int, **options: Any) -> Any:
    options = {"min_border_left": 76, "min_border_right": 14} | options
    plot = figure(height=height, sizing_mode="stretch_width", tools="", toolbar_location=None, **options)
    for axis, label in ((plot.xaxis, across), (plot.yaxis, up)):
        axis.axis_label = models.PlainText(label) if label else None  # a bare string may be taken for TeX
        axis.axis_label_text_font_style, axis.axis_label_text_font_size = "normal", "12px"
        axis.minor_tick_line_color = None
    return plot


def _readable(
    renderer: Any, aim: Literal["across", "point", "line", "lines"], x: str, y: str, fields: dict[str, str]
) -> None:
    """Tell `tips.js` which columns place the marks, and which to show under what label.

    A reader aims at a place `across` the chart, at a `point`, at the `line` through the points, or at one of many
    `lines` behind that.
    """
    renderer.tags = [aim, x, y, *map(list, fields.items())]


def _are_named(names: list[str]) -> bool:
    return numbered(names) != names


def _lane_names(names: list[str]) -> list[str]:
    """Names that would look alike when cut short get their numbers in front."""
    brief = [shortened(name, _LANE_LETTERS) for name in names]
    if len(set(brief)) == len(brief):
        return brief
    return [shortened(name, _LANE_LETTERS) for name in numbered(names)]


def _source(name: str, *columns: str) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _whole_numbers(ticks: int) -> Any:
    return models.BasicTicker(min_interval=1, desired_num_ticks=ticks, num_minor_ticks=0)
