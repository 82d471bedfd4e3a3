"""The gaps in a searched range: values that make no scenario."""

import warnings

from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import RawScenario
from backhaul._scenario.resolve import resolve_leniently
from backhaul._simulation.assembly import Assembly, stopped_clock
from backhaul._simulation.memory import UNLIMITED
from backhaul._sweep.search import Range
from backhaul_userinput import InputError, InputWarning


class Validity:
    """Which values of the searched key make a scenario in one cell. A range can have gaps."""

    def __init__(self, source: RawScenario, values: Range, inputs: Inputs) -> None:
        self.refusals: dict[float, str] = {}
        self._source, self._values, self._inputs = source, values, inputs
        self._checked: set[float] = set()

    def at(self, number: float) -> RawScenario:
        return self._source.with_keys({self._values.key: self._values.typed(number)})

    def allows(self, number: float) -> bool:
        if number not in self._checked:
            self._checked.add(number)
            try:
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # the scan gives them
                    scenario, _ = resolve_leniently(self.at(number), self._inputs)
                    Assembly(scenario, stopped_clock, UNLIMITED)  # whether it fits is for its worker to say
            except InputError as error:
                self.refusals[number] = str(error)
        return number not in self.refusals

    def describe(self) -> str:
        """The values that were refused so far; empty if there are none."""
        if not self.refusals:
            return ""
        first, last = (self._values.typed(end(self.refusals)) for end in (min, max))
        which = f"the invalid value {first} was" if first == last else f"invalid values from {first} to {last} were"
        return f"{which} left out ({self.refusals[min(self.refusals)]})"
