"""The verb `load`, and the sweeps and searches that it returns."""

import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import backhaul_analysis as analysis
from backhaul._verbs.folders import SOLUTION_FORMAT, PathLike
from backhaul._verbs.hunted import Hunt
from backhaul._verbs.notebook import card
from backhaul._verbs.plotting import Plottable
from backhaul._verbs.result import Result, frame
from backhaul_userinput import InputError

if TYPE_CHECKING:
    import pandas as pd

    from backhaul_analysis.plots import Chart, Choice, Labels


class StoredSweep(Plottable):
    """A sweep, as its `folder` holds it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._sweep = analysis.read_sweep(folder)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each run, as `sweep` returns it."""
        return frame(self._sweep.rows())

    @property
    def distribution(self) -> "pd.DataFrame":
        """A row for each user of each run, as `distribution.csv` has it."""
        return frame(self._sweep.list_rows())

    def _chart(self, choice: "Choice", labels: "Labels") -> "Chart":
        from backhaul_analysis.plots import sweep_chart

        return sweep_chart(self._sweep, choice, labels)

    def __repr__(self) -> str:
        return f"StoredSweep({str(self.folder)!r}, {len(self._sweep.runs):,} runs)"

    def _repr_html_(self) -> str:
        manifest = self._sweep.manifest
        facts = [(key, ", ".join(values)) for key, values in manifest["axes"].items()]
        facts += [("seeds", str(len(manifest["seeds"])))]
        headline = f"Sweep in {self.folder}: {_counted([run.summary for run in self._sweep.runs])}"
        return card(headline, (), facts, lambda: self.plot(width="page"))


class StoredLimits(Plottable):
    """A search for limits, as its `folder` holds it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record = analysis.read_limits(folder)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each cell, as `limit` returns it."""
        return frame(self._record["limits"])

    def _chart(self, choice: "Choice", labels: "Labels") -> "Chart":
        from backhaul_analysis.plots import frontier_chart

        return frontier_chart(self._record, choice, labels)

    def __repr__(self) -> str:
        return f"StoredLimits({str(self.folder)!r}, {len(self._record['limits']):,} cells)"

    def _repr_html_(self) -> str:
        record = self._record
        facts = [("target", record["target"]), *((key, ", ".join(values)) for key, values in record["axes"].items())]
        headline = f"Limits of {record['search']['key']} in {self.folder}: {_counted(record['limits'])}"
        return card(headline, (), facts, lambda: self.plot(width="page"))


def load(path: PathLike) -> Result | StoredSweep | StoredLimits | Hunt:
    """Read the folder of a run, a sweep, a search or a hunt, or a run's log. No code that it names is run."""
    folder = Path(path)
    if (folder / analysis.LIMITS).is_file():
        return StoredLimits(folder)
    if (folder / analysis.HUNT).is_file():
        return Hunt(analysis.read_hunt(folder), folder)
    if (folder / analysis.MANIFEST).is_file():
        return StoredSweep(folder)
    log = analysis.find_log(folder)
    is_in_its_folder = log.name in ("events.jsonl", "events.jsonl.gz")
    solution = _read_solution(log.parent / "solution.npz") if is_in_its_folder else {}
    return Result(analysis.rebuild(log), solution, log.parent, log)


def _read_solution(path: Path) -> dict[str, NDArray[Any]]:
    if not path.is_file():
        return {}
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        version = int(arrays.pop("format"))
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged, or holds pickled objects, which are never opened") from None
    if version > SOLUTION_FORMAT:
        raise InputError(f"{path}: format {version} is unknown here, so upgrade backhaul")
    return arrays


def _counted(rows: list[dict[str, Any]]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in Counter(row["status"] for row in rows).most_common())
