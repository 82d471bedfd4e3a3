"""The verb `compare`: paired differences along one key of a stored sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import backhaul_analysis as analysis
from backhaul._verbs.folders import PathLike
from backhaul._verbs.plotting import writable
from backhaul._verbs.result import frame
from backhaul_userinput import InputError

if TYPE_CHECKING:
    import pandas as pd

    from backhaul_analysis.reports import Comparison, Table

_FORMATS = (".tex", ".md", ".csv")


def compare(
    path: PathLike,
    by: str | None = None,
    *,
    against: object = None,
    score: str | None = None,
    labels: Mapping[str, str] | None = None,
    out: PathLike | None = None,
) -> "pd.DataFrame":
    """Hold each value of the varied key `by` against one of them, seed by seed, and return a row for each cell.

    `difference` is from the baseline `against` in the same setting of the other keys, with its 95% interval from
    `low` to `high`. `p_adjusted` has Holm's correction over all rows. `score` is by default the sweep's.
    `out` is a .tex, .md or .csv file; in the first two, `labels` renames "score", a key or a value.
    """
    return frame(run_compare(Path(path), by, against, score, labels, out)[0].records())


def run_compare(
    folder: Path,
    by: str | None,
    against: object,
    score: str | None,
    labels: Mapping[str, str] | None,
    out: PathLike | None,
) -> "tuple[Comparison, Table]":
    from backhaul_analysis import plots, reports

    path = None if out is None else writable(Path(out), "a table", _FORMATS)
    if labels and path and path.suffix.lower() == ".csv":
        raise InputError("--label would have no effect on a CSV file, which has the values as they were typed")
    if (folder / analysis.LIMITS).is_file():
        raise InputError(f"{folder} holds a search, and not a sweep; its scan is one, in {folder / analysis.SCAN}")
    if not (folder / analysis.MANIFEST).is_file():
        raise InputError(f"{folder} is not a sweep's folder: it has no {analysis.MANIFEST}")
    comparison, names = reports.compare(analysis.read_sweep(folder), by, against, score), plots.Labels(labels)
    table = reports.Table.of(comparison, names)
    names.refuse_unused("table")
    if path:
        _write(path, comparison, table)
    return comparison, table


def _write(path: Path, comparison: "Comparison", table: "Table") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".csv":
        analysis.write_csv(path, comparison.records())
    else:
        text = table.as_latex() if path.suffix.lower() == ".tex" else table.as_markdown()
        analysis.write_atomically(path, text.encode())
