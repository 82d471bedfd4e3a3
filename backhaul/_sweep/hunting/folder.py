"""A hunt's folder: its store, its record and table, and the scenarios of its cases."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson

import backhaul_analysis as analysis
from backhaul._scenario.raw import RawScenario
from backhaul._scenario.writing import is_ours, write_scenario
from backhaul._simulation.assembly import versions
from backhaul._sweep.axes import label_of, opening
from backhaul._sweep.grid import SweepGrid
from backhaul._sweep.hunting.cases import Outcome
from backhaul._sweep.hunting.findings import findings_of, row_of
from backhaul._sweep.hunting.pursuit import Pursuit
from backhaul._sweep.resuming import claim_for_sweep
from backhaul._sweep.store import RunStore
from backhaul._verbs.folders import TRIALS, locked, refuse_occupied
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn

Varied = Mapping[tuple[str, ...], Mapping[str, Any]]  # the keys of each cell, by their texts


def claim(folder: Path, grid: SweepGrid) -> RunStore:
    """A hunt takes a folder that holds no results, or its own."""
    if (folder / analysis.HUNT).is_file():
        analysis.read_hunt(folder)
    else:
        refuse_occupied(folder)
    store = RunStore(folder / TRIALS, grid.inputs)
    with locked(store.folder):
        claim_for_sweep(store, grid)
    return store


def write_findings(folder: Path, pursuits: list[Pursuit], varied: Varied, keeps: bool) -> Record:
    """What `hunt.json` holds. Unless the caller `keeps` the folder, no scenario is written."""
    first = pursuits[0]
    _clear(folder, first.judge.source)
    hunts = []
    for index, pursuit in enumerate(pursuits):
        hunts.append(hunt := findings_of(pursuit, varied[tuple(pursuit.typed.values())]))
        for name, outcome in (("smallest", pursuit.smallest), ("worst", pursuit.worst)):
            if keeps and outcome and hunt[name]:
                path = folder / f"{name}{f'-{index}' if pursuits[1:] else ''}.toml"
                hunt[name]["scenario"] = _scenario(path, pursuit, outcome, hunt[name], name)
        hunt["scenario"] = hunt["smallest"] and hunt["smallest"]["scenario"]
    found = sorted((hunt["smallest"] for hunt in hunts if hunt["found"]), key=_size)
    rows = [row_of(pursuit, attempt) for pursuit in pursuits for attempt in pursuit.attempts]
    record = {
        "format": analysis.HUNT_FORMAT,
        "versions": versions() | {"optuna": version("optuna")},
        "found": bool(found),
        "trials": sum(hunt["trials"] for hunt in hunts),
        "scenario": next((case["scenario"] for case in found if case["scenario"]), None),
        "target": first.judge.target and str(first.judge.target),
        "score": first.judge.score and first.judge.score.name,
        "seeds": first.seeds,
        "axes": list(first.typed),
        "hunts": hunts,
        "rows": [{"row": number} | row for number, row in enumerate(rows)],
    }
    record = orjson.loads(orjson.dumps(record, label_of, orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY))
    analysis.write_csv(folder / "trials.csv", record["rows"])
    analysis.write_json(folder / analysis.HUNT, record)
    return record


def _clear(folder: Path, source: RawScenario) -> None:
    """An earlier hunt's answers."""
    (folder / "report.html").unlink(missing_ok=True)
    for path in filter(is_ours, [*folder.glob("smallest*.toml"), *folder.glob("worst*.toml")]):
        if path.resolve() != Path(source.name or "").resolve():
            path.unlink()


def _size(case: Record) -> tuple[int, int]:
    return len(case["events"]), len(case["keys"])


def _scenario(path: Path, pursuit: Pursuit, outcome: Outcome, case: Record, name: str) -> str | None:
    """Without the keys that have no effect in this case, which `run` would refuse."""
    judge = pursuit.judge
    source = judge.scenario(outcome.case, outcome.events)
    source = source.with_keys(dict.fromkeys(judge.resolve(source)[1]))
    sweep = {key: value for key, value in source.raw["sweep"].items() if key == "score"}
    tables = {key: table for key, table in (source.raw | {"sweep": sweep}).items() if table != {}}
    title = f"{opening(pursuit.typed)}the {name} {'failing ' if outcome.failure else ''}case of a hunt."
    remarks = [f"Target: {judge.target}"] if judge.target else []
    words = analysis.case_in_words(case, judge.score.name if judge.score else None)
    remarks += [f"{label.capitalize()}: {text}" for label, text in words if label != "event"]
    try:
        write_scenario(path, replace(source, raw=tables), judge.choices.inputs, title, remarks=remarks)
    except InputError as error:
        warn(f"no scenario of the {name} case is written, because {error}")
        return None
    return path.name
