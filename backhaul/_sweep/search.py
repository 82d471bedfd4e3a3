"""Searching one key's range for the value at which a verdict changes: a coarse scan, and then bisection."""

import math
import re
import warnings
from collections.abc import Callable, Generator, Mapping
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
from backhaul_impairments.units import parse_power, split_quantity
from backhaul_userinput import InputError, InputWarning, error_context, quoted, warn

_SCAN_POINTS = 5
_MOST_BISECTIONS = 9
_RESOLUTION = 0.02  # of the limit
_STAND_INS = 50  # places in a bracket where a valid value is sought, in place of an invalid one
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
    anchor: tuple[float, float]  # a number, and its value in the base unit

    def typed(self, number: float) -> Any:
        if self.unit:
            return f"{number:.12g}{self.unit}"
        return round(number) if self.whole else number

    def in_base(self, number: float) -> float:
        """Seconds, watts and so on, as in a sweep's table."""
        known, in_base = self.anchor
        if self._is_level:
            return in_base * 10 ** ((number - known) / 10) if self.base_unit == "w" else number
        return float(f"{number * in_base / known:.12g}")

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

    def stand_ins(self, number: float, low: float, high: float) -> list[float]:
        """The number, and then others between low and high, the nearest first. Validity often begins at a round one."""
        spread = [low + (high - low) * step / _STAND_INS for step in range(1, _STAND_INS)]
        spread += [low + abs(low) * _RESOLUTION / 2, high - abs(high) * _RESOLUTION / 2]
        others = {float(f"{other:.{digits}g}") for other in spread for digits in (1, 2, 3)}
        if self.whole:
            others = {*map(round, others), *range(round(number) - _STAND_INS, round(number) + _STAND_INS)}
        inside = (other for other in others - {number} if low < other < high)
        return [number, *sorted(inside, key=lambda other: (abs(other - number), other))]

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


def crossing(values: Range, is_valid: Callable[[float], bool]) -> Generator[float, bool, Crossing]:
    """Yields each value to try, and is sent whether it meets the target. The range's ends must be valid."""

    def valid_near(number: float, low: float, high: float) -> float | None:
        return next(filter(is_valid, values.stand_ins(number, low, high)), None)

    verdicts = {values.low: (yield values.low)}
    for planned, following in pairwise(values.scan()[1:]):
        if (number := valid_near(planned, max(verdicts), following)) is not None:
            verdicts[number] = yield number
    verdicts[values.high] = yield values.high
    changes = [(low, high) for low, high in pairwise(verdicts) if verdicts[low] != verdicts[high]]
    if not changes:
        return Crossing("always-met" if verdicts[values.low] else "never-met")
    low, high = next((change for change in changes if verdicts[change[0]]), changes[0])
    good_below, is_gap = verdicts[low], False
    for _ in range(_MOST_BISECTIONS):
        if (middle := values.middle(low, high)) is None:
            break
        if (middle := valid_near(middle, low, high)) is None:
            is_gap = True
            break
        low, high = (middle, high) if (yield middle) == good_below else (low, middle)
    if is_gap or (values.whole and high - low == 1):  # the last value that meets it is known exactly
        low = high = low if good_below else high
    status = "found" if len(changes) == 1 else "not-monotonic"
    return Crossing(status, "below" if good_below else "above", (values.in_base(low), values.in_base(high)))


def read_range(search: Search, cells: list[RawScenario]) -> Range:
    """`cells` are scenarios in which the key may apply."""
    key, ends = _key_and_ends(search)
    with error_context(f"--search {key}"):
        typed = [split_quantity(end, "1ms..50ms") for end in ends]
        canonical = [_canonical(key, end, cells) for end in ends]
        kind, bases = _common_base(ends, canonical)
    for end, (number, unit), (_, other_unit), read in zip(ends, typed, typed[::-1], canonical, strict=True):
        if number and other_unit and not unit:
            meant = f"{read}B" if type(read) is int else read
            warn(f"--search {key}: {end} has no unit, so it is read as {meant}, and not as {end}{other_unit}")
    whole = all(type(value) is int for value in canonical)
    if whole and [number for number, _ in typed] != canonical:  # a size is whole in bytes, and not in kB
        typed = [(Decimal(value), "B") for value in canonical]
    (low, low_unit), (high, unit) = typed
    if kind == "w" and low_unit != unit and "db" in (low_unit + unit).lower():
        return Range(key, parse_power(ends[0]), parse_power(ends[1]), "dBm", whole, kind, (30, 1))
    if not high and kind != "w":  # zero tells nothing of a unit's size
        return Range(key, float(low), 0, low_unit, whole, kind, (float(low), bases[0]))
    if low_unit != unit:
        low = high * Decimal(repr(bases[0])) / Decimal(repr(bases[1]))
    return Range(key, float(low), float(high), unit, whole, kind, (float(high), bases[1]))


def _common_base(ends: list[Any], canonical: list[Any]) -> tuple[str, tuple[float, float]]:
    """The base unit of both ends, and their numbers in it. A bare zero fits any unit but a power's."""
    (low_kind, low), (high_kind, high) = map(_in_base_unit, canonical)
    kinds = {low_kind, high_kind}
    if len(kinds) > 1 and 0 in canonical and "w" not in kinds:
        kinds.remove("value")
    if len(kinds) > 1:
        raise InputError(f"{ends[0]} and {ends[1]} are not quantities of one kind; give both ends in one unit")
    if low >= high:
        raise InputError(f"the range must rise, and {ends[0]} is not below {ends[1]}")
    return kinds.pop(), (low, high)


def _in_base_unit(canonical: Any) -> tuple[str, float]:
    if isinstance(canonical, str) and canonical.endswith("%"):  # a user's own share may be negative, or over 100%
        return "fraction", float(split_quantity(canonical, "5%")[0] / 100)
    if not (found := base_value(canonical)):
        raise InputError("only a numeric key can be searched")
    return found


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
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # the scan gives them
                scenario, ignored = resolve_leniently(cell.with_keys({key: value}), Inputs())
        except InputError as error:
            refusals.append(error)
        else:
            if key not in ignored:
                return resolved_value(scenario.table, key, str(value))
            refusals.append(InputError(f"it would have no effect, because {ignored[key]}"))
    raise refusals[0]
