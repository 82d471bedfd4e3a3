"""A sweep's runs, looked up by the values of its axes, and the role that each axis plays in figures."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from backhaul_analysis._sweep_folder import Run, Sweep, lists_of, metrics_of
from backhaul_analysis.plots._keys import UNITS, Key, Point, combinations
from backhaul_analysis.plots._older_runs import find_gaps, marked, paired
from backhaul_analysis.plots._style import is_logarithmic
from backhaul_emulator.records import Record

_COMPARED_FIRST = ("topology.kind", "algorithm.name", "algorithm")
_PLOTTED_FIRST = ("links.delay", "links.loss")


class RunTable:
    """A sweep's runs by the values of its axes. The sweep's score is what figures show."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.keys = {name: _key(name, v, sweep.manifest["cells"]) for name, v in sweep.manifest["axes"].items()}
        self.axes = {name: key.values for name, key in self.keys.items() if len(key.values) > 1}
        self.gaps = gaps = find_gaps(sweep)
        self.metrics = [marked(metric, gaps) for metric in metrics_of(sweep.manifest["cells"][0])]
        described = {metric.name: marked(metric, gaps) for cell in sweep.manifest["cells"] for metric in lists_of(cell)}
        self.lists = {name: each for name, each in described.items() if any(run.listed(name) for run in sweep.runs)}
        self.objective = next(iter(self.metrics), None)
        self.score = sweep.score
        has_target = any(run.row.get("target") is not None for run in sweep.runs)
        self.has_costs = has_target and bool(self.score and self.score.follows)  # to reach the target
        scores = (run.curve["score"] for run in sweep.runs if self.value(run) is not None)
        self.is_logarithmic = self.objective is not None and is_logarithmic(self.objective, scores)
        self._runs: dict[tuple[str, ...], list[Run]] = defaultdict(list)
        for run in sweep.runs:
            if run.applies:
                self._runs[tuple(run.cell["typed"][key] for key in self.axes)].append(paired(run, gaps))
        numeric = [name for name in self.axes if self.keys[name].numbers]
        # Axes that have an order are plotted; one of the others is compared, as the colour of lines.
        self.plotted = sorted(numeric, key=lambda key: _rank(key, _PLOTTED_FIRST))
        named = sorted((key for key in self.axes if key not in numeric), key=lambda key: _rank(key, _COMPARED_FIRST))
        self.compared: str | None = next(iter(named or self.plotted[::-1]), None)

    def runs(self, point: Point) -> list[Run]:
        return self._runs[tuple(point[key] for key in self.axes)]

    def points(self, *keys: str | None) -> list[Point]:
        return combinations([self.keys[key] for key in keys if key])

    def others(self, *keys: str | None) -> list[str]:
        return [key for key in self.axes if key not in keys]

    def value(self, run: Run) -> float | None:
        """What is compared: the score, or the share of messages delivered where nothing is scored."""
        if self.score is None and run.applies and not run.failed:
            return run.summary["messages_delivered"] / max(run.summary["messages_sent"], 1)
        return run.final if run.score and self.score and run.score.name == self.score.name else None

    def values(self, point: Point) -> list[float]:
        return [value for run in self.runs(point) if (value := self.value(run)) is not None]

    def listed(self, point: Point, name: str) -> list[list[float]]:
        """The list of this name from each run that has it."""
        return [values for run in self.runs(point) if (values := run.listed(name))]

    def failures(self, point: Point) -> int:
        return sum(run.failed for run in self.runs(point))

    def columns(self, point: Point) -> dict[str, Any]:
        """The point as results.csv has it."""
        return {column: cell for name, key in self.keys.items() for column, cell in key.columns(point[name]).items()}

    def labels(self, key: str) -> list[str]:
        return list(self.keys[key].labels.values())

    def describe(self, point: Point) -> str:
        names = ("" if key in _COMPARED_FIRST else f"{key.rpartition('.')[2]} " for key in point)
        return ", ".join(
            name + self.keys[key].labels[value] for name, (key, value) in zip(names, point.items(), strict=True)
        )


def _key(name: str, values: list[str], cells: list[Record]) -> Key:
    """It is numeric if all its values have a number in one unit. A missing number is an unlimited rate."""
    for unit in UNITS:
        if all(f"{name}_{unit}" in cell["numeric"] for cell in cells):
            found = {cell["typed"][name]: cell["numeric"][f"{name}_{unit}"] for cell in cells}
            return Key.of(name, values, unit, [math.inf if found[v] is None else found[v] for v in values])
    return Key.of(name, values)


def evenly(points: list[Point], most: int) -> list[Point]:
    """At most `most` of the points, with the first and the last."""
    return [points[round(index)] for index in np.linspace(0, len(points) - 1, min(most, len(points)))]


def _rank(key: str, preferred: tuple[str, ...]) -> int:
    return preferred.index(key) if key in preferred else len(preferred)
