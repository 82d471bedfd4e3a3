"""Running a study's sweep, and turning its rows into Markdown."""

import shutil
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import backhaul
from backhaul_analysis import censored_median, interval

ROOT = Path(__file__).parents[1]
SEEDS, QUICK_SEEDS = 20, 3
LINKS = {"perfect": {"delay": "0.1ms", "loss": "0%"}, "slow": {"delay": "5ms", "loss": "30%"}}
_OWN_LABELS = (
    "case",
    "control",
    "fault",
    "knowledge",
    "design",
    "setting",
    "gain",
    "stations",
    "backhaul",
)  # columns that a study adds, where the others are scenario keys
Cell = Callable[[pd.DataFrame], str]


@dataclass(frozen=True)
class Workspace:
    folder: Path
    quick: bool
    workers: int | None

    def sweep(self, name: str, scenario: Mapping[str, Any] | None = None, **options: Any) -> pd.DataFrame:
        """The example of this name, unless a scenario is given."""
        if self.quick:
            options["seeds"] = min(options.get("seeds", SEEDS), QUICK_SEEDS)
        source = scenario or ROOT / "examples" / f"{name}.toml"
        rows = backhaul.sweep(source, out=self.folder / name, workers=self.workers, progress=True, **options)
        if not rows.status.str.endswith("converged").all():
            raise RuntimeError(f"some runs of {name} failed; see {self.folder / name / 'report.html'}")
        return rows

    def publish(self, figure: Path, name: str) -> None:
        print(f"Drew {figure}")
        if not self.quick:
            shutil.copyfile(figure, ROOT / "docs" / "figures" / f"{name}.png")


def tuned(workspace: Workspace, name: str, scenario: Mapping[str, Any], trials: int) -> dict[str, Any]:
    """The scenario with the best of its algorithm's own choices, on a seed that no study reports."""
    effort = {"trials": 2 if workspace.quick else trials, "trial_seeds": 1, "seeds": 1}
    rows = backhaul.tune(scenario, out=workspace.folder / name, workers=workspace.workers, progress=True, **effort)
    return tomllib.loads(Path(rows.scenario.item()).read_text("utf-8"))


def first_zero(places: Any, values: Any) -> float:
    """Where the line through the values first falls to zero: 0 if it starts there, and infinity if it never does."""
    if (values > 0).all():
        return np.inf
    if (after := int(np.argmax(values <= 0))) == 0:
        return 0.0
    return float(np.interp(0, values[[after, after - 1]], places[[after, after - 1]]))


def labelled(rows: pd.DataFrame, key: str, labels: Iterable[str]) -> pd.Series:
    """The values of a varied key, replaced by labels in the same order."""
    return rows[key].map(dict(zip(dict.fromkeys(rows[key]), labels, strict=True)))


def estimate(samples: Any, digits: int = 1, sign: str = "") -> str:
    mean, width = interval(samples)
    return f"{mean:{sign}.{digits}f} ± {width:.{digits}f}"


def rate(rows: pd.DataFrame) -> str:
    return estimate(rows.sum_rate)


def share(rows: pd.DataFrame) -> str:
    return estimate(100 * rows.share_of_reference)


def to_target(column: str, factor: float) -> Cell:
    """The median cost, as in a sweep's report, and how many runs miss the target if only some do."""

    def cell(rows: pd.DataFrame) -> str:
        median, reached = censored_median(factor * rows[column].astype(float)), rows.reached_target.sum()
        shown = "never" if median is None else f"{median:.{int(median < 20)}f}"
        if 0 < reached < len(rows):
            return f"{shown} ({len(rows) - reached} of {len(rows)} miss)"
        return shown

    return cell


def where(keys: Mapping[str, Any], cell: Cell = rate) -> Cell:
    return lambda rows: cell(_matching(rows, keys))


def paired(keys: Mapping[str, str], baseline: Mapping[str, str]) -> Cell:
    """The difference in sum rate, seed by seed."""
    return lambda rows: estimate(
        np.subtract(*(_matching(rows, side).sum_rate.to_numpy() for side in (keys, baseline))), sign="+"
    )


def table(rows: pd.DataFrame, by: Sequence[str], columns: Mapping[str, Cell]) -> str:
    """A line for each combination of the keys in `by`."""
    lines = [
        [*(key.capitalize() if key in _OWN_LABELS else f"`{key}`" for key in by), *columns],
        ["---"] * (len(by) + len(columns)),
    ]
    lines += [
        [*values, *(cell(group) for cell in columns.values())] for values, group in rows.groupby(list(by), sort=False)
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _matching(rows: pd.DataFrame, keys: Mapping[str, str]) -> pd.DataFrame:
    return rows[(rows[list(keys)] == pd.Series(keys)).all(axis=1)]
