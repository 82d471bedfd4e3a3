"""A search's chart: the limit of one key over the others, and the region that meets the target."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from backhaul_analysis._limits import is_interval
from backhaul_analysis.plots._chart import Axis, Line, LineChart, Mark, Numbers
from backhaul_analysis.plots._choice import (
    MAX_LINES,
    MAX_PANELS,
    WIDTHS,
    Choice,
    Roles,
    assign,
    named_keys,
    pick,
    refuse_crowding,
)
from backhaul_analysis.plots._drawing import draw
from backhaul_analysis.plots._keys import Key, Point, Unit, key_title
from backhaul_analysis.plots._labels import Labels
from backhaul_analysis.plots._run_table import evenly
from backhaul_emulator.records import Record

_WIDE = 10  # the ratio of a range's ends beyond which it is logarithmic
_SIGNS = {"always-met": "met in the whole range", "never-met": "never met", "not-monotonic": "not monotonic"}


def draw_frontier(record: Record) -> Figure:
    """The figure of what `read_limits` returns. Of too many lines or panels, it shows an even choice."""
    across, roles = _roles(record, Choice())
    roles = roles._replace(lines=evenly(roles.lines, MAX_LINES), panels=evenly(roles.panels, MAX_PANELS))
    return draw(_chart(record, across, roles, Labels()), WIDTHS["page"] if roles.apart else 5)


def frontier_chart(record: Record, choice: Choice, labels: Labels) -> LineChart:
    choice.refuse(("y", "heatmap"), f"a search's figure shows the limit of {record['search']['key']}")
    across, roles = _roles(record, choice)
    refuse_crowding(roles)
    return _chart(record, across, roles, labels)


def _roles(record: Record, choice: Choice) -> tuple[Key | None, Roles]:
    keys = {}
    for name, values in record["axes"].items():
        numeric = record["numeric"].get(name)
        keys[name] = Key.of(name, values, numeric["unit"], numeric["values"]) if numeric else Key.of(name, values)
    by, fixed = named_keys(keys, choice)
    free = [name for name, key in keys.items() if name not in (*by, *fixed) and len(key.values) > 1]
    numeric_first = sorted(free, key=lambda name: not keys[name].numbers)
    across = pick("x", choice.x, keys) if choice.x else next(iter(numeric_first), None)
    by = by or [name for name in free if name != across][:1]
    return keys[across] if across else None, assign(keys, across, by, fixed)


def _chart(record: Record, across: Key | None, roles: Roles, labels: Labels) -> LineChart:
    search, names = record["search"], list(record["axes"])
    unit = Unit.fitting(search["unit"], [search["high"]])
    low, high = sorted(unit.convert([search["low"], search["high"]]))
    scale = "log" if 0 < _WIDE * low < high and not unit.symbol.startswith("dB") else "linear"
    y = Axis(labels(unit.after(f"{key_title(search['key'])} limit"), "y", search["key"]), scale, limits=(low, high))
    x = labels.axis(across, "x") if across else Axis(labels("", "x"), ticks={0: ""}, is_numeric=False)
    steps = [{across.name: value} for value in across.values] if across else [{}]
    found = {tuple(row[name] for name in names): row for row in record["limits"]}
    usual = max(("below", "above"), key=[row["meets"] for row in record["limits"]].count)
    rows: list[dict[str, Any]] = []

    def line(point: Point) -> Line:
        cells = [found[tuple((point | step)[name] for name in names)] for step in steps]
        rows.extend(cells)
        return _line(cells, np.array(list(x.ticks), dtype=float), unit, (low, high), usual, labels)

    panels = [
        (labels.heading(roles.apart, panel), [line(roles.fixed | panel | each) for each in roles.lines])
        for panel in roles.panels
    ]
    entries = [labels.entry(roles.by, each) for each in roles.lines if each]
    shading = labels(f"meets the target, {record['target']}", "target")
    return LineChart(x, y, panels, rows, entries, labels.legend(roles.by), shading=shading)


def _line(
    cells: list[Record], places: Numbers, unit: Unit, ends: tuple[float, float], usual: str, labels: Labels
) -> Line:
    """A cell without a limit is marked at the end of the range beyond which its limit would lie."""
    limits, lows, highs = (unit.convert([cell[name] for cell in cells]) for name in ("limit", "low", "high"))
    interval = np.array([np.nan_to_num(lows, nan=ends[0]), np.nan_to_num(highs, nan=ends[1])])
    shaded, marks = np.full_like(interval, np.nan), []
    for index, (cell, place) in enumerate(zip(cells, places, strict=True)):
        status, is_below = cell["status"], (cell["meets"] or usual) == "below"
        safe, far = ends if is_below else ends[::-1]
        edge = {"always-met": far, "never-met": safe}.get(status, limits[index])
        if status in ("found", "always-met"):  # toward any other cell, nothing is known to be good
            shaded[:, index] = safe, edge
        if status in _SIGNS:
            marker = {"always-met": "^" if is_below else "v", "never-met": "x"}.get(status, "o")
            marks.append(Mark(place, None if np.isnan(edge) else edge, marker, labels(_SIGNS[status])))
    is_sure = np.array([is_interval(cell) for cell in cells])
    bars = np.where(is_sure & np.isfinite(limits), interval, np.nan)
    extremes = np.where(~is_sure & np.isfinite(limits), [lows, highs], np.nan)  # a range gets dots, and no bar
    return Line(places, limits, bars, extremes, shaded, marks)
