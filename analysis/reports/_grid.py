"""A sweep's runs, looked up by the values of its axes, and the role that each axis plays in figures."""

from collections import defaultdict
from itertools import product

import numpy as np

from analysis._sweep_folder import Run, Sweep

Point = dict[str, str]  # a value, as typed, for some of the axes
_COMPARED_FIRST = ("topology.kind", "algorithm.name", "algorithm")
_PLOTTED_FIRST = ("links.delay", "links.loss")


class Grid:
    def __init__(self, sweep: Sweep) -> None:
        self.axes: dict[str, list[str]] = {key: list(v) for key, v in sweep.manifest["axes"].items() if len(v) > 1}
        self.score: str | None = sweep.manifest["cells"][0]["score"]
        self._runs: dict[tuple[str, ...], list[Run]] = defaultdict(list)
        for run in sweep.runs:
            self._runs[tuple(run.cell["typed"][key] for key in self.axes)].append(run)
        numeric = [
            key for key in self.axes if any(n.startswith(f"{key}_") for n in sweep.manifest["cells"][0]["numeric"])
        ]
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
        if self.score is None and run.summary["status"].endswith("converged"):
            return run.summary["messages_delivered"] / max(run.summary["messages_sent"], 1)
        return run.final if run.cell["score"] == self.score else None

    def values(self, point: Point) -> list[float]:
        return [value for run in self.runs(point) if (value := self.value(run)) is not None]

    def failures(self, point: Point) -> int:
        return sum(not run.summary["status"].endswith("converged") for run in self.runs(point))


def describe(point: Point) -> str:
    def short(key: str, value: str) -> str:
        return value[:60] if key in _COMPARED_FIRST else f"{key.rpartition('.')[2]} {value[:40]}"

    return ", ".join(short(key, value) for key, value in point.items())


def evenly(points: list[Point], most: int) -> list[Point]:
    """At most `most` of the points, with the first and the last."""
    return [points[round(index)] for index in np.linspace(0, len(points) - 1, min(most, len(points)))]


def _rank(key: str, preferred: tuple[str, ...]) -> int:
    return preferred.index(key) if key in preferred else len(preferred)
