"""A sweep's folder: `sweep.json` lists the grid, whose rows are runs of the folder's store."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from backhaul_analysis._criteria import Metric, sign
from backhaul_analysis._migration import upgraded_cell
from backhaul_analysis._stored_runs import SWEEP_FORMAT, read_run, run_name, run_path
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, decode, quoted, read_bytes

NOT_APPLICABLE = "not-applicable"
MANIFEST = "sweep.json"
_TOO_EASY = "the run meets the target from its start; sweep.target sets another"
_MANIFEST_FIELDS = {
    "versions": dict,
    "begun_with": dict,
    "base": dict,
    "inputs": dict,
    "axes": dict,
    "cells": list,
    "seeds": list,
    "target": dict,
}
_CELL_FIELDS = {
    "id": str,
    "scenario": dict,
    "typed": dict,
    "numeric": dict,
    "problem": str,
    "metrics": list,
}


@dataclass
class Run:
    """One row of a sweep."""

    cell: Record
    seed: int
    summary: dict[str, Any]
    curve: dict[str, NDArray[np.float64]]  # as `compact_curve` makes it
    row: dict[str, Any]
    objective: Metric | None = None

    @property
    def applies(self) -> bool:
        """False for a combination of values that makes no scenario."""
        return self.summary["status"] != NOT_APPLICABLE

    @property
    def failed(self) -> bool:
        """Whether it diverged, crashed or is missing."""
        return self.applies and not self.summary["status"].endswith("converged")

    @property
    def final(self) -> float | None:
        """The last score, unless the run failed."""
        return None if self.failed or not self.objective else self.summary.get(self.objective.name)

    @property
    def lacks(self) -> list[str]:
        """The metrics that were not yet recorded by the release that made it."""
        if self.failed or not self.applies:
            return []
        described = [metric["name"] for metric in (*self.cell["metrics"], *self.cell.get("lists", ()))]
        return [name for name in described if name not in self.summary]

    def listed(self, name: str) -> list[float]:
        """A list of the summary, such as one with a value for each user. Empty if the run failed or lacks it."""
        values = None if self.failed else self.summary.get(name)
        return values if isinstance(values, list) and all(type(each) in (int, float) for each in values) else []


@dataclass
class Sweep:
    """A sweep as its folder holds it."""

    manifest: Record
    runs: list[Run]

    def rows(self) -> list[dict[str, Any]]:
        return [run.row for run in self.runs]

    def list_rows(self) -> list[dict[str, Any]]:
        """A row for each entry of each run's lists, which `rows` leaves out."""
        return [
            run.cell["typed"]
            | run.cell["numeric"]
            | {"seed": run.seed, "row": run.row["row"], "index": index}
            | {metric.name: value}
            for run in self.runs
            for metric in lists_of(run.cell)
            for index, value in enumerate(run.listed(metric.name))
        ]


def read_manifest(folder: Path) -> Record:
    path = folder / MANIFEST
    try:
        manifest = orjson.loads(decode(read_bytes(path, limit=2**30), str(path)))
        if (version := manifest["format"]) not in range(1, SWEEP_FORMAT + 1):
            raise InputError(
                f"{path}: sweep format {quoted(version)} is unknown here; this version reads 1 to {SWEEP_FORMAT}, "
                "so upgrade backhaul"
            )
        if version == 1:
            manifest["begun_with"] = manifest["versions"]
            manifest["cells"] = [upgraded_cell(cell) for cell in manifest["cells"]]
        sound = _has(manifest, _MANIFEST_FIELDS) and all(type(seed) is int for seed in manifest["seeds"])
        for cell in manifest["cells"]:
            sound = sound and _has(cell, _CELL_FIELDS) and bool(re.fullmatch(r"[0-9a-f]+", cell["id"]))
            metrics_of(cell)
            lists_of(cell)
            sound = sound and all(cell["typed"][key] in values for key, values in manifest["axes"].items())
    except (orjson.JSONDecodeError, KeyError, TypeError, AttributeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged")
    return manifest


def metrics_of(cell: Record) -> list[Metric]:
    return [Metric(**metric) for metric in cell["metrics"]]


def lists_of(cell: Record) -> list[Metric]:
    return [Metric(**metric) for metric in cell.get("lists", ())]


def versions_of(stored: Record, manifest: Record) -> Record:
    """Those that made a stored run. A run of format 1 does not say, and dates from the folder's beginning."""
    return stored.get("versions") or manifest["begun_with"]


def read_sweep(folder: Path) -> Sweep:
    """Every run of the grid, with its row. One that has not finished has the status "missing"."""
    manifest = read_manifest(folder)
    runs = list(_runs(folder, manifest))
    contests: dict[tuple[str, int, str], list[Run]] = defaultdict(list)
    for run in runs:
        if run.objective and run.applies:
            contests[run.cell["problem"], run.seed, run.objective.name].append(run)
    for rivals in contests.values():
        common = _common_target(manifest["target"], rivals)
        for run in rivals:
            goal = run.objective.goal if run.objective and "share" in manifest["target"] else None
            run.row |= _to_target(run, _of_reference(manifest["target"], run) or (common if goal is None else goal))
            if (
                run.row["time_to_target_s"] == 0
                and run.curve["score"][0] != run.curve["score"][-1]
                and run.row["steps"]
            ):
                run.row["notes"] = "; ".join(filter(None, (run.row["notes"], _TOO_EASY)))
    return Sweep(manifest, runs)


def _runs(folder: Path, manifest: Record) -> Iterator[Run]:
    numbers = count()
    first_rows: dict[tuple[str, int], int] = {}
    for cell in manifest["cells"]:
        objective = next(iter(metrics_of(cell)), None)
        lists = {metric.name for metric in lists_of(cell)}
        for seed in manifest["seeds"]:
            stored = None if "not_applicable" in cell else read_run(run_path(folder, cell["id"], seed))
            summary = stored["summary"] if stored else _without_run(cell)
            row = cell["typed"] | cell["numeric"] | {"seed": seed, "row": next(numbers)}
            row |= {name: value for name, value in summary.items() if name not in lists}
            notes = [*summary.get("notes", ()), *(f"{key} does not apply to this run" for key in cell.get("idle", ()))]
            if stored and (first := first_rows.setdefault((cell["id"], seed), row["row"])) != row["row"]:
                notes.append(f"this is the same run as row {first}")
            version = stored and versions_of(stored, manifest).get("backhaul")
            run = Run(cell, seed, summary, stored["curve"] if stored else {}, row, objective)
            if run.lacks:
                notes.append(f"backhaul {version} did not record {', '.join(run.lacks)}")
            row |= {
                "causes": "; ".join(summary.get("causes", ())),
                "notes": "; ".join(notes),
                "backhaul_version": version,
                "run": stored and run_name(cell["id"], seed),
            }
            yield run


def _without_run(cell: Record) -> dict[str, Any]:
    if "not_applicable" in cell:
        return {"status": NOT_APPLICABLE, "reason": cell["not_applicable"]}
    return {"status": "missing"}


def _common_target(rule: Record, rivals: list[Run]) -> float | None:
    """One level for all cells that face the same problem and seed."""
    if "share" not in rule:
        return rule.get("value")
    finals = [(sign(run.objective) * run.final, run) for run in rivals if run.objective and run.final is not None]
    if not finals:
        return None
    best = max(finals, key=lambda pair: pair[0])[1]
    return share_of_best(rule["share"], best.objective, best.curve["score"]) if best.objective else None


def share_of_best(share: float, objective: Metric, curve: NDArray[np.float64]) -> float:
    """Of the final score where higher is better and that is positive, and otherwise of the way there."""
    scores = curve[np.isfinite(curve)]
    origin = 0.0 if objective.better == "higher" and scores[-1] >= 0 else float(scores[0])
    return origin + share * (float(scores[-1]) - origin)


def _of_reference(rule: Record, run: Run) -> float | None:
    reference = run.summary.get(f"reference_{run.objective.name}") if run.objective else None
    return rule["reference"] * reference if reference and "reference" in rule else None


def _to_target(run: Run, target: float | None) -> dict[str, Any]:
    """The cost up to the first sample from which the run stays at the target. A passing spike does not count."""
    first = None
    if target is not None and run.objective and run.final is not None:
        meets, held = (sign(run.objective) * (run.curve[name] - target) >= 0 for name in ("score", "worst"))
        stays = meets & np.append(np.logical_and.accumulate(held[::-1])[::-1][1:], True)
        if stays.any():
            first = {name: values[stays.argmax()] for name, values in run.curve.items()}
    return {
        "target": target,
        "reached_target": first is not None,
        "time_to_target_s": first and float(first["time_s"]),
        "steps_to_target": first and int(first["steps"]),
        "bytes_to_target": first and int(first["bytes_sent"]),
    }


def _has(record: Record, fields: dict[str, Any]) -> bool:
    return all(isinstance(record[name], kind) for name, kind in fields.items())
