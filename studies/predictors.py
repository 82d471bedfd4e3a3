"""How well the crossing time and the mixing rate predict what the paper's algorithm needs, and how near it gets."""

import hashlib
import json
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._verbs.run import prepare
from backhaul_analysis import censored_median
from studies.tools import QUICK_SEEDS, Cell, Workspace, estimate, table

_SEEDS = 5
_SCENARIO = {
    "duration": "600ms",
    "log.interval": "2ms",
    "problem": {"csi_error": 0, "reference": True, "metrics": ["stationarity"]},
}
_FLAPPING = {"topology.flap_up": "40ms", "topology.flap_down": "10ms"}
_GRID = {
    "stations": (4, 8),
    "seed": range(_SEEDS),
    "kind": ("ring", "star", "mesh"),
    "delay_ms": (0.1, 2, 8),
    "loss": (0, 0.3),
    "flaps": (False, True),
}
_SHARES = (50, 80)  # percent of the reference
_OUTCOMES = {f"ms_to_{share}": f"Time to {share}% (ms)" for share in _SHARES} | {"stationarity": "Final `stationarity`"}


def concordance(predicted: Any, outcomes: Any, groups: Any = None) -> float:
    """The share of pairs, within a group, in which the greater prediction has the greater outcome. A tie is half.

    A missing value is censored: it is greater than any other. Pairs whose outcomes are equal say nothing.
    """
    guess, truth = (_order(values) for values in (predicted, outcomes))
    counts = truth != 0 if groups is None else (truth != 0) & (_order(groups) == 0)
    return float(np.mean((1 + guess * truth)[counts]) / 2) if counts.any() else np.nan


def _order(values: Any) -> Any:
    ranked = np.nan_to_num(np.asarray(values, float), nan=np.inf)
    return np.greater.outer(ranked, ranked).astype(int) - np.less.outer(ranked, ranked)


def _measured(case: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A sweep keeps no logs, so each run is made here. Its numbers are kept, to resume from."""
    keys = _SCENARIO | {"seed": case["seed"], "topology.kind": case["kind"], "topology.nodes": case["stations"]}
    keys |= {"links.delay": f"{case['delay_ms']}ms", "links.loss": case["loss"]} | (_FLAPPING if case["flaps"] else {})
    kept = folder / f"{hashlib.sha256(json.dumps(keys).encode()).hexdigest()[:16]}.json"
    if not kept.exists():
        simulation, station = prepare(open_scenario(keys))
        with (folder / "events.jsonl").open("wb") as log:
            simulation.run(station, log.write)
        result = backhaul.replay(folder, details=True)
        curve = {name: result.curve[name].tolist() for name in ("time_s", "sum_rate", "stationarity")}
        kept.write_text(json.dumps(result.summary | result.conditions | {"curve": curve}))
    run = json.loads(kept.read_text())
    curve = pd.DataFrame(run.pop("curve"))
    reached = {share: curve.time_s[curve.sum_rate >= share / 100 * run["reference_sum_rate"]] for share in _SHARES}
    return {**case, **run} | {f"ms_to_{share}": 1e3 * times.min() for share, times in reached.items()}


def runs(workspace: Workspace) -> pd.DataFrame:
    folder = workspace.folder / "predictors"
    folder.mkdir(parents=True, exist_ok=True)
    grid: dict[str, Any] = _GRID | ({"seed": range(QUICK_SEEDS)} if workspace.quick else {})
    return pd.DataFrame(_measured(dict(zip(grid, values, strict=True)), folder) for values in product(*grid.values()))


def _ranking(predictor: str, among: str | None = None) -> Cell:
    """The concordance in percent, over the draws. With `among`, only runs that are equal in it are compared."""

    def cell(rows: pd.DataFrame) -> str:
        draws = (draw for _, draw in rows.groupby("seed"))
        return estimate([100 * concordance(draw[predictor], draw.value, among and draw[among]) for draw in draws], 0)

    return cell


def _usual(rows: pd.DataFrame) -> str:
    median, misses = censored_median(rows.value), rows.value.isna().sum()
    shown = "never" if median is None else f"{median:.{2 * (median < 10)}f}"
    return f"{shown} ({misses} of {len(rows)} miss)" if misses else shown


def predictors(workspace: Workspace) -> dict[str, str]:
    measured = runs(workspace)
    rows = pd.concat(
        size.assign(case=f"{stations} stations: {label}", value=size[name])
        for stations, size in measured.groupby("stations")
        for name, label in _OUTCOMES.items()
    )
    columns = {
        "Median": _usual,
        "Crossing time": _ranking("crossing_time_s"),
        "Mixing rate": _ranking("mixing_rate"),
        "Link delay": _ranking("delay_ms"),
        "Mean staleness": _ranking("mean_staleness_s"),
        "Crossing time, no flapping": lambda rows: _ranking("crossing_time_s")(rows[~rows.flaps]),
        "Mixing rate, equal delay": _ranking("mixing_rate", among="delay_ms"),
    }
    return {"predictors": table(rows, ["case"], columns)}
