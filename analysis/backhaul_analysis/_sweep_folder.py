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

from backhaul_analysis._criteria import Metric
from backhaul_analysis._migration import upgraded_cell
from backhaul_analysis._score import Score, score_in, sweep_score
from backhaul_analysis._stored_runs import SPANS, SWEEP_FORMAT, arrival_at, curve_toward, read_run, run_name, run_path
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
    score: Score | None = None  # the sweep's or, in a cell of another problem, its objective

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
        """Its score, unless the run failed."""
        return self.score.of(self.summary) if self.score else None

    @property
    def objective(self) -> str:
        """The name of its first metric; empty if it has none."""
        return self.cell["metrics"][0]["name"] if self.cell["metrics"] else ""

    def curve_toward(self, score: Score, kind: str = "score") -> NDArray[np.float64] | None:
        return curve_toward(score, self.objective, {"curve": self.curve, "summary": self.summary}, kind)

    @property
    def lacks(self) -> list[str]:
        """The metrics that were not yet recorded by the release that made it."""
        if self.failed or not self.applies:
            return []
        described = [metric["name"] for metric in (*self.cell["metrics"], *self.cell.get("lists", ()))]
        if self.score and self.score.is_average:
            described.append(self.score.name)
        return [name for name in described if name not in self.summary]

    def recorded(self, name: str) -> bool:
        """Whether its release had this column, though the run may have no value in it."""
        return name in self.row and name not in self.lacks

    def listed(self, name: str) -> list[float]:
        """A list of the summary, such as one with a value for each user. Empty if the run failed or lacks it."""
        values = None if self.failed else self.summary.get(name)
        return values if isinstance(values, list) and all(type(each) in (int, float) for each in values) else []


@dataclass
class Sweep:
    """A sweep as its folder holds it."""

    manifest: Record
    runs: list[Run]
    score: Score | None = None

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
        sound = sound and isinstance(manifest.get("score"), str | None)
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
    score = sweep_score(manifest)
    runs = list(_runs(folder, manifest, score))
    contests: dict[tuple[str, int, Score], list[Run]] = defaultdict(list)
    for run in runs:
        if run.score and run.applies:
            contests[run.cell["problem"], run.seed, run.score].append(run)
    for (_, _, contested), rivals in contests.items():
        for run, target in zip(rivals, _targets(manifest["target"], contested, rivals), strict=True):
            run.row |= _to_target(run, contested, target)
            if _is_too_easy(run, contested):
                run.row["notes"] = "; ".join(filter(None, (run.row["notes"], _TOO_EASY)))
    return Sweep(manifest, runs, score)


def _runs(folder: Path, manifest: Record, score: Score | None) -> Iterator[Run]:
    numbers = count()
    first_rows: dict[tuple[str, int], int] = {}
    for cell in manifest["cells"]:
        own_score = score_in(cell, score)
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
            run = Run(cell, seed, summary, stored["curve"] if stored else {}, row, own_score)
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


def _targets(rule: Record, score: Score, rivals: list[Run]) -> list[float | None]:
    """The level for each of the runs that face the same problem and seed."""
    if "reference" in rule:
        return [score.share_of_reference(rule["reference"], run.summary, run.objective) or None for run in rivals]
    level = rule.get("value", score.goal)
    finals = [(final, run) for run in rivals if (final := run.final) is not None]
    if level is None and finals:
        final, best = max(finals, key=lambda pair: score.sign * pair[0])
        level = score.share_of(rule["share"], final, best.curve_toward(score))
    return [level] * len(rivals)


def _to_target(run: Run, score: Score, target: float | None) -> dict[str, Any]:
    is_reached = score.meets(run.final, target)
    stored = {"curve": run.curve, "summary": run.summary}
    arrival = arrival_at(target, score, run.objective, stored) if is_reached and target is not None else None
    time, steps, sent = (None if arrival is None else float(run.curve[name][arrival]) for name in SPANS)
    return {
        "target": target,
        "reached_target": is_reached,
        "time_to_target_s": time,
        "steps_to_target": None if steps is None else int(steps),
        "bytes_to_target": None if sent is None else int(sent),
    }


def _is_too_easy(run: Run, score: Score) -> bool:
    scores = run.curve_toward(score)
    return run.row["time_to_target_s"] == 0 and scores is not None and scores[0] != scores[-1] and run.row["steps"] > 0


def _has(record: Record, fields: dict[str, Any]) -> bool:
    return all(isinstance(record[name], kind) for name, kind in fields.items())
