"""The cells of a sweep, every one validated before anything runs."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from backhaul._inputs.files import Inputs, digest
from backhaul._keys.values import base_value
from backhaul._scenario.raw import Raw, RawScenario, flatten
from backhaul._scenario.resolve import ResolvedScenario, refuse_ignored, resolve_leniently
from backhaul._simulation.assembly import Assembly, stopped_clock, versions
from backhaul._simulation.memory import MemoryLimit, own_limit
from backhaul._sweep.axes import Axes, Typed, read_axes
from backhaul._sweep.store import cell_id
from backhaul_analysis import SWEEP_FORMAT, Criteria, metric_record, sweep_score
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, InputWarning, error_context, warn


@dataclass
class SweepGrid:
    """All that a sweep will run."""

    manifest: Record
    scenarios: dict[str, ResolvedScenario]  # by cell id, for the cells that apply
    inputs: Inputs
    memory: float  # of the largest run
    source: RawScenario
    axes: Axes


@dataclass
class _Cell:
    """One combination of the varied values, and what became of it."""

    point: dict[str, Typed]
    more_keys: Mapping[str, Any] | None = None
    scenario: ResolvedScenario | None = None
    record: Record | None = None  # for the manifest
    ignored: dict[str, str] | None = None
    memory: float = 0.0
    refusal: str | None = None  # why it is not applicable

    @property
    def typed(self) -> dict[str, str]:
        return {key: choice.text for key, choice in self.point.items()}

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={text}" for key, text in self.typed.items())


def build_grid(
    source: RawScenario,
    vary: Mapping[str, Any] | None,
    seeds: int | None,
    limit: MemoryLimit | None = None,
    as_release_1: bool = False,
    inputs: Inputs | None = None,
    cell_keys: Mapping[tuple[str, ...], Mapping[str, Any]] | None = None,
) -> SweepGrid:
    """`limit` is that of the workers who will do the runs. `cell_keys` has more keys for cells, by their texts."""
    table, axes = read_axes(source, vary, seeds)
    source = source.with_keys({"problem.reference": True} if "reference" in table.target else None)
    inputs = inputs or Inputs(with_state=True)
    cells = [_Cell(dict(zip(axes, point, strict=True))) for point in product(*axes.values())]
    checked: set[str] = set()
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        for cell in cells:
            cell.more_keys = (cell_keys or {}).get(tuple(cell.typed.values()))
            try:
                _resolve(cell, source, inputs, checked, limit, as_release_1)
            except InputError as error:
                cell.refusal = str(error)
    _refuse_bad_values(cells)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)
    with error_context(source.name):
        _refuse_idle_keys(cells)
        _refuse_twins(cells, axes)
        _mark_idle_keys(cells)
    scenarios = {
        cell.record["id"]: cell.scenario for cell in cells if cell.record and cell.scenario and not cell.refusal
    }
    _note_changed_forms(list(scenarios.values()), cells)
    first = next(iter(scenarios.values())).keys.seed
    manifest = {
        "format": SWEEP_FORMAT,
        "versions": versions(),
        "begun_with": versions(),
        "as_release_1": as_release_1,
        "base": base_of([scenario.table for scenario in scenarios.values()]),
        "inputs": inputs.hashes,
        "axes": {key: [choice.text for choice in choices] for key, choices in axes.items()},
        "seeds": list(range(first, first + table.seeds)),
        "target": table.target,
        "score": table.score,
        "cells": _records(cells),
    }
    with error_context("sweep.score"):
        _check_score(manifest)
    return SweepGrid(manifest, scenarios, inputs, max(cell.memory for cell in cells), source, axes)


def _check_score(manifest: Record) -> None:
    score, metrics = sweep_score(manifest), manifest["cells"][0]["metrics"]
    if score and metrics and "reference" in manifest["target"]:
        score.require_reference(metrics[0]["name"])


def _note_changed_forms(scenarios: list[ResolvedScenario], cells: list["_Cell"]) -> None:
    """A varied key can imply another form of the algorithm, which the comparison would credit to that key."""
    typed = " ".join(f"{key} {text}" for cell in cells for key, text in cell.typed.items())
    forms: dict[tuple[str, str], set[Any]] = {}
    for scenario in scenarios:
        table = scenario.table["algorithm"]
        for key in scenario.algorithm.added_keys.keys() & table.keys():
            forms.setdefault((table["name"], key), set()).add(table[key])
    for (name, key), values in forms.items():
        if len(values) > 1 and key not in typed:
            warn(
                f"the cells of {name} also differ in algorithm.{key}, which follows from a varied key; set it to fix it"
            )


def _resolve(
    cell: _Cell, source: RawScenario, inputs: Inputs, checked: set[str], limit: MemoryLimit | None, as_release_1: bool
) -> None:
    """`checked` holds the pairs of a problem and an algorithm that are known to load."""
    keys = {key: choice.value for key, choice in cell.point.items()}
    scenario, ignored = resolve_leniently(source.with_keys(keys).with_keys(cell.more_keys), inputs, as_release_1)
    assembly = Assembly(scenario, stopped_clock, limit)
    nodes = assembly.problem.context.sites or assembly.problem.context.nodes
    work = digest(scenario.table["problem"], scenario.table["algorithm"], nodes)
    if work not in checked and assembly.memory <= own_limit().size:  # what only a worker can hold is not drawn here
        assembly.station()
        checked.add(work)
    cell.scenario, cell.ignored, cell.memory = scenario, ignored, assembly.memory
    cell.record = _record(scenario, cell.typed, digest(scenario.problem.essence(), nodes), assembly.criteria)


def _refuse_bad_values(cells: list[_Cell]) -> None:
    """A value that works in no cell is a mistake. One that fails only beside certain others is not applicable there."""
    working = {pair for cell in cells if cell.scenario for pair in cell.typed.items()}
    for cell in cells:
        if not cell.scenario and not (cell.point and cell.typed.items() <= working):
            raise InputError(f"{cell.name}: {cell.refusal}" if cell.point else cell.refusal)


def _refuse_idle_keys(cells: list[_Cell]) -> None:
    first, *others = [cell.ignored for cell in cells if cell.ignored is not None]
    refuse_ignored({key: why for key, why in first.items() if all(key in ignored for ignored in others)})


def _mark_idle_keys(cells: list[_Cell]) -> None:
    """A cell that ignores one of its own values is not the run that its row would claim. Other keys get a note."""
    idle: dict[str, str] = {}
    for cell in cells:
        varied = [key.strip().lower() for key, _ in flatten({k: choice.value for k, choice in cell.point.items()})]
        for key, why in (cell.ignored or {}).items():
            if any(f"{name}.".startswith(f"{key}.") for name in varied):
                cell.refusal = f"{key} would have no effect, because {why}"
        if cell.record and cell.ignored and not cell.refusal:
            cell.record["idle"] = sorted(cell.ignored)
            for key in cell.ignored:
                idle.setdefault(key, cell.name)
    refused = [cell for cell in cells if cell.refusal]
    if len(refused) == len(cells):
        raise InputError(f"no cell is applicable; {refused[0].name}: {refused[0].refusal}")
    if refused:
        example = f"{refused[0].name}: {refused[0].refusal}"
        warn(f"{len(refused):,} of {len(cells):,} cells are not applicable, and are not run. The first is {example}")
    for key, name in idle.items():
        warn(f"{key} does not apply to some cells, such as {name}; they run without it, and their rows say so")


def _records(cells: list[_Cell]) -> list[Record]:
    applicable = [cell.record for cell in cells if cell.record and not cell.refusal]
    objectives = list(dict.fromkeys(metric["name"] for record in applicable for metric in record["metrics"][:1]))
    if others := ", ".join(objectives[1:]):
        warn(f"the cells' objectives differ: the report compares {objectives[0]}, and only results.csv has {others}")
    if len({record["problem"] for record in applicable}) == len(applicable):  # the problems themselves are compared
        for record in applicable:
            record["problem"] = "all"
    numbers = {
        (key, text): {name: n for name, n in cell.record["numeric"].items() if name.startswith(f"{key}_")}
        for cell in cells
        if cell.record
        for key, text in cell.typed.items()
    }

    def placeholder(cell: _Cell) -> Record:
        numeric = {name: number for pair in cell.typed.items() for name, number in numbers[pair].items()}
        own = {"id": digest(cell.typed), "typed": cell.typed, "numeric": numeric, "not_applicable": cell.refusal}
        return own | {"problem": "", "metrics": applicable[0]["metrics"], "scenario": {}}

    return [cell.record if cell.record and not cell.refusal else placeholder(cell) for cell in cells]


def _record(scenario: ResolvedScenario, typed: dict[str, str], problem: str, criteria: Criteria) -> Record:
    numeric = {}
    for key in typed:
        if found := base_value(resolved_value(scenario.table, key, typed[key])):
            numeric[f"{key}_{found[0]}"] = found[1] if math.isfinite(found[1]) else None
    return {
        "id": cell_id(scenario),
        "typed": typed,
        "numeric": numeric,
        "problem": problem,
        "metrics": [metric_record(metric) for metric in criteria.metrics],
        "lists": [metric_record(metric) for metric in criteria.lists],
        "moves": criteria.ageing,
        "scenario": scenario.table,
    }


def resolved_value(resolved: Any, key: str, text: str) -> Any:
    """The canonical value of a dotted key; what was typed, where the key is idle or became a table."""
    value = resolved
    for part in key.split("."):
        try:
            value = value[int(part)] if isinstance(value, list) else value.get(part, value.get(part.lower()))
        except (AttributeError, IndexError, ValueError):
            value = None
    if value is None or isinstance(value, dict):
        try:
            return float(text)
        except ValueError:
            return text
    return value


def _refuse_twins(cells: list[_Cell], axes: Axes) -> None:
    """Two spellings of one value, such as 5ms and 0.005s, would count the same runs twice."""
    for key, choices in axes.items():
        seen: dict[tuple[str, ...], str] = {}
        ids: dict[str, list[str]] = {choice.text: [] for choice in choices}
        for cell in cells:
            ids[cell.typed[key]].append(cell.record["id"] if cell.record else "")
        for text, its_cells in ids.items():
            if (twin := seen.setdefault(tuple(its_cells), text)) != text:
                raise InputError(f"{key}: {twin} and {text} give the same runs, so varying it would have no effect")


def base_of(scenarios: list[Raw]) -> Raw:
    """The dotted keys on which all cells that use them agree."""
    values: dict[str, list[Any]] = {}
    for scenario in scenarios:
        for key, value in flatten(scenario):
            if value not in values.setdefault(key, [])[:2]:
                values[key].append(value)
    return {key: found[0] for key, found in values.items() if len(found) == 1}
