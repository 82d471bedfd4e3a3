"""From a source to a plan: a validated, resolved scenario with its input files."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson

from backhaul._algorithms import lookup
from backhaul._inputs import Inputs, code_file
from backhaul._releases import RELEASE_1_FORM, has_release_1_form, predates_running_sums, release_of
from backhaul._schema import Algorithm, Scenario, validate
from backhaul._source import Raw, Source
from backhaul_impairments.units import format_time
from backhaul_userinput import InputError, warn

if TYPE_CHECKING:
    from backhaul_beamforming import Channels


@dataclass(frozen=True)
class Plan:
    """`resolved` has every key that has an effect, in canonical spelling; equal runs have equal ones."""

    resolved: Raw
    inputs: Inputs

    @cached_property
    def scenario(self) -> Scenario:
        return validate(Scenario, self.resolved)

    def channels(self) -> "Channels | None":
        return _channels(self.scenario, self.inputs)


def digest(*values: Any) -> str:
    return hashlib.sha256(orjson.dumps(values, option=orjson.OPT_SORT_KEYS)).hexdigest()[:16]


def make_plan(source: Source) -> Plan:
    """Refuses a key that would have no effect."""
    plan, ignored = make_lenient_plan(source, Inputs())
    with source.blamed():
        refuse_ignored(ignored)
    return plan


def recovered_plan(stored: Raw, overrides: Mapping[str, Any], folders: list[Path], allow_code: bool) -> Plan:
    """The plan of a log's start record, or of anything else with its `scenario`, `inputs` and `versions`.

    Stored keys that the overrides make idle are dropped.
    """
    resolved = stored["scenario"]
    source = Source(resolved).with_keys(overrides)
    name = validate(Scenario, resolved).algorithm.name
    renamed = "algorithm.name" in source.overridden or "name" in overrides.get("algorithm", ())
    if ":" in name and not renamed and not allow_code:
        raise InputError(
            f"this would run the code {name}, which the stored scenario names; if you trust it, add --allow-code"
        )
    inputs = Inputs()
    inputs.recover(resolved | {"algorithm": {}} if renamed else resolved, stored["inputs"], folders)
    if not renamed and (file := code_file(resolved)) and release_of(stored["versions"].get("backhaul")) < (1, 1):
        inputs.adopt_unrecorded_helpers(file, folders)
    plan, ignored = make_lenient_plan(source, inputs, as_release_1=predates_running_sums(resolved))
    refuse_ignored({key: why for key, why in ignored.items() if key in source.overridden})
    return plan


def refuse_ignored(ignored: dict[str, str]) -> None:
    if ignored:
        raise InputError("\n".join(f"{key} would have no effect, because {why}" for key, why in ignored.items()))


def make_lenient_plan(source: Source, inputs: Inputs, as_release_1: bool = False) -> tuple[Plan, dict[str, str]]:
    """The plan, and the keys that were set to something other than their default but left out, with why.

    With `as_release_1`, keys that are left out mean what they meant in release 1.0.
    """
    with source.blamed():
        raw = inputs.gather(source)
        is_copied = not as_release_1 and predates_running_sums(raw)  # from an old log, or an old Result.scenario
        raw.pop("sweep", None)
        _infer(raw, validate(Scenario, raw), inputs)
        scenario = validate(Scenario, raw)
        entry = lookup(scenario.algorithm.name)
        if entry.problem not in (None, scenario.problem.kind):
            raise InputError(f'algorithm.name: {entry.name} is for problem.kind = "{entry.problem}"')
        resolved = scenario.model_dump(mode="json", exclude_none=True)
        used = entry.keys(scenario.algorithm) | {"name"}
        why = f"{scenario.algorithm.name} does not use it with these settings"
        unused = {"algorithm": {name: why for name in Algorithm.model_fields if name not in used}}
        unused |= {table: getattr(scenario, table).unused() for table in ("topology", "stations", "problem")}
        ignored = {}
        for table, reasons in unused.items():
            for name, reason in reasons.items():
                if resolved[table].pop(name, None) != _DEFAULTS[table].get(name):
                    ignored[f"{table}.{name}"] = reason
        for (table, name), reason in _without_occasion(scenario).items():
            if resolved[table].get(name, _DEFAULTS[table][name]) != _DEFAULTS[table][name]:
                resolved[table][name], ignored[f"{table}.{name}"] = _DEFAULTS[table][name], reason
        _fill_defaults(resolved, scenario)
        if (as_release_1 or is_copied) and entry.name == "consensus-sca" and "running_sums" in used:
            resolved["algorithm"]["running_sums"] = (
                "running_sums" in raw["algorithm"] and scenario.algorithm.running_sums
            )
        if is_copied and has_release_1_form(resolved):
            warn(f"this scenario is as release 1.0 stored it, so it goes on meaning {RELEASE_1_FORM}")
        try:
            orjson.dumps(resolved)
        except TypeError as error:
            raise InputError(f"the scenario holds a value that a log cannot: {error}") from None
        return Plan(resolved, inputs.used_by(resolved)), ignored


_DEFAULTS = Scenario.model_validate({}).model_dump(mode="json", exclude_none=True)


def _infer(raw: Raw, scenario: Scenario, inputs: Inputs) -> None:
    """Fill in the keys that were left out but follow from others."""
    problem, algorithm, topology = (raw.setdefault(table, {}) for table in ("problem", "algorithm", "topology"))
    if "name" in algorithm:
        entry = lookup(scenario.algorithm.name)
        algorithm["name"] = entry.name
        problem.setdefault("kind", entry.problem or ("average" if "values" in problem else "beamforming"))
    elif scenario.problem.kind == "average" or ("values" in problem and "kind" not in problem):
        algorithm["name"], problem["kind"] = "push-sum", "average"
    elif scenario.problem.kind == "none":
        raise InputError('problem.kind = "none" is for your own algorithm; set algorithm.name = "file.py:function"')
    for count, listed in (("users", "user_positions"), ("surfaces", "ris_positions")):
        if listed in problem:
            problem.setdefault(count, len(problem[listed]))
    if "nodes" not in topology and not scenario.topology.file:
        channels = _channels(scenario, inputs)
        per_station = channels.direct if channels else problem.get("values") or problem.get("station_positions")
        if per_station is not None:
            topology["nodes"] = len(per_station)
        elif scenario.topology.edges:
            topology["nodes"] = 1 + max(map(max, scenario.topology.edges))


def _without_occasion(scenario: Scenario) -> dict[tuple[str, str], str]:
    """Choices about something that never happens in this scenario. They are reset to their defaults."""
    fails = scenario.topology.given("flap_up", "period") or any(e.state or e.partition for e in scenario.events)
    cases = {
        ("topology", "in_flight"): None if fails else "no link ever goes down",
        ("problem", "csi_mode"): None if scenario.problem.csi_error else "problem.csi_error is 0",
    }
    return {key: reason for key, reason in cases.items() if reason}


def _fill_defaults(resolved: Raw, scenario: Scenario) -> None:
    """Spell out the defaults that depend on other keys."""
    resolved["stations"].setdefault("compute_jitter", format_time(scenario.stations.compute // 5))
    links = scenario.links
    if not scenario.topology.file and not links.given("preset", "netem", "trace", "delay_samples"):
        resolved["links"] = {"delay": "100us"} | resolved["links"]


def _channels(scenario: Scenario, inputs: Inputs) -> "Channels | None":
    if (name := scenario.problem.channels) is None:
        return None
    from backhaul_beamforming import parse_channels

    with Source({}, name).blamed():
        return parse_channels(inputs.files[name])
