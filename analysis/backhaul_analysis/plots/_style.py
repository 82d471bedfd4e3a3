"""One look for every figure. Nothing here touches pyplot, so a notebook's own figures are left alone."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from backhaul_analysis._criteria import Metric
from backhaul_analysis._files import write_atomically

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^vPX*<>h"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)))
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "text.parse_math": False,  # labels hold users' text
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_SAVING: Any = {
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
    "pdf.use14corefonts": False,
    "svg.fonttype": "path",
    "svg.hashsalt": "backhaul",
    "savefig.bbox": "standard",  # cropping would change the width
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class PortableFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, and embeds its fonts wherever it is saved."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SAVING):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", 150)


@contextmanager
def new_figure(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> Iterator[tuple[Figure, Any]]:
    """A figure and its two-dimensional array of axes. Draw within the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        figure = PortableFigure(figsize=size, layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def render(figure: Figure, extension: str, dpi: int) -> bytes:
    """The same figure gives the same bytes. Missing glyphs and cramped layouts raise no warning."""
    image = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(image, format=extension, dpi=dpi, metadata=_UNDATED.get(extension))
    return image.getvalue()


def save(figure: Figure, stem: Path, formats: tuple[str, ...] = ("png", "pdf")) -> Path:
    """Write the figure in each format, and return the first file."""
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in formats]
    for extension, path in zip(formats, paths, strict=True):
        write_atomically(path, render(figure, extension, 150))
        with matplotlib.rc_context(_STYLE):  # whatever a user's own defaults, None then means no layout
            figure.set_layout_engine(None)  # the first pass has placed everything
    return paths[0]


def line_style(index: int) -> dict[str, Any]:
    """Dashes and markers change with the colour, so lines differ in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
    }


def plain_number(value: float, position: object = None) -> str:
    return f"{value:g}"


def is_logarithmic(metric: Metric, curves: Iterable[NDArray[np.float64]]) -> bool:
    """What should fall toward zero is drawn on a logarithmic scale."""
    return metric.better == "lower" and not any((curve < 0).any() for curve in curves)


def use_log_scale(ax: Any) -> None:
    """matplotlib's own labels for this scale are mathtext, which is switched off."""
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_formatter(plain_number)
    ax.minorticks_off()
    low, high = ax.get_ylim()
    if high < 1000 * low:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def time_unit(longest: float) -> tuple[float, str]:
    """The factor from seconds, and the label of the time axis."""
    return (1e3, "Virtual time (ms)") if longest <= 5 else (1.0, "Virtual time (s)")
