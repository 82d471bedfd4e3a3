"""A sweep's runs, looked up by the values of its axes, and the role that each axis plays in figures."""

import math
import re
from collections import defaultdict
from itertools import product, takewhile

import numpy as np

from backhaul_analysis._sweep_folder import Run, Sweep, metrics_of
from backhaul_analysis.reports._style import is_logarithmic
from backhaul_emulator.records import Record

Point = dict[str, str]  # a value, as typed, for some of the axes
_MAX_LABEL = 36
_COMPARED_FIRST = ("topology.kind", "algorithm.name", "algorithm")
_PLOTTED_FIRST = ("links.delay", "links.loss")


class RunTable:
    """A sweep's runs by the values of its axes. The first cell's objective is what figures show."""

    def __init__(self, sweep: Sweep) -> None:
        self.axes: dict[str, list[str]] = {key: list(v) for key, v in sweep.manifest["axes"].items() if len(v) > 1}
        self.metrics = metrics_of(sweep.manifest["cells"][0])
        self.objective = next(iter(self.metrics), None)
        scores = (run.curve["score"] for run in sweep.runs if self.value(run) is not None)
        self.is_logarithmic = self.objective is not None and is_logarithmic(self.objective, scores)
        self._runs: dict[tuple[str, ...], list[Run]] = defaultdict(list)
        for run in sweep.runs:
            if run.applies:
                self._runs[tuple(run.cell["typed"][key] for key in self.axes)].append(run)
        numeric = {key: numbers for key in self.axes if (numbers := _numbers(sweep.manifest["cells"], key))}
        for key, numbers in numeric.items():
            self.axes[key].sort(key=numbers.__getitem__)
        self._labels = {key: _short_labels(values) for key, values in self.axes.items()}
        # Axes that have an order are plotted; one of the others is compared, as the colour of lines.
        self.plotted = sorted(numeric, key=lambda key: _rank(key, _PLOTTED_FIRST))
        named = sorted((key for key in self.axes if key not in numeric), key=lambda key: _rank(key, _COMPARED_FIRST))
        self.compared: str | None = next(iter(named or self.plotted[::-1]), None)

    def runs(self, point: Point) -> list[Run]:
        return self._runs[tuple(point[key] for key in self.axes)]

    def points(self, *keys: str | None) -> list[Point]:
        chosen = [key for key in keys if key]
        return [dict(zip(chosen, values, strict=True)) for values in product(*(self.axes[key] for key in chosen))]

    def others(self, *keys: str | None) -> list[str]:
        return [key for key in self.axes if key not in keys]

    def value(self, run: Run) -> float | None:
        """What is compared: the final score, or the share of messages delivered where nothing is scored."""
        if self.objective is None and run.applies and not run.failed:
            return run.summary["messages_delivered"] / max(run.summary["messages_sent"], 1)
        return run.final if run.objective and self.objective and run.objective.name == self.objective.name else None

    def values(self, point: Point) -> list[float]:
        return [value for run in self.runs(point) if (value := self.value(run)) is not None]

    def failures(self, point: Point) -> int:
        return sum(run.failed for run in self.runs(point))

    def labels(self, key: str) -> list[str]:
        return [self._labels[key][value] for value in self.axes[key]]

    def describe(self, point: Point) -> str:
        names = ("" if key in _COMPARED_FIRST else f"{key.rpartition('.')[2]} " for key in point)
        return ", ".join(
            name + self._labels[key][value] for name, (key, value) in zip(names, point.items(), strict=True)
        )


def _numbers(cells: list[Record], key: str) -> dict[str, float] | None:
    """Each typed value's number, if all of the axis's values have one. A missing number is an unlimited rate."""
    found = {cell["typed"][key]: [v for n, v in cell["numeric"].items() if n.startswith(f"{key}_")] for cell in cells}
    if not all(found.values()):
        return None
    return {text: math.inf if numbers[0] is None else float(numbers[0]) for text, numbers in found.items()}


def _short_labels(values: list[str]) -> dict[str, str]:
    """Long values lose the words that all begin with, and then their middle. They stay distinct."""
    labels = values
    if max(map(len, values)) > _MAX_LABEL:
        words = [re.split(r"(?<=[ /\\])", value) for value in values]
        columns = zip(*(each[:-1] for each in words), strict=False)
        head = len(list(takewhile(lambda column: len(set(column)) == 1, columns)))
        labels = [("…" if head else "") + "".join(each[head:]) for each in words]
        half = _MAX_LABEL // 2
        labels = [label if len(label) <= _MAX_LABEL else f"{label[:half]}…{label[-half:]}" for label in labels]
    numbered = (f"{label} #{index}" if labels.count(label) > 1 else label for index, label in enumerate(labels, 1))
    return dict(zip(values, numbered, strict=True))


def evenly(points: list[Point], most: int) -> list[Point]:
    """At most `most` of the points, with the first and the last."""
    return [points[round(index)] for index in np.linspace(0, len(points) - 1, min(most, len(points)))]


def _rank(key: str, preferred: tuple[str, ...]) -> int:
    return preferred.index(key) if key in preferred else len(preferred)
