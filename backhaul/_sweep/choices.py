"""What is searched in one cell: the named keys that apply there, or what its algorithm declares."""

import inspect
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from backhaul._algorithms.tunable import Tunable
from backhaul._inputs.files import Inputs
from backhaul._inputs.user_code import UserCode, signature_of
from backhaul._keys.parts import OWN
from backhaul._scenario.raw import Raw, RawScenario, flatten
from backhaul._scenario.resolve import ResolvedScenario, resolve_leniently
from backhaul._scenario.slots import code_references
from backhaul._simulation.assembly import Assembly, stopped_clock
from backhaul._simulation.memory import UNLIMITED
from backhaul._sweep.space import Dimension, Ends, Options, read_interval, read_values
from backhaul_userinput import InputError, InputWarning, warn

_PARAMS = "algorithm.params."
Named = Mapping[str, Ends | list[Any]]


class NoEffect(InputError):
    """A searched key does not apply to a cell."""


@dataclass
class Choices:
    """One cell's space, and where its defaults lie."""

    source: RawScenario  # with the varied values, and a start for each key that has no default
    inputs: Inputs
    space: list[Dimension] = field(default_factory=list)
    usual: dict[str, Any] = field(default_factory=dict)  # each key's value in the first trial; None if unknown
    started: dict[str, Any] = field(default_factory=dict)  # the keys that have no default
    left_out: dict[str, InputError] = field(default_factory=dict)  # the named keys that are not searched here

    def resolve(self, keys: Mapping[str, Any] | None = None) -> tuple[ResolvedScenario, dict[str, str]]:
        """Without warnings, which the grid gives."""
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return resolve_leniently(self.source.with_keys(self.spelt_out(keys or {})), self.inputs)

    def spelt_out(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The keys to set. A constant step size first becomes the rule that it stands for, to have keys of its own."""
        parents = (key.rpartition(".")[0] for key in keys)
        constants = [parent for parent in parents if isinstance(_value_at(self.source.raw, parent), int | float)]
        return {parent: _value_at(self.resolve()[0].table, parent) for parent in constants} | dict(keys)

    def add_named(self, named: Named) -> None:
        """A key may have an effect only beside one of another key's options."""
        scenario = self.resolve()[0]
        parameters = _parameters(scenario) if any(key.startswith(_PARAMS) for key in named) else None
        beside = [{key: value} for key, values in named.items() if isinstance(values, list) for value in values]
        for key, values in named.items():
            try:
                parameter = _parameter(key, parameters, scenario)
                others = self._where_it_counts(key, values, [{}, *(keys for keys in beside if key not in keys)])
                self._add(key, values, others, parameter=parameter)
            except InputError as error:
                self.left_out[key] = error
                continue
            if parameter and parameter.default is parameter.empty and self.usual[key] is None:
                dimension = self.space[-1]
                self.usual[key] = self.started[key] = dimension.at(0 if isinstance(dimension, Options) else 0.5)
        self.source = self.source.with_keys(self.started)

    def add_declared(self, fixed: Collection[str], counts_bytes: bool) -> None:
        """`fixed` are the dotted keys that are set or varied, and so are not the algorithm's to choose."""
        scenario, idle = self.resolve()
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            assembly = Assembly(scenario, stopped_clock, UNLIMITED)
        counts_bytes = counts_bytes or any(spec.rate or spec.opportunities for spec in assembly.links.specs())
        taken = [*fixed, *self.usual]
        for key, tunable in scenario.algorithm.tunables(assembly.problem).items():
            if not any(overlap(key, other) for other in taken) and (counts_bytes or not tunable.saves_bytes):
                self._add_tunable(key, tunable, idle)

    def _add_tunable(self, key: str, tunable: Tunable, idle: Collection[str]) -> None:
        values = read_values(key, tunable.values) if isinstance(tunable.values, str) else tunable.values
        if isinstance(values, list):
            values = [value for value in values if self._spares_other_keys({key: value}, idle)]
        try:
            self._where_it_counts(key, values, [{}])
        except InputError:
            return
        self._add(key, values, {}, tunable.usual)
        if self.usual[key] is None and isinstance(values, list):  # such as a matrix of the user's own for the weights
            del self.usual[key], self.space[-1]

    def _spares_other_keys(self, keys: Mapping[str, Any], idle: Collection[str]) -> bool:
        try:
            return set(self.resolve(keys)[1]) <= set(idle)
        except InputError:
            return False

    def _where_it_counts(self, key: str, values: Ends | list[Any], settings: list[Raw]) -> Raw:
        """The first of the settings of other keys in which the key's values give different runs."""
        probes, refusals = values if isinstance(values, list) else values[:2], []
        for others in settings:
            try:
                resolved = [self.resolve(others | {key: value}) for value in probes]
            except InputError as error:
                refusals.append(error)
                continue
            if any(scenario.table != resolved[0][0].table for scenario, _ in resolved):
                return others
            reasons = (why for _, idle in resolved for name, why in idle.items() if overlap(key, name))
            refusals.append(NoEffect(f"it would have no effect, because {next(reasons, 'its values give one run')}"))
        raise refusals[0]

    def _add(
        self,
        key: str,
        values: Ends | list[Any],
        others: Raw,
        usual: Any = None,
        parameter: inspect.Parameter | None = None,
    ) -> None:
        table = self.resolve()[0].table
        if parameter and parameter.default is not parameter.empty:
            usual = parameter.default
        shown = (_value_at(table, key), _value_at(self.source.raw, key), usual)
        usual = next((value for value in shown if isinstance(value, int | float | str)), None)
        if isinstance(values, list):
            self.space.append(Options(key, values))
            self.usual[key] = next((value for value in values if self._gives({key: value}, table)), usual)
            return
        is_real = isinstance(usual, float) or bool(parameter and "float" in str(parameter.annotation))
        where = self.source.with_keys(self.spelt_out(others | {key: values.low}))
        self.space.append(read_interval(key, values, [where], is_real))
        self.usual[key] = usual

    def _gives(self, keys: Mapping[str, Any], table: Raw) -> bool:
        try:
            scenario, idle = self.resolve(keys)
        except InputError:
            return False
        return scenario.table == table and idle.keys().isdisjoint(keys)


def named_choices(source: RawScenario, inputs: Inputs, named: Named) -> Choices:
    choices = Choices(source, inputs)
    with suppress(InputError):  # of the cell itself, which the grid will refuse or mark
        choices.add_named(named)
    return choices


def check_named(cells: Mapping[str, Choices], named: Named) -> None:
    """Refuses a key that is searched in no cell. The cells are by the words that begin a message about them."""
    for key in named:
        refused = [(where, choices.left_out[key]) for where, choices in cells.items() if key in choices.left_out]
        invalid = [(where, error) for where, error in refused if not isinstance(error, NoEffect)]
        if len(refused) == len(cells):
            raise InputError(f"--search {key}: {str((invalid or refused)[0][1]).removeprefix(f'--search {key}: ')}")
        if invalid:
            warn(f"{invalid[0][0]}{key} is not searched here, since {invalid[0][1]}")


def fixed_keys(overrides: Mapping[str, Any]) -> list[str]:
    """Those that were set, also within tables. A graph given as `topology` leaves its other keys free."""
    return [key.strip().lower() for key, _ in flatten(overrides) if "." in key]


def _parameters(scenario: ResolvedScenario) -> Mapping[str, inspect.Parameter] | None:
    """Those of a user's algorithm."""
    if scenario.algorithm.name != OWN:
        return None
    code = UserCode(scenario.inputs, code_references(scenario.table))
    with code.active():
        function = code.load(scenario.algorithm.chosen_as, inspect.iscoroutinefunction)
    return signature_of(function).parameters if callable(function) else None


def _parameter(
    key: str, parameters: Mapping[str, inspect.Parameter] | None, scenario: ResolvedScenario
) -> inspect.Parameter | None:
    """The one that the key names. Raises NoEffect if the function cannot take the key."""
    if parameters is None or not key.startswith(_PARAMS):
        return None
    name, _, within = key.removeprefix(_PARAMS).partition(".")
    if name not in parameters and all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
        raise NoEffect(f"it would have no effect, because {scenario.algorithm.chosen_as} has no parameter {name!r}")
    return None if within else parameters.get(name)


def _value_at(table: Any, key: str) -> Any:
    for part in key.split("."):
        if isinstance(table, list) and part.isdecimal():
            table = dict(enumerate(table)).get(int(part))
        else:
            table = table.get(part) if isinstance(table, dict) else None
    return table


def overlap(key: str, other: str) -> bool:
    """Whether they are the same, or one lies within the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")
