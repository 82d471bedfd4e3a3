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
from matplotlib.ticker import LogFormatter
from numpy.typing import NDArray

from backhaul_analysis._criteria import Metric
from backhaul_analysis._files import write_atomically

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^vPX*<>h"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # labels hold users' text
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


@contextmanager
def new_figure(rows: int, columns: int, size: tuple[float, float], **sharing: Any) -> Iterator[tuple[Figure, Any]]:
    """A figure and its two-dimensional array of axes. Draw and save within the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that the font lacks, and cramped layouts
        figure = Figure(figsize=size, layout="constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def save(figure: Figure, stem: Path, formats: tuple[str, ...] = ("png", "pdf")) -> Path:
    """Write the figure in each format, and return the first file."""
    paths = [stem.with_name(f"{stem.name}.{extension}") for extension in formats]
    for extension, path in zip(formats, paths, strict=True):
        image = io.BytesIO()
        figure.savefig(
            image, format=extension, dpi=150, metadata={"CreationDate": None} if extension == "pdf" else None
        )
        figure.set_layout_engine(None)  # the first pass has placed everything
        write_atomically(path, image.getvalue())
    return paths[0]


def plain_number(value: float, position: object = None) -> str:
    return f"{value:g}"


def is_logarithmic(metric: Metric, curves: Iterable[NDArray[np.float64]]) -> bool:
    """What should fall toward zero is drawn on a logarithmic scale."""
    return metric.better == "lower" and not any((curve < 0).any() for curve in curves)


def use_log_scale(ax: Any) -> None:
    """matplotlib's own labels for this scale are mathtext, which is switched off."""
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_formatter(plain_number)
    ax.yaxis.set_minor_formatter(LogFormatter())
    low, high = ax.get_ylim()
    if high > 100 * low:
        ax.minorticks_off()


def time_unit(longest: float) -> tuple[float, str]:
    """The factor from seconds, and the label of the time axis."""
    return (1e3, "Virtual time (ms)") if longest <= 5 else (1.0, "Virtual time (s)")
