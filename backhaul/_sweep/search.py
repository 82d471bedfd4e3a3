"""Searching one key's range for the value at which a verdict changes: a coarse scan, and then bisection."""

import math
import re
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Any

from backhaul._inputs.files import Inputs
from backhaul._keys.values import base_value
from backhaul._scenario.raw import RawScenario, parse_assignment, parse_value
from backhaul._scenario.resolve import resolve_leniently
from backhaul._sweep.grid import resolved_value
from backhaul_analysis import Crossing
from backhaul_impairments.units import split_quantity
from backhaul_userinput import InputError, error_context, quoted

_SCAN_POINTS = 5
_MOST_BISECTIONS = 9
_RESOLUTION = 0.02  # of the limit
_WIDE = 10  # a range whose ends differ by more than this factor is searched in ratios

Search = str | Mapping[str, tuple[Any, Any]]


@dataclass(frozen=True)
class Range:
    """The values of a key, as numbers in the unit that its user typed."""

    key: str
    low: float
    high: float
    unit: str
    whole: bool
    base_unit: str
    base_high: float

    def typed(self, number: float) -> Any:
        return f"{number:.12g}{self.unit}" if self.unit else round(number) if self.whole else number

    def in_base(self, number: float) -> float:
        """Seconds, watts and so on, as in a sweep's table."""
        if self._is_level and self.base_unit == "w":
            return self.base_high * 10 ** ((number - self.high) / 10)
        return float(f"{number * self.base_high / self.high:.12g}") if self.high else number

    def scan(self) -> list[float]:
        inner = (self._between(self.low, self.high, step / (_SCAN_POINTS - 1)) for step in range(1, _SCAN_POINTS - 1))
        return sorted({self.low, *inner, self.high})

    def middle(self, low: float, high: float) -> float | None:
        """None once the bracket is narrow enough."""
        scale = self.high - self.low if self._is_level else max(abs(low), abs(high))
        middle = self._between(low, high, 0.5)
        if not self._is_level and 0 <= 4 * low < high and not self.whole:  # the limit may lie far below
            middle = float(f"{math.sqrt(low * high) if low else high / 8:.3g}")
        return middle if low < middle < high and high - low > _RESOLUTION * scale else None

    def is_resolved(self, bracket: tuple[float, float]) -> bool:
        """For a bracket in base units."""
        return self._is_level or not bracket[1] - bracket[0] > 2 * _RESOLUTION * max(map(abs, bracket))

    def _between(self, low: float, high: float, share: float) -> float:
        in_ratios = 0 < _WIDE * self.low < self.high and not self._is_level
        exact = low * (high / low) ** share if in_ratios else low + share * (high - low)
        digits = 2 - math.floor(math.log10(min(high - low, abs(exact) or 1)))  # short labels, which still differ
        return round(exact, 0 if self.whole else digits)

    @property
    def _is_level(self) -> bool:
        return self.unit.lower().startswith("db")


def crossing(values: Range) -> Generator[float, bool, Crossing]:
    """Yields each value to try, and is sent whether it meets the target."""
    verdicts = {}
    for number in values.scan():
        verdicts[number] = yield number
    changes = [(low, high) for low, high in pairwise(verdicts) if verdicts[low] != verdicts[high]]
    if not changes:
        return Crossing("always-met" if verdicts[values.low] else "never-met")
    low, high = next((change for change in changes if verdicts[change[0]]), changes[0])
    good_below = verdicts[low]
    for _ in range(_MOST_BISECTIONS):
        if (middle := values.middle(low, high)) is None:
            break
        low, high = (middle, high) if (yield middle) == good_below else (low, middle)
    if values.whole and high - low == 1:  # the last value that meets it is known exactly
        low = high = low if good_below else high
    status = "found" if len(changes) == 1 else "not-monotonic"
    return Crossing(status, "below" if good_below else "above", (values.in_base(low), values.in_base(high)))


def read_range(search: Search, cells: list[RawScenario]) -> Range:
    """`cells` are scenarios in which the key may apply."""
    key, ends = _key_and_ends(search)
    with error_context(f"--search {key}"):
        (low, low_unit), (high, unit) = (split_quantity(end, "1ms..50ms") for end in ends)
        canonical = [_canonical(key, end, cells) for end in ends]
        if not (base_low := base_value(canonical[0])) or not (base_high := base_value(canonical[1])):
            raise InputError("only a numeric key can be searched")
        if base_low[1] >= base_high[1]:
            raise InputError(f"the range must rise, and {ends[0]} is not below {ends[1]}")
        if low and low_unit != unit:
            if "db" in (low_unit + unit).lower():
                raise InputError("give both ends in one unit")
            low = high * Decimal(repr(base_low[1])) / Decimal(repr(base_high[1]))
    whole = all(type(value) is int for value in canonical)
    return Range(key, float(low), float(high), unit, whole, *base_high)


def _key_and_ends(search: Search) -> tuple[str, list[Any]]:
    if isinstance(search, str):
        key, text = parse_assignment(search, "--search")
        ends = [parse_value(end.strip()) for end in re.split(r"\.\.", text, maxsplit=1)]
    else:
        pairs = list(search.items()) if isinstance(search, Mapping) else []
        key, given = pairs[0] if len(pairs) == 1 else ("", ())
        ends = list(given) if isinstance(given, tuple | list) else []
    if len(ends) != 2:
        raise InputError(f"--search {quoted(search)}: expected one KEY=LOW..HIGH, such as links.delay=1ms..50ms")
    return key.strip(), ends


def _canonical(key: str, value: Any, cells: list[RawScenario]) -> Any:
    refusals = []
    for cell in cells:
        try:
            scenario, ignored = resolve_leniently(cell.with_keys({key: value}), Inputs())
        except InputError as error:
            refusals.append(error)
        else:
            if key not in ignored:
                return resolved_value(scenario.table, key, str(value))
            refusals.append(InputError(f"it would have no effect, because {ignored[key]}"))
    raise refusals[0]
