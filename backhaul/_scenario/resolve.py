"""From a scenario as its author gave it to the one canonical form that a run is made from."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import orjson

from backhaul._algorithms.base import ALGORITHMS, Algorithm
from backhaul._inputs.files import Inputs
from backhaul._keys.parts import OWN, is_default
from backhaul._keys.validation import unknown_key, validate
from backhaul._problems.base import PROBLEMS, ProblemKeys
from backhaul._scenario.keys import ScenarioKeys, known_keys
from backhaul._scenario.own_weights import own_matrices
from backhaul._scenario.raw import Raw, RawScenario, flatten
from backhaul._scenario.releases import keys_left_unsaid, release_of, spelt_out
from backhaul._scenario.slots import gather, slots
from backhaul_impairments.units import format_time
from backhaul_userinput import InputError, InputWarning, error_context, warn

_DEFAULTS = ScenarioKeys.model_validate({}).model_dump(mode="json", exclude_none=True)


@dataclass(frozen=True)
class ResolvedScenario:
    """A scenario with its input files. `table` has every key that has an effect; equal runs have equal ones."""

    table: Raw
    inputs: Inputs

    @cached_property
    def keys(self) -> ScenarioKeys:
        return validate(ScenarioKeys, self.table)

    @cached_property
    def problem(self) -> ProblemKeys:
        return PROBLEMS.read(self.table["problem"])

    @cached_property
    def algorithm(self) -> Algorithm:
        return ALGORITHMS.read(self.table["algorithm"])


def resolve(source: RawScenario) -> ResolvedScenario:
    """Refuses a key that would have no effect."""
    scenario, ignored = resolve_leniently(source, Inputs())
    with error_context(source.name):
        refuse_ignored(ignored)
    return scenario


def recover(
    stored: Raw, overrides: Mapping[str, Any], folders: list[Path], allow_code: bool, inputs: Inputs | None = None
) -> ResolvedScenario:
    """The scenario of a log's start record, or of anything else with its `scenario`, `inputs` and `versions`.

    Stored keys that the overrides make idle are dropped. `inputs` are for several scenarios to share.
    """
    is_of_release_1 = release_of(stored["versions"].get("backhaul")) < (1, 1)
    replaced = [f"{key.strip().lower()}." for key, _ in flatten(overrides)]
    kept = [s for s in slots(stored["scenario"]) if s.limit or not f"{s.path}.".startswith(tuple(replaced))]
    code = [slot for slot in kept if slot.limit is None]
    if not allow_code:
        refuse_code([slot.value for slot in code])
    inputs = inputs or Inputs()
    for slot in kept:
        inputs.recover(slot.file, stored["inputs"], folders)
    if is_of_release_1:
        for slot in code:
            inputs.adopt_unrecorded_helpers(slot.file, folders)
    as_release_1 = is_of_release_1 or bool(keys_left_unsaid(stored["scenario"]))
    source = RawScenario(stored["scenario"]).with_keys(overrides)
    inherited = [key for key in _inherited_defaults(stored["scenario"], source.raw) if f"{key}." not in replaced]
    scenario, ignored = resolve_leniently(source.with_keys(dict.fromkeys(inherited)), inputs, as_release_1)
    refuse_ignored({key: why for key, why in ignored.items() if f"{key}." in replaced})
    return scenario if as_release_1 or not inherited else _with_inherited(source, inputs, scenario)


def refuse_code(references: list[str]) -> None:
    if references:
        raise InputError(
            f"this would run the code {references[0]}, which the stored run names; if you trust it, add --allow-code"
        )


def _inherited_defaults(stored: Raw, changed: Raw) -> list[str]:
    """If another algorithm takes the stored one's place: the keys that only spelt out the stored one's defaults."""
    table, new = stored["algorithm"], changed.get("algorithm")
    if isinstance(new, dict) and new.get(ALGORITHMS.key) == table[ALGORITHMS.key]:
        return []
    kind = ALGORITHMS.kind(table)[0]
    own = [key for key in kind.keys() if key in table]  # noqa: SIM118
    return [f"algorithm.{key}" for key in own if is_default(kind, key, table[key], ALGORITHMS.table)]


def _with_inherited(source: RawScenario, inputs: Inputs, plain: ResolvedScenario) -> ResolvedScenario:
    """The scenario with every stored key, and a warning if that makes its algorithm differ from the `plain` one."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        scenario = resolve_leniently(source, inputs)[0]
    table = scenario.table["algorithm"]
    if kept := {key: value for key, value in table.items() if plain.table["algorithm"].get(key) != value}:
        warn(f"{table[ALGORITHMS.key]} takes {spelt_out(kept)} from the stored run, and not its own default")
    return scenario


def refuse_ignored(ignored: dict[str, str]) -> None:
    if ignored:
        raise InputError("\n".join(f"{key} would have no effect, because {why}" for key, why in ignored.items()))


def resolve_leniently(
    source: RawScenario, inputs: Inputs, as_release_1: bool = False
) -> tuple[ResolvedScenario, dict[str, str]]:
    """The scenario, and the keys that were set to something other than their default but left out, with why.

    With `as_release_1`, keys that are left out mean what they meant in release 1.0.
    """
    with error_context(source.name):
        raw = gather(source, inputs)
        raw.pop("sweep", None)
        if not as_release_1 and (unsaid := keys_left_unsaid(raw)):  # from an old log, or an old Result.scenario
            warn(f"this scenario is as release 1.0 stored it, so it goes on meaning {spelt_out(unsaid)}")
            as_release_1 = True
        keys = validate(ScenarioKeys, raw, known=known_keys)
        problem, algorithm = _choose_parts(keys, as_release_1)
        if not problem.drop(1, 0):
            keys.topology.require_positions()
        table = keys.model_dump(mode="json", exclude_none=True)
        table["problem"] = {PROBLEMS.key: problem.chosen_as} | problem.resolved()
        table["algorithm"] = {ALGORITHMS.key: algorithm.chosen_as} | algorithm.resolved()
        if "nodes" not in raw.get("topology", ()) and not keys.topology.has_own_nodes:
            sizes = (len(matrix.values) for matrix in own_matrices(keys.topology, inputs))
            usual = next(sizes, problem.usual_nodes())
            table["topology"]["nodes"] = keys.topology.implied_nodes(problem.implied_nodes(inputs), usual)
        if not keys.topology.directed:  # false is no other scenario than none
            table["topology"].pop("directed", None)
        elif part := algorithm.needs_answers():
            raise InputError(
                f"{part} needs an answer on the same link, which topology.directed does not give; "
                "push-sum, gradient-tracking and consensus-sca run on such a graph, without rounds"
            )
        ignored = {
            f"{family.table}.{key}": why
            for family, part in ((ALGORITHMS, algorithm), (PROBLEMS, problem))
            for key, why in family.ignored(part, getattr(keys, family.table)).items()
        }
        ignored |= _drop_unused(table, keys)
        _fill_defaults(table, keys)
        try:
            orjson.dumps(table)
        except TypeError as error:
            raise InputError(f"the scenario holds a value that a log cannot: {error}") from None
        return ResolvedScenario(table, inputs.subset({slot.file for slot in slots(table)})), ignored


def _choose_parts(keys: ScenarioKeys, as_release_1: bool) -> tuple[ProblemKeys, Algorithm]:
    """Where the problem or the algorithm is left out, it follows from the other."""
    for family in (PROBLEMS, ALGORITHMS):
        if unknown := [key for key in getattr(keys, family.table) if key not in family.owners()]:
            raise InputError(unknown_key(f"{family.table}.{unknown[0]}", (family.table, unknown[0]), known_keys()))
    problem_table, algorithm_table = dict(keys.problem), dict(keys.algorithm)
    if ALGORITHMS.key in algorithm_table and (solved := ALGORITHMS.kind(algorithm_table)[0].solves):
        problem_table.setdefault(PROBLEMS.key, solved[0])
    problem = PROBLEMS.read(problem_table)
    if ALGORITHMS.key not in algorithm_table:
        defaults = [
            name for name, kind in ALGORITHMS.members.items() if kind.is_default and problem.name in kind.solves
        ]
        if not defaults or problem.name == OWN:
            advice = 'set algorithm.name = "file.py:function"'
            raise InputError(f'problem.kind = "{problem.chosen_as}" is for your own algorithm; {advice}')
        algorithm_table[ALGORITHMS.key] = defaults[0]
    kind, name = ALGORITHMS.kind(algorithm_table)
    if kind.solves and problem.name not in kind.solves:
        kinds = " or ".join(each if each == OWN else f'"{each}"' for each in kind.solves)
        raise InputError(f"algorithm.name: {name} is for problem.kind = {kinds}")
    return problem, ALGORITHMS.read((kind.added_keys if as_release_1 else {}) | algorithm_table)


def _drop_unused(table: Raw, keys: ScenarioKeys) -> dict[str, str]:
    """Take the network's idle keys out of the table, and return those that were not at their default."""
    ignored = {}
    for section in ("topology", "stations"):
        for name, reason in getattr(keys, section).unused().items():
            if table[section].pop(name, None) != _DEFAULTS[section].get(name):
                ignored[f"{section}.{name}"] = reason
    links_fail = keys.topology.flap_up or keys.topology.clock_period or any(e.state or e.partition for e in keys.events)
    if not links_fail and keys.topology.in_flight != (default := _DEFAULTS["topology"]["in_flight"]):
        table["topology"]["in_flight"], ignored["topology.in_flight"] = default, "no link ever goes down"
    return ignored


def _fill_defaults(table: Raw, keys: ScenarioKeys) -> None:
    """Spell out the defaults that depend on other keys."""
    if keys.stations.speed:
        if not keys.stations.has_own_compute:
            del table["stations"]["compute"]
    elif not isinstance(keys.stations.compute, list):
        table["stations"].setdefault("compute_jitter", format_time(keys.stations.compute // 5))
    if not keys.topology.has_own_nodes and not keys.links.given("preset", "netem", "trace", "delay_samples"):
        table["links"] = {"delay": "100us"} | table["links"]
