"""A varied key as a reader sees it: its name in words, its unit, and its values in order."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product, takewhile
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

Point = dict[str, str]  # a value, as typed, for some of the keys
_MAX_LABEL = 36
_TITLES = {
    "algorithm.name": "Algorithm",
    "algorithm.alpha": "Step size α",
    "algorithm.rho": "Step size ρ",
    "algorithm.tau": "Proximal weight τ",
    "algorithm.steps": "Steps of each station",
    "links.delay": "Backhaul delay",
    "links.jitter": "Backhaul jitter",
    "links.loss": "Packet loss",
    "links.loss_burst": "Mean length of a loss burst",
    "links.rate": "Backhaul rate",
    "links.queue": "Queue length",
    "links.duplicate": "Duplicated packets",
    "links.corrupt": "Corrupted packets",
    "links.reorder": "Reordered packets",
    "links.mtu": "MTU",
    "links.preset": "Backhaul",
    "problem.kind": "Problem",
    "problem.model": "Channel model",
    "problem.antennas": "Antennas of each station",
    "problem.elements": "RIS elements",
    "problem.power": "Transmit power",
    "problem.noise": "Noise power",
    "problem.speed": "User speed",
    "stations.compute": "Time of a local step",
    "stations.compute_jitter": "Jitter of a local step",
    "stations.speed": "Processor speed",
    "topology.kind": "Topology",
    "topology.nodes": "Stations",
    "topology.weights": "Mixing weights",
    "topology.flap_up": "Mean time up",
    "topology.flap_down": "Mean time down",
}
# For each base unit, the units to show, each with its size, from the smallest.
UNITS: dict[str, dict[str, float]] = {
    "value": {"": 1},
    "s": {"µs": 1e-6, "ms": 1e-3, "s": 1},
    "fraction": {"%": 0.01},
    "bit_s": {"bit/s": 1, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9},
    "bytes": {"bytes": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9},
    "hz": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "w": {"dBm": 1e-3},
    "m_s": {"m/s": 1},
    "m": {"m": 1},
    "db": {"dB": 1},
    "f": {"pF": 1e-12},
    "h": {"nH": 1e-9},
    "ohm": {"Ω": 1},
    "deg": {"°": 1},
    "ppm": {"ppm": 1},
    "flops": {"FLOPS": 1, "kFLOPS": 1e3, "MFLOPS": 1e6, "GFLOPS": 1e9, "TFLOPS": 1e12},
}


class Unit(NamedTuple):
    """The unit in which numbers are shown, and its size in the base unit."""

    symbol: str = ""
    size: float = 1

    @classmethod
    def fitting(cls, base: str, numbers: Sequence[float]) -> Self:
        """The largest of which the largest number is more than one."""
        largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0)
        units = [cls(*unit) for unit in UNITS.get(base, {base: 1}).items()]
        return next((unit for unit in reversed(units) if largest >= unit.size), units[0])

    def convert(self, numbers: ArrayLike) -> Any:
        scaled = np.asarray(numbers, dtype=float) / self.size
        return 10 * np.log10(np.maximum(scaled, 1e-30)) if self.symbol == "dBm" else scaled

    def after(self, title: str) -> str:
        return f"{title} ({self.symbol})" if self.symbol else title


@dataclass(frozen=True)
class Key:
    """`values` are as typed. A numeric key also has their `numbers`, in the unit `base`, and is sorted by them."""

    name: str
    values: list[str]
    base: str
    numbers: list[float]

    @classmethod
    def of(cls, name: str, values: Sequence[str], base: str = "", numbers: Sequence[float] = ()) -> Self:
        if not numbers:
            return cls(name, list(values), "", [])
        pairs = sorted(zip(numbers, values, strict=True))
        return cls(name, [value for _, value in pairs], base, [number for number, _ in pairs])

    @property
    def unit(self) -> Unit:
        return Unit.fitting(self.base, self.numbers)

    @cached_property
    def named(self) -> dict[str, tuple[str, str]]:
        """Of each value that is a table: its algorithm's name, and what tells it from others of that name."""
        return _names_and_details(self.values) if self.name in ("algorithm", "topology", "problem") else {}

    @cached_property
    def labels(self) -> dict[str, str]:
        """Each value as it was typed or, if any is too long, in short."""
        if not self.named or max(map(len, self.values)) <= _MAX_LABEL:
            return short_labels(self.values)
        names = short_labels(list(dict.fromkeys(name for name, _ in self.named.values())))
        short = [names[name] + details for name, details in self.named.values()]
        return dict(zip(self.values, _distinct([_cut(label, 2 * _MAX_LABEL) for label in short]), strict=True))

    def text(self, value: str) -> str:
        """A value in a legend or a panel's title."""
        if not self.numbers or math.isinf(number := self.numbers[self.values.index(value)]):
            return self.labels[value]
        symbol = self.unit.symbol
        return f"{self.unit.convert(number):g}{'' if symbol in ('', '%') else ' '}{symbol}"

    def columns(self, value: str) -> dict[str, Any]:
        """A value as results.csv has it."""
        number = {f"{self.name}_{self.base}": self.numbers[self.values.index(value)]} if self.numbers else {}
        return {self.name: value} | number


def key_title(name: str) -> str:
    words = re.sub(r"\b(csi|ris|bs|ue)\b", lambda word: word[0].upper(), name.rpartition(".")[2].replace("_", " "))
    return _TITLES.get(name, words[:1].upper() + words[1:])


def combinations(keys: Sequence[Key]) -> list[Point]:
    names = [key.name for key in keys]
    return [dict(zip(names, values, strict=True)) for values in product(*(key.values for key in keys))]


def short_labels(values: list[str]) -> dict[str, str]:
    """Long values lose the words that all begin with, and then their middle. They stay distinct."""
    labels = values
    if max(map(len, values)) > _MAX_LABEL:
        words = [re.split(r"(?<=[ /\\])", value) for value in values]
        columns = zip(*(each[:-1] for each in words), strict=False)
        head = len(list(takewhile(lambda column: len(set(column)) == 1, columns)))
        labels = [("…" if head else "") + "".join(each[head:]) for each in words]
    return dict(zip(values, _distinct([_cut(label, _MAX_LABEL) for label in labels]), strict=True))


def _cut(label: str, most: int) -> str:
    return label if len(label) <= most else f"{label[: most // 2]}…{label[-most // 2 :]}"


def _distinct(labels: list[str]) -> list[str]:
    uses = Counter(labels)
    return [f"{label} #{index}" if uses[label] > 1 else label for index, label in enumerate(labels, 1)]


def _names_and_details(values: list[str]) -> dict[str, tuple[str, str]]:
    """For values such as "consensus-sca alpha=0.3 rho=0.5". Empty unless each has a name."""
    parts = {value: _name_and_settings(value) for value in values}
    if not all(name for name, _ in parts.values()):
        return {}
    namesakes = defaultdict(list)
    for name, settings in parts.values():
        namesakes[name].append(set(settings))
    shared = {name: set.intersection(*each) for name, each in namesakes.items()}
    own = {value: [s for s in settings if s not in shared[name]] for value, (name, settings) in parts.items()}
    return {value: (name, f" ({', '.join(own[value])})" if own[value] else "") for value, (name, _) in parts.items()}


def _name_and_settings(value: str) -> tuple[str, list[str]]:
    """A table's name need not be its first key."""
    first, *settings = re.split(r" (?=[\w.]+=|#\d+$)", value)
    if "=" in first:
        name = max((word for word in value.split() if "=" not in word and word[0].isalpha()), key=len, default="")
        return name, [part.removesuffix(f" {name}") for part in (first, *settings)]
    return first, [setting.removeprefix("params=") for setting in settings]
