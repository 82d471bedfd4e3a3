"""The cells of a sweep, every one validated before anything runs."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from analysis import SWEEP_FORMAT
from backhaul._experiment import Experiment, versions
from backhaul._inputs import Inputs
from backhaul._plan import Plan, digest, make_lenient_plan, refuse_ignored
from backhaul._releases import in_oldest_spelling
from backhaul._schema import SweepTable, base_value, validate
from backhaul._source import Raw, Source
from emulator.records import Record
from userinput import InputError, InputWarning, warn

MAX_RUNS = 1_000_000
MAX_CELLS = 100_000
_KNOWLEDGE = ("csi_error", "csi_mode", "speed", "reference")


class Typed(NamedTuple):
    """A value together with the text that its author typed."""

    text: str
    value: Any


@dataclass
class Grid:
    manifest: Record
    plans: dict[str, Plan]  # by cell id; cells that differ only in idle keys share one
    inputs: Inputs
    memory: float  # of the largest run


def build_grid(source: Source, vary: Mapping[str, Any] | None, seeds: int | None) -> Grid:
    with source.blamed():
        table = _table(source.raw.get("sweep", {}), seeds)
        axes = {key: values for key, values in table.vary.items() if key not in source.overridden}
        axes = {key: _typed(key, values) for key, values in (axes | dict(vary or {})).items()}
        _check_axes(axes, table.seeds)
    inputs, cells, plans, memory = Inputs(), [], {}, 0.0
    idle: dict[str, str] | None = None
    checked = set()
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        for point in product(*axes.values()):
            typed = {key: choice.text for key, choice in zip(axes, point, strict=True)}
            with Source({}, ", ".join(f"{key}={text}" for key, text in typed.items())).blamed():
                cell_source = source.with_keys({key: choice.value for key, choice in zip(axes, point, strict=True)})
                plan, ignored = make_lenient_plan(cell_source, inputs)
                experiment = Experiment(plan)
                facts = (
                    plan.resolved["problem"],
                    len(experiment.start_fields()["nodes"]),
                    plan.inputs.hashes.get(plan.scenario.problem.channels or ""),
                )
                if (work := digest(facts, plan.resolved["algorithm"])) not in checked:
                    experiment.station()
                    checked.add(work)
            idle = ignored if idle is None else {key: why for key, why in idle.items() if key in ignored}
            memory = max(memory, experiment.memory)
            cells.append(_cell(plan, typed, _rival_group(*facts), experiment.task.criteria))
            plans[cells[-1]["id"]] = plan
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)
    with source.blamed():
        refuse_ignored(idle or {})
        _refuse_twins(cells, axes)
    if len({cell["problem"] for cell in cells}) == len(cells):  # then the problems themselves are being compared
        cells = [cell | {"problem": "all"} for cell in cells]
    first = next(iter(plans.values())).scenario.seed
    manifest = {
        "format": SWEEP_FORMAT,
        "versions": versions(),
        "base": _base([plan.resolved for plan in plans.values()]),
        "inputs": inputs.hashes,
        "axes": {key: [choice.text for choice in choices] for key, choices in axes.items()},
        "seeds": list(range(first, first + table.seeds)),
        "target": table.target,
        "cells": cells,
    }
    return Grid(manifest, plans, inputs, memory)


def flatten(table: Raw, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table(raw: Any, seeds: int | None) -> SweepTable:
    """Lists to vary may stand under `[sweep.vary]`, or directly under `[sweep]`."""
    if isinstance(raw, dict):
        keys = dict(flatten(raw))
        vary = {
            key.removeprefix("vary."): keys.pop(key)
            for key in list(keys)
            if key.startswith("vary.")
            or "." in key
            or (isinstance(keys[key], list) and key not in SweepTable.model_fields)
        }
        raw = {"vary": vary} | keys | ({} if seeds is None else {"seeds": seeds})
    return validate(SweepTable, raw, "sweep")


def _typed(key: str, values: Any) -> list[Typed]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise InputError(f"{key}: give a list of values to vary")
    choices = [value if isinstance(value, Typed) else Typed(_label(value), value) for value in values]
    texts = [choice.text for choice in choices]
    if all(isinstance(c.value, str | int | float) for c in choices) and len(set(texts)) < len(texts):
        raise InputError(f"{key}: a value is listed twice")
    return [c if texts.count(c.text) == 1 else Typed(f"{c.text} #{i + 1}", c.value) for i, c in enumerate(choices)]


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            " ".join(_label(v) if key in ("name", "kind") else f"{key}={_label(v)}" for key, v in value.items())
            or "default"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_label, value))}]"
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", None) or str(value)


def _check_axes(axes: dict[str, list[Typed]], seeds: int) -> None:
    cells = math.prod(map(len, axes.values()))
    if cells > MAX_CELLS or cells * seeds > MAX_RUNS:
        raise InputError(
            f"{cells:,} cells × {seeds:,} seeds is over the limit of {MAX_CELLS:,} cells and {MAX_RUNS:,} runs"
        )
    for key in axes:
        if key.lower() == "seed":
            raise InputError("seed is varied by --seeds, which counts up from the scenario's seed")
        if key.lower() == "log.level" or key.lower().startswith("sweep"):
            raise InputError(f"{key} would have no effect on a sweep's runs")


def _cell(plan: Plan, typed: dict[str, str], problem: str, criteria: Record) -> Record:
    numeric = {}
    for key in typed:
        if found := base_value(_resolved_value(plan.resolved, key, typed[key])):
            numeric[f"{key}_{found[0]}"] = found[1] if math.isfinite(found[1]) else None
    identity = {**in_oldest_spelling(plan.resolved), "seed": None, "log": plan.resolved["log"] | {"level": None}}
    return {
        "id": digest(identity, plan.inputs.hashes),
        "typed": typed,
        "numeric": numeric,
        "problem": problem,
        "score": criteria["score"],
        "tolerance": criteria.get("max_error"),
        "scenario": plan.resolved,
    }


def _rival_group(problem: Raw, nodes: int, channels: str | None) -> str:
    """Cells share a target when the same rate is there to be had, however well each knows the channel."""
    return digest({k: v for k, v in problem.items() if k not in _KNOWLEDGE}, nodes, channels)


def _resolved_value(resolved: Any, key: str, text: str) -> Any:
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


def _refuse_twins(cells: list[Record], axes: dict[str, list[Typed]]) -> None:
    """Two spellings of one value, such as 5ms and 0.005s, would count the same runs twice."""
    for key, choices in axes.items():
        seen: dict[tuple[str, ...], str] = {}
        ids: dict[str, list[str]] = {choice.text: [] for choice in choices}
        for cell in cells:
            ids[cell["typed"][key]].append(cell["id"])
        for text, its_cells in ids.items():
            if (twin := seen.setdefault(tuple(its_cells), text)) != text:
                raise InputError(f"{key}: {twin} and {text} give the same runs, so varying it would have no effect")


def _base(scenarios: list[Raw]) -> Raw:
    """The dotted keys on which all cells that use them agree."""
    values: dict[str, list[Any]] = {}
    for scenario in scenarios:
        for key, value in flatten(scenario):
            if value not in values.setdefault(key, [])[:2]:
                values[key].append(value)
    return {key: found[0] for key, found in values.items() if len(found) == 1}
