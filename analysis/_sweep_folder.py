"""A sweep's folder: `sweep.json` lists the grid, and `runs/` holds one file for each finished run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from analysis._verdict import Curve
from emulator.records import Record
from userinput import InputError, decode, quoted, read_bytes

SWEEP_FORMAT = 1
MANIFEST = "sweep.json"
_CURVE_POINTS = 320
_MANIFEST_FIELDS = {"base": dict, "inputs": dict, "axes": dict, "cells": list, "seeds": list, "target": dict}
_CELL_FIELDS = {
    "id": str,
    "scenario": dict,
    "typed": dict,
    "numeric": dict,
    "problem": str,
    "score": (str, type(None)),
}


@dataclass
class Run:
    cell: Record
    seed: int
    summary: dict[str, Any]
    curve: dict[str, NDArray[np.float64]]  # time_s, steps, bytes_sent and score
    row: dict[str, Any]

    @property
    def failed(self) -> bool:
        """Whether it diverged, crashed or is missing."""
        return not self.summary["status"].endswith("converged")

    @property
    def final(self) -> float | None:
        """The last score, unless the run failed."""
        return None if self.failed else self.summary.get(self.cell["score"])


@dataclass
class Sweep:
    manifest: Record
    runs: list[Run]

    def rows(self) -> list[dict[str, Any]]:
        return [run.row for run in self.runs]


def compact_curve(curve: Curve, score: str | None) -> Record:
    """At most 320 evenly spaced samples and the last, with scores to seven digits."""
    count = len(curve["time_s"])
    kept = sorted({*range(0, count, 1 + count // _CURVE_POINTS), count - 1}) if count else []
    compact = {name: [curve[name][index] for index in kept] for name in ("time_s", "steps", "bytes_sent")}
    scores = curve.get(score or "", [None] * count)
    return compact | {"score": [scores[i] and float(f"{scores[i]:.7g}") for i in kept[:-1]] + scores[-1:]}


def run_path(folder: Path, cell: str, seed: int) -> Path:
    return folder / "runs" / f"{cell}-{seed}.json"


def read_manifest(folder: Path) -> Record:
    path = folder / MANIFEST
    try:
        manifest = orjson.loads(decode(read_bytes(path, limit=2**30), str(path)))
        if (version := manifest["format"]) != SWEEP_FORMAT:
            raise InputError(f"{path}: sweep format {quoted(version)} is not format {SWEEP_FORMAT}; upgrade backhaul")
        sound = _has(manifest, _MANIFEST_FIELDS) and all(type(seed) is int for seed in manifest["seeds"])
        for cell in manifest["cells"]:
            sound = sound and _has(cell, _CELL_FIELDS) and bool(re.fullmatch(r"[0-9a-f]+", cell["id"]))
            sound = sound and all(cell["typed"][key] in values for key, values in manifest["axes"].items())
    except (orjson.JSONDecodeError, KeyError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged")
    return manifest


def read_run(path: Path) -> Record | None:
    """A stored run, or None if it is absent or unreadable, in which case a sweep runs it again."""
    try:
        stored = orjson.loads(path.read_bytes())
        stored["curve"] = {name: np.array(values, dtype=float) for name, values in stored["curve"].items()}
        lengths = {len(stored["curve"][name]) for name in ("time_s", "steps", "bytes_sent", "score")}
        sound = stored["format"] == SWEEP_FORMAT and isinstance(stored["summary"]["status"], str) and len(lengths) == 1
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return stored if sound else None


def read_sweep(folder: Path) -> Sweep:
    """Every run of the grid, with its row. One that has not finished has the status "missing"."""
    manifest = read_manifest(folder)
    runs = list(_runs(folder, manifest))
    best: dict[tuple[str, int], float] = {}
    for run in runs:
        if run.final is not None and run.cell["score"] == "sum_rate":
            group = (run.cell["problem"], run.seed)
            best[group] = max(best.get(group, 0.0), run.final)
    for run in runs:
        if run.cell["score"]:
            run.row |= _to_target(run, _target(manifest["target"], run, best.get((run.cell["problem"], run.seed))))
    return Sweep(manifest, runs)


def _runs(folder: Path, manifest: Record) -> Iterator[Run]:
    grid = ((cell, seed) for cell in manifest["cells"] for seed in manifest["seeds"])
    for number, (cell, seed) in enumerate(grid):
        stored = read_run(run_path(folder, cell["id"], seed)) or {"summary": {"status": "missing"}, "curve": {}}
        summary = stored["summary"]
        row = cell["typed"] | cell["numeric"] | {"seed": seed, "row": number} | summary
        yield Run(cell, seed, summary, stored["curve"], row | {"notes": "; ".join(summary.get("notes", ()))})


def _target(rule: Record, run: Run, best: float | None) -> float | None:
    """One level for all cells that face the same problem and seed."""
    if "value" in rule:
        return rule["value"]
    if run.cell["score"] == "error":
        return run.cell["tolerance"]
    return None if best is None else rule["share"] * best


def _to_target(run: Run, target: float | None) -> dict[str, Any]:
    hits = np.empty(0, int)
    if target is not None and run.final is not None:
        scores = run.curve["score"]
        hits = np.flatnonzero(scores <= target if run.cell["score"] == "error" else scores >= target)
    first = {name: values[hits[0]] for name, values in run.curve.items()} if len(hits) else None
    return {
        "target": target,
        "reached_target": first is not None,
        "time_to_target_s": first and float(first["time_s"]),
        "steps_to_target": first and int(first["steps"]),
        "bytes_to_target": first and int(first["bytes_sent"]),
    }


def _has(record: Record, fields: dict[str, Any]) -> bool:
    return all(isinstance(record[name], kind) for name, kind in fields.items())
