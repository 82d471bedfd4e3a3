"""The method `plot`, which runs, sweeps and searches share, and the files that it writes."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backhaul._verbs.folders import LOG, RUN_FILES, SWEEP_FILES
from backhaul_analysis import HUNT, LIMITS, MANIFEST, write_atomically, write_csv
from backhaul_userinput import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from backhaul_analysis.plots import Chart, Choice, Labels

_FORMATS = (".pdf", ".svg", ".png")
_DPI = 600  # what IEEE asks of line art
# The files by which a folder is known, and those that then belong to it.
_OWN_FILES = (
    ((LOG, f"{LOG}.gz", "summary.json"), (*RUN_FILES, "report.html")),
    ((MANIFEST,), (*SWEEP_FILES, "report.html")),
    ((LIMITS,), (LIMITS, "limits.csv", "probes.csv", "frontier.png", "frontier.pdf")),
    ((HUNT,), (HUNT, "trials.csv", "report.html")),
)


class Plottable(ABC):
    """Results that can be drawn."""

    def plot(
        self,
        *,
        x: str | None = None,
        y: str | None = None,
        by: str | Sequence[str] | None = None,
        where: Mapping[str, object] | None = None,
        heatmap: bool = False,
        labels: Mapping[str, str] | None = None,
        width: str | float = "column",
        out: str | os.PathLike[str] | None = None,
    ) -> "Figure":
        """Draw the metric `y` over `x`, which is a varied key, "time", "steps" or "bytes", and return the Figure.

        The keys in `by` get a line for each value, those in `where` are fixed, and any others get panels.
        A `heatmap` has `by` upward and `y` as its colour. `labels` renames "x", "y", "legend", a key or a value.
        `width` is "column", "page" or a length. `out` is a PDF, SVG or PNG file; the data goes beside it as CSV.
        """
        from backhaul_analysis import plots

        inches, names = plots.inches(width), plots.Labels(labels)
        path = None if out is None else _figure_path(Path(out))
        keys = [key.strip() for key in by.split(",")] if isinstance(by, str) else list(by or ())
        chart = self._chart(plots.Choice(x, y, keys, where or {}, heatmap), names)
        names.refuse_unused()
        figure = plots.draw(chart, inches)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, plots.render(figure, path.suffix[1:].lower(), _DPI))
            write_csv(path.with_suffix(".csv"), list(chart.rows))
        return figure

    @abstractmethod
    def _chart(self, choice: "Choice", labels: "Labels") -> "Chart": ...


def refuse_own_file(path: Path) -> None:
    """The results in a run's, a sweep's or a search's folder are never written over."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    for signs, names in _OWN_FILES:
        if path.name.lower() in names and any((path.parent / sign).exists() for sign in signs):
            raise InputError(f"{path} belongs to the results in that folder; choose another name")


def writable(path: Path, what: str, formats: Sequence[str]) -> Path:
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: {what}'s name ends in {', '.join(formats)}")
    if any(parent.is_file() for parent in path.parents):
        raise InputError(f"{path}: cannot write there, as part of the path is a file")
    refuse_own_file(path)
    return path


def _figure_path(path: Path) -> Path:
    refuse_own_file(writable(path, "a figure", _FORMATS).with_suffix(".csv"))
    return path
