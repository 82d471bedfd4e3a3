"""What earlier releases stored: what their scenarios mean today, and which of their results were wrong."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from backhaul._algorithms.base import ALGORITHMS
from backhaul._keys.params import python_form
from backhaul._scenario.raw import Raw
from backhaul_userinput import InputError

_TABLES = {"seed", "duration", "topology", "links", "stations", "problem", "algorithm", "log", "events"}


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


def with_params_as_json(resolved: Raw) -> Raw:
    """As releases before 1.2 would have stored it: a tuple or an array as a list, and every key as text."""
    changed = {
        name: table | {"params": _as_json(python_form(table["params"]))}
        for name in ("problem", "algorithm")
        if "params" in (table := resolved[name])
    }
    return resolved | changed


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_json(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def in_oldest_spelling(resolved: Raw) -> Raw:
    """The inverse of `upgraded`, so that a sweep's runs keep their names from release to release."""
    implied = keys_as_in_release_1(resolved)
    return resolved | {"algorithm": {key: value for key, value in resolved["algorithm"].items() if key not in implied}}


def spelt_out(keys: Raw) -> str:
    return " and ".join(f"algorithm.{key} = {orjson.dumps(value).decode()}" for key, value in keys.items())


class _Correction(NamedTuple):
    release: tuple[int, int]
    can_affect: Callable[[Raw], Any]
    what: str


def _node_goes(state: str, scenario: Raw) -> bool:
    return any("node" in event and event.get("state") == state for event in scenario["events"])


def _link_tables(scenario: Raw) -> list[Raw]:
    return [scenario["links"], *scenario["links"].get("override", ()), *scenario["events"]]


_CORRECTIONS = (
    _Correction(
        (1, 1),
        lambda s: s["algorithm"].get("timing") == "sync" and _node_goes("up", s),
        "a restart in rounds no longer loses the sum that is mixed",
    ),
    _Correction(
        (1, 1),
        lambda s: s["algorithm"].get("pacing"),
        "robust-sca no longer backs off when its first messages are lost",
    ),
    _Correction(
        (1, 1),
        lambda s: (
            s["algorithm"].get("pacing") is False
            or (s["algorithm"].get("pacing") and s["algorithm"]["cross_terms"] == "tracking")
        ),
        "robust-sca leaves out dead stations also with tracking or without pacing",
    ),
    _Correction(
        (1, 1),
        lambda s: "transport" in s["algorithm"] or s["problem"].get("reference"),
        "centralised designs and the reference no longer stop short above 12 bit/s/Hz a user",
    ),
    _Correction(
        (1, 1),
        lambda s: s["problem"].get("reference") and _node_goes("down", s),
        "the reference after a crash is that of the living stations",
    ),
    _Correction(
        (1, 1),
        lambda s: ":" in s["algorithm"]["name"],
        "asyncio.wait and as_completed now repeat their order, and each run imports its own helper modules",
    ),
    _Correction(
        (1, 1),
        lambda s: "file" in s["topology"],
        "topology files are no longer misread: packetloss counts, and no other list passes for an edge list",
    ),
    _Correction(
        (1, 1),
        lambda s: any("trace" in table for table in _link_tables(s)),
        "a trace's unread or missing lines are no longer losses, each of its runs counts, and so do skipped numbers",
    ),
    _Correction(
        (1, 1),
        lambda s: any("\n" in table.get("netem", "").strip() for table in _link_tables(s)),
        "the lines beside netem's count, with the rate of tbf or htb",
    ),
)


def release_of(version: object) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d{1,9}", str(version))[:2])


def corrections_since(version: object, scenarios: Iterable[Raw]) -> list[str]:
    """Those made after this version that can change the numbers of any of the resolved scenarios."""
    listed = list(scenarios)
    later = [correction for correction in _CORRECTIONS if correction.release > release_of(version)]
    return [correction.what for correction in later if any(map(correction.can_affect, listed))]


def explain_difference(stored: Raw, current: Raw, scenario: Raw) -> str:
    """Why a run may differ from the one that the `stored` versions made, in a sentence or two."""
    then, now = stored.get("backhaul"), current["backhaul"]
    text = f"It was written by backhaul {then}" + (", as this is." if then == now else f", and this is {now}.")
    if corrections := corrections_since(then, [scenario]):
        text += f" Corrected since: {'; '.join(corrections)}."
    elif release_of(then) < release_of(now):
        text += " Nothing that was corrected since affects this scenario."
    if release_of(then) < (1, 1) and "power" in scenario["problem"]:
        text += " Its kernels' rounding also depended on the order in which they were compiled; see --tolerance."
    if changed := changed_libraries(stored, current):
        text += f" Also changed: {changed}."
    return text


def changed_libraries(stored: Raw, current: Raw) -> str:
    names = [name for name in current if name != "backhaul" and stored.get(name) != current[name]]
    return ", ".join(f"{name} from {stored.get(name)} to {current[name]}" for name in names)
