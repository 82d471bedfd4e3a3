"""What the scenarios that earlier releases stored mean today."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from backhaul._algorithms.base import ALGORITHMS
from backhaul._keys.params import python_form
from backhaul._scenario.raw import Raw, parse_value
from backhaul_userinput import InputError

_TABLES = {"seed", "duration", "topology", "links", "stations", "problem", "algorithm", "log", "events"}


def release_of(version: object) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d{1,9}", str(version))[:2])


def keys_left_unsaid(scenario: Raw) -> Raw:
    """If release 1.0 resolved this scenario: the algorithm's keys that it did not know, with what it meant.

    A resolved scenario spells out every key that has an effect, so it is known by lacking just those.
    """
    try:
        if not scenario.keys() >= _TABLES or not (added := ALGORITHMS.kind(scenario["algorithm"])[0].added_keys):
            return {}
        algorithm = ALGORITHMS.read(added | scenario["algorithm"])
    except (InputError, AttributeError):
        return {}  # validation will say what is wrong
    missing = algorithm.resolved().keys() - scenario["algorithm"].keys()
    return {key: algorithm.added_keys[key] for key in sorted(missing)} if missing <= algorithm.added_keys.keys() else {}


def upgraded(stored: Raw) -> Raw:
    """A stored scenario in today's spelling."""
    unsaid = keys_left_unsaid(stored)
    return stored | {"algorithm": stored["algorithm"] | unsaid} if unsaid else stored


def keys_as_in_release_1(resolved: Raw) -> Raw:
    """Those of the algorithm's newer keys that have the value which release 1.0 meant."""
    table = resolved["algorithm"]
    return {key: value for key, value in ALGORITHMS.kind(table)[0].added_keys.items() if table.get(key) == value}


def has_newer_keys(resolved: Raw) -> bool:
    """Whether the algorithm uses a key that release 1.0 did not have."""
    table = resolved["algorithm"]
    return not table.keys().isdisjoint(ALGORITHMS.kind(table)[0].added_keys)


def with_untyped_params(resolved: Raw) -> Raw:
    """Without the differences that releases before 1.2 lost, as between a tuple and a list, or True and "True"."""
    changed = {
        name: table | {"params": _untyped(python_form(table["params"]))}
        for name in ("problem", "algorithm")
        if "params" in (table := resolved[name])
    }
    return resolved | changed


def _untyped(value: Any) -> Any:
    if isinstance(value, str | Path):
        with suppress(InputError):
            value = parse_value(str(value), "params")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _untyped(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_untyped(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def in_oldest_spelling(resolved: Raw) -> Raw:
    """The inverse of `upgraded`, so that a sweep's runs keep their names from release to release."""
    implied = keys_as_in_release_1(resolved)
    return resolved | {"algorithm": {key: value for key, value in resolved["algorithm"].items() if key not in implied}}


def spelt_out(keys: Raw) -> str:
    return " and ".join(f"algorithm.{key} = {orjson.dumps(value).decode()}" for key, value in keys.items())
