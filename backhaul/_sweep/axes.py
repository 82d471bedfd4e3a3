"""What a sweep varies: the `[sweep]` table and `--vary`, as lists of labelled values."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from backhaul._keys.params import python_form, tag_of
from backhaul._keys.validation import validate
from backhaul._scenario.keys import SweepTable
from backhaul._scenario.raw import RawScenario, flatten
from backhaul_analysis import Metric
from backhaul_userinput import InputError, error_context

MAX_RUNS = 1_000_000
MAX_CELLS = 100_000


class Typed(NamedTuple):
    """A value together with the text that its author typed."""

    text: str
    value: Any


Axes = dict[str, list[Typed]]


def read_axes(source: RawScenario, vary: Mapping[str, Any] | None, seeds: int | None) -> tuple[SweepTable, Axes]:
    with error_context(source.name):
        table = _table(source.raw.get("sweep", {}), seeds)
        listed = {key: values for key, values in table.vary.items() if key not in source.overridden}
        axes = {key: _typed(key, values) for key, values in (listed | dict(vary or {})).items()}
        _check_axes(axes, table.seeds)
    return table, axes


def without_axes(source: RawScenario, seeds: int) -> RawScenario:
    """With this many seeds, and the other keys of its `[sweep]`, but with nothing to vary."""
    table = {key: value for key, value in source.raw.get("sweep", {}).items() if key in SweepTable.model_fields}
    table.pop("vary", None)
    return replace(source, raw=source.raw | {"sweep": table | {"seeds": seeds}})


def _table(raw: Any, seeds: int | None) -> SweepTable:
    """Lists to vary may stand under `[sweep.vary]`, or directly under `[sweep]`."""
    if isinstance(raw, dict):
        keys = dict(flatten(raw))
        vary = {
            key.removeprefix("vary."): _listed(keys.pop(key))
            for key in list(keys)
            if key.startswith("vary.")
            or "." in key
            or (isinstance(keys[key], list) and key not in SweepTable.model_fields)
        }
        raw = {"vary": vary} | keys | ({} if seeds is None else {"seeds": seeds})
    return validate(SweepTable, raw, "sweep")


def _listed(values: Any) -> Any:
    """Values of params that came as a tuple, a range or an array are stored as one value."""
    return list(python_form(values)) if tag_of(values) in ("$tuple", "$range", "$array") else values


def _typed(key: str, values: Any) -> list[Typed]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not len(values):
        raise InputError(f"{key}: give a list of values to vary")
    choices = [value if isinstance(value, Typed) else Typed(label_of(value), value) for value in values]
    texts = [choice.text for choice in choices]
    if all(isinstance(c.value, str | int | float) for c in choices) and len(set(texts)) < len(texts):
        raise InputError(f"{key}: a value is listed twice")
    return [c if texts.count(c.text) == 1 else Typed(f"{c.text} #{i + 1}", c.value) for i, c in enumerate(choices)]


def opening(typed: Mapping[str, str]) -> str:
    """The words that begin a message about the cell with these varied values."""
    return ", ".join(f"{key}={text}" for key, text in typed.items()) + ": " if typed else ""


def label_of(value: Any) -> str:
    if tag_of(value):
        value = python_form(value)
    if isinstance(value, Mapping):
        return (
            " ".join(label_of(v) if key in ("name", "kind") else f"{key}={label_of(v)}" for key, v in value.items())
            or "default"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(label_of, value))}]"
    return str(value).lower() if isinstance(value, bool) else getattr(value, "__name__", None) or _name_of(value)


def _name_of(value: Any) -> str:
    return value.name if isinstance(value, Metric) else str(value)


def _check_axes(axes: Axes, seeds: int) -> None:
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
