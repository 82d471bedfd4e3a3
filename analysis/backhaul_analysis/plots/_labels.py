"""The texts of a figure, any of which its user may rename, and the axes of keys."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from backhaul_analysis.plots._chart import Axis, Numbers
from backhaul_analysis.plots._keys import Key, Point, key_title
from backhaul_userinput import InputError, printable, quoted

_WIDE = 20  # the ratio of an axis's ends from which it may be logarithmic


class Labels:
    """Gives each text its new name, if it has one, and remembers what could have been renamed."""

    def __init__(self, renamed: Mapping[str, str] | None = None) -> None:
        self._renamed = {str(old): str(new) for old, new in (renamed or {}).items()}
        self._known: dict[str, None] = {}

    def __call__(self, text: str, *names: str) -> str:
        """A label answers to its `names`, and then to its own text."""
        self._known |= dict.fromkeys(filter(None, (*names, text)))
        return printable(next((self._renamed[name] for name in (*names, text) if name in self._renamed), text))

    def refuse_unused(self, what: str = "figure") -> None:
        if unused := [name for name in self._renamed if name not in self._known]:
            known = ", ".join(map(quoted, self._known))
            raise InputError(f"--label: this {what} has no label {quoted(unused[0])}; choose from {known}")

    def entry(self, keys: Sequence[Key], point: Point) -> str:
        return self(", ".join(self._value(key, point[key.name]) for key in keys))

    def legend(self, keys: Sequence[Key]) -> str:
        return self(", ".join(self(key_title(key.name), key.name) for key in keys), "legend") if keys else ""

    def heading(self, keys: Sequence[Key], point: Point) -> str:
        """A panel's title. The name of a topology or an algorithm speaks for itself."""
        parts = []
        for key in keys:
            value = self._value(key, point[key.name])
            is_plain = key.name in ("topology.kind", "algorithm.name", "algorithm")
            parts.append(value if is_plain else f"{self(key_title(key.name), key.name)}: {value}")
        return self(", ".join(parts))

    def axis(self, key: Key, role: str) -> Axis:
        """Numbers are to scale, and names are spaced evenly. An unlimited value stands a step beyond the others."""
        title = self(key.unit.after(key_title(key.name)), role, key.name)
        places = key.unit.convert(key.numbers)
        finite = places[np.isfinite(places)]
        if len(finite) < 2 or len(set(places)) < len(places):
            texts = (self._value(key, value) for value in key.values)
            return Axis(title, ticks=dict(enumerate(texts)), is_numeric=False)
        scale = "linear" if key.unit.symbol.startswith("dB") else _scale(finite)
        beyond = finite[-1] + np.ptp(finite) / 3 if scale == "linear" else 10 * finite[-1]
        ticks = {}
        for place, value in zip(places, key.values, strict=True):
            ticks[place if math.isfinite(place) else beyond] = self(f"{place:g}".replace("inf", "∞"), value)
        return Axis(title, scale, ticks)

    def _value(self, key: Key, value: str) -> str:
        """An algorithm's name renames it whatever its parameters, of which those that tell it apart stay."""
        name, details = key.named.get(value, ("", ""))
        is_renamed_whole = not self._renamed.keys().isdisjoint((value, key.text(value)))
        renamed, whole = self(name), self(key.text(value), value)
        return renamed + printable(details) if name in self._renamed and not is_renamed_whole else whole


def _scale(places: Numbers) -> str:
    """Logarithmic where values span a wide range, and are spread more evenly that way."""
    positive = places[places > 0]
    if places[0] < 0 or len(positive) < 3 or positive[-1] < _WIDE * positive[0]:
        return "linear"
    if _widest_gap(np.log(positive)) >= _widest_gap(positive):
        return "linear"
    return "log" if places[0] else "symlog"


def _widest_gap(places: Numbers) -> float:
    return float(np.diff(places).max() / np.ptp(places))
