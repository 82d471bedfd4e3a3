"""What a figure shows, as data. Numbers are in the units of their axes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]


@dataclass
class Axis:
    """`ticks` are the places of a key's values, with their texts. Without them, the axis is continuous."""

    title: str
    scale: str = "linear"  # or log, or symlog, which is log with a place for zero
    ticks: dict[float, str] = field(default_factory=dict)
    is_numeric: bool = True
    limits: tuple[float, float] | None = None


class Mark(NamedTuple):
    """A sign that the legend explains. Without `y`, it stands at the top of the panel."""

    x: float
    y: float | None
    marker: str
    meaning: str


@dataclass
class Line:
    """One legend entry's data in one panel. NaN is a gap."""

    x: Numbers
    y: Numbers
    interval: Numbers | None = None  # a row of lower ends, and a row of upper ends
    runs: Numbers | None = None  # a row for each run that is shown itself
    shaded: Numbers | None = None  # like `interval`
    marks: list[Mark] = field(default_factory=list)
    failures: dict[float, int] = field(default_factory=dict)  # at each x, the runs that are left out


@dataclass
class LineChart:
    """Panels, each with its title and a line for each entry.

    `rows` is the data for a CSV file. Read it once: a report needs none, so it may be made on demand.
    """

    x: Axis
    y: Axis
    panels: list[tuple[str, list[Line]]]
    rows: Iterable[dict[str, Any]]
    entries: list[str] = field(default_factory=list)
    legend: str = ""
    level: tuple[float, str] | None = None  # a horizontal line, and its meaning
    shading: str = ""  # the meaning of shaded regions
    spells: list[tuple[float, float]] = field(default_factory=list)  # spans of x that are shaded


@dataclass
class HeatMap:
    """Panels, each with its title, a value for each y and x, and a note for each."""

    x: Axis
    y: Axis
    colour: Axis
    panels: list[tuple[str, Numbers, list[list[str]]]]
    rows: list[dict[str, Any]]


Chart = LineChart | HeatMap
