"""The space of a search over several keys: a range or some options for each, as `--search` gives them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from backhaul._keys.values import base_value
from backhaul._scenario.raw import RawScenario, canonical_key, parse_assignment, parse_value, split_values
from backhaul._sweep.axes import label_of
from backhaul._sweep.search import Range, read_range
from backhaul_userinput import InputError, quoted

Searches = str | Sequence[str] | Mapping[str, Any] | None
_MOST_KEYS = 100
_SCALES = ("log", "linear")
_WIDE = 10  # a range whose ends differ by this factor or more is searched in ratios
_EDGE = 0.02  # of a range
_END = r"[-+]?\.?\d(?:[^.:]|\.(?!\.))*"
_RANGE = re.compile(rf"({_END})\.\. *({_END})(?:: *(\w+))?")


class Ends(NamedTuple):
    """A range as it was given, before a scenario has told its unit."""

    low: Any
    high: Any
    scale: str | None = None


@dataclass(frozen=True)
class Options:
    """A key that takes one of some values. A place is an index."""

    key: str
    values: Sequence[Any]

    @property
    def count(self) -> float:
        return len(self.values)

    def at(self, place: float) -> Any:
        return self.values[int(place)]

    def places(self) -> Sequence[float]:
        return range(len(self.values))

    def place_of(self, value: Any) -> float | None:
        return self.values.index(value) if value in self.values else None

    def __str__(self) -> str:
        return ",".join(map(label_of, self.values))


@dataclass(frozen=True)
class Interval:
    """A key that takes a number, with or without a unit. A place lies between 0 and 1."""

    span: Range
    in_ratios: bool

    @property
    def key(self) -> str:
        return self.span.key

    @property
    def count(self) -> float:
        return self.span.high - self.span.low + 1 if self.span.whole else math.inf

    def at(self, place: float, digits: int = 4) -> Any:
        """To a few digits, so that the value reads well and a run's name does not hang on the last bit."""
        span, number = self.span, self._number(place)
        if span.whole:
            return span.typed(min(max(round(number), span.low), span.high))
        size = min(abs(number), span.high - span.low) if self.in_ratios else span.high - span.low
        rounded = round(number, digits - 1 - math.floor(math.log10(size)))
        return span.typed({0: span.low, 1: span.high}.get(place, min(max(rounded, span.low), span.high)))  # type: ignore[call-overload]

    def places(self) -> Sequence[float]:
        """Those of all its values, which must be whole."""
        return [self._place(self.span.low + step) for step in range(int(self.count))]

    def place_of(self, value: Any) -> float | None:
        """None for a value that is no number, or lies outside the range."""
        if not (found := base_value(value)):
            return None
        numbers = np.linspace(self.span.low, self.span.high, 1001).tolist()
        in_base = [self.span.in_base(number) for number in numbers]
        slack = 1e-9 * abs(found[1])
        if not in_base[0] - slack <= found[1] <= in_base[-1] + slack:
            return None
        return min(max(self._place(float(np.interp(found[1], in_base, numbers))), 0.0), 1.0)

    def is_on_the_edge(self, place: float) -> bool:
        return self.at(place) in (self.at(0), self.at(1)) or not _EDGE < place < 1 - _EDGE

    def __str__(self) -> str:
        return f"{self.at(0)}..{self.at(1)}:{'log' if self.in_ratios else 'linear'}"

    @property
    def _ends(self) -> tuple[float, float]:
        """The first and last whole number get as much room as the others."""
        margin = 0.5 if self.span.whole else 0
        return self.span.low - margin, self.span.high + margin

    def _number(self, place: float) -> float:
        low, high = self._ends
        return low * (high / low) ** place if self.in_ratios else low + place * (high - low)

    def _place(self, number: float) -> float:
        low, high = self._ends
        return math.log(number / low, high / low) if self.in_ratios else (number - low) / (high - low)


Dimension = Options | Interval


def read_searches(search: Searches, takes_seed: bool = False) -> dict[str, Ends | list[Any]]:
    """Texts such as "KEY=LOW..HIGH" and "KEY=A,B", or a mapping in which a tuple is a range and a list has options."""
    if isinstance(search, Mapping):
        pairs = list(search.items())
    else:
        texts = [search] if isinstance(search, str) else list(search or ())
        pairs = [parse_assignment(str(text), "--search") for text in texts]
    read = {canonical_key(key): read_values(key, given) for key, given in pairs}
    if len(read) < len(pairs) or len(read) > _MOST_KEYS:
        raise InputError(f"--search takes up to {_MOST_KEYS} keys, and each only once")
    for key in read:
        if (key == "seed" and not takes_seed) or key == "log.level" or key.startswith("sweep"):
            raise InputError(f"--search {key}: it cannot be searched, since it is no setting of what is run")
    return read


def read_values(key: str, given: Any) -> Ends | list[Any]:
    if isinstance(given, str):
        given = _parsed(key, given)
    elif isinstance(given, range | np.ndarray):
        given = np.asarray(given).tolist()
    if isinstance(given, tuple) and len(given) in (2, 3):
        if (ends := Ends(*given)).scale not in (None, *_SCALES):
            raise InputError(f"--search {key}: the scale is {' or '.join(_SCALES)}, not {quoted(ends.scale)}")
        return ends
    if not isinstance(given, list) or len(given) < 2:
        raise InputError(f"--search {key}: give a range LOW..HIGH, or two or more options A,B; --set fixes one value")
    if len(set(map(repr, given))) < len(given):
        raise InputError(f"--search {key}: a value is listed twice")
    return given


def _parsed(key: str, text: str) -> tuple[Any, ...] | list[Any]:
    parts = split_values(text)
    if not all(parts):
        raise InputError(f"--search {key}: a value is empty in {quoted(text)}")
    if len(parts) == 1 and (match := _RANGE.fullmatch(parts[0])):
        return parse_value(match[1].strip()), parse_value(match[2].strip()), match[3] and match[3].lower()
    return [parse_value(part, key) for part in parts]


def read_interval(key: str, ends: Ends, scenarios: list[RawScenario], is_real: bool = False) -> Interval:
    """`scenarios` are some in which the key may apply. With `is_real`, whole ends do not make all values whole."""
    span = read_range({key: (ends.low, ends.high)}, scenarios)
    if is_real:
        span = replace(span, whole=False)
    has_ratios = span.low > 0 and not span.unit.lower().startswith("db")
    if ends.scale == "log" and not has_ratios:
        raise InputError(f"--search {key}: a log scale needs positive ends that are not in decibels")
    is_wide = has_ratios and span.high >= _WIDE * span.low
    return Interval(span, ends.scale == "log" if ends.scale else is_wide)
