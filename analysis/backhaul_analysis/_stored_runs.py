"""The files of a store: `runs/` has one for each finished run, and `scenarios/` one for what the runs were made from.

A scenario is known by its hash, the `cell`, and a run by that and its seed.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from backhaul_analysis._criteria import Metric
from backhaul_analysis._score import SHARE_OF_REFERENCE, Score
from backhaul_analysis.verdict._verdict import Curve
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, decode, quoted, read_bytes

SWEEP_FORMAT = 3  # of these files, and of a sweep's own
SPANS = ("time_s", "steps", "bytes_sent")  # what a curve can be drawn over
_CURVE_POINTS = 320
_RUN_NAME = re.compile(r"([0-9a-f]+)-([0-9]{1,19})")


def run_name(cell: str, seed: int) -> str:
    return f"{cell}-{seed}"


def parse_run_name(name: str) -> tuple[str, int]:
    if not (match := _RUN_NAME.fullmatch(name)):
        raise InputError(f"{quoted(name)} is neither a row's number nor a run's name, as in the column run")
    return match[1], int(match[2])


def run_path(folder: Path, cell: str, seed: int) -> Path:
    return folder / "runs" / f"{run_name(cell, seed)}.json"


def scenario_path(folder: Path, cell: str) -> Path:
    return folder / "scenarios" / f"{cell}.json"


def read_stored_scenario(folder: Path, cell: str) -> Record | None:
    """Its `scenario`, `inputs` and `versions`. None if it is absent, as in a folder of format 1 or 2."""
    if not (path := scenario_path(folder, cell)).is_file():
        return None
    try:
        stored = orjson.loads(decode(read_bytes(path, limit=2**30), str(path)))
        if stored["format"] not in range(1, SWEEP_FORMAT + 1):
            raise InputError(f"{path}: format {quoted(stored['format'])} is unknown here, so upgrade backhaul")
        sound = all(isinstance(stored[name], dict) for name in ("scenario", "inputs", "versions"))
    except (orjson.JSONDecodeError, KeyError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"{path} is damaged; delete it and resume, which writes it anew")
    return stored


def read_run(path: Path) -> Record | None:
    """A stored run, or None if it is absent or unreadable, in which case a sweep runs it again."""
    try:
        stored = orjson.loads(path.read_bytes())
        curve = stored["curve"] = {name: np.array(values, dtype=float) for name, values in stored["curve"].items()}
        curve.setdefault("worst", curve["score"])  # format 1 lacks it
        lengths = {len(curve[name]) for name in (*SPANS, *curve)}
        sound = stored["format"] in range(1, SWEEP_FORMAT + 1) and isinstance(stored["summary"]["status"], str)
        sound = sound and len(lengths) == 1 and isinstance(stored.get("versions", {}), dict)
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return stored if sound else None


def compact_curve(curve: Curve, score: str | None, better: str = "higher", others: Sequence[Metric] = ()) -> Record:
    """At most 320 evenly spaced samples and the last, with scores to seven digits.

    `score` is the objective's, and `worst` its worst since the sample before, so that thinning hides no dip below a
    target. Each other metric has `score NAME` and, if that differs from it, `worst NAME`.
    """
    length = len(curve["time_s"])
    kept = sorted({*range(0, length, 1 + length // _CURVE_POINTS), length - 1}) if length else []
    compact = {name: [curve[name][index] for index in kept] for name in SPANS}
    compact["score"], compact["worst"] = _thinned(curve.get(score or "", [None] * length), kept, better)
    for metric in others:
        scores, worst = _thinned(curve.get(metric.name, [None] * length), kept, metric.better)
        compact |= {f"score {metric.name}": scores} | ({} if worst == scores else {f"worst {metric.name}": worst})
    return compact


def curve_toward(score: Score, objective: str, stored: Record, kind: str = "score") -> NDArray[np.float64] | None:
    """The stored curve that leads to a score, or with `kind="worst"` its dips. None if the run keeps none."""
    curve = stored["curve"]
    if score.name == SHARE_OF_REFERENCE and kind in curve:
        return curve[kind] / (stored["summary"].get(f"reference_{objective}") or np.nan)
    if score.follows == objective:
        return curve.get(kind)
    return curve.get(f"{kind} {score.follows}", curve.get(f"score {score.follows}")) if score.follows else None


def arrival_at(target: float, score: Score, objective: str, stored: Record) -> int | None:
    """The first sample from which a run that meets the target stays there, since a passing spike does not count.

    A curve swings about its average, so for such a score it is the first sample at the target.
    """
    scores, worst = curve_toward(score, objective, stored), curve_toward(score, objective, stored, "worst")
    if scores is None or worst is None or not len(scores):
        return None
    meets, held = (score.sign * (values - target) >= 0 for values in (scores, worst))
    if not score.is_average:
        meets &= np.append(np.logical_and.accumulate(held[::-1])[::-1][1:], True)
    return int(meets.argmax()) if meets.any() else len(meets) - 1


def _thinned(scores: list[Any], kept: list[int], better: str) -> tuple[list[float | None], list[float | None]]:
    stretches = [scores[before + 1 : index + 1] for before, index in pairwise([-1, *kept])]
    worst = [None if None in stretch else (max if better == "lower" else min)(stretch) for stretch in stretches]
    return _rounded([scores[index] for index in kept]), _rounded(worst)


def _rounded(scores: list[float | None]) -> list[float | None]:
    """All but the last, which must equal the summary's."""
    return [score and float(f"{score:.7g}") for score in scores[:-1]] + scores[-1:]
