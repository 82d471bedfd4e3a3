"""Gathering what the conditions need as a log is read, and working them out."""

import math
import re
from array import array
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis._names import time_in_words
from backhaul_analysis._rebuild import RunState
from backhaul_analysis.conditions._crossing import crossing_times
from backhaul_analysis.conditions._mixing import PROBES, mixing_rate
from backhaul_analysis.conditions._spells import MOST_TICKS, TooManyTicks, spells_of
from backhaul_analysis.conditions._steps import pauses_and_news
from backhaul_analysis.conditions._stretches import Times, stretches
from backhaul_emulator.records import Record
from backhaul_userinput import InputError

MOST_ORIGINS = 128
LABELS = {
    "crossing_time_s": "Crossing time",
    "mixing_rate": "Mixing rate",
    "longest_pause_s": "Longest pause",
    "oldest_news_s": "Oldest news used",
}
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}


@dataclass
class Conditions:
    """Each of the `LABELS` for the whole run and in each window, or None. `remarks` say what each value means."""

    values: dict[str, float | None]
    remarks: dict[str, str]
    by_window: dict[str, list[float | None]]
    edges_s: list[float]

    def over_time(self) -> list[dict[str, Any]]:
        return [
            {"from_s": since, "until_s": until} | {name: values[index] for name, values in self.by_window.items()}
            for index, (since, until) in enumerate(pairwise(self.edges_s))
        ]

    def in_words(self) -> list[tuple[str, str]]:
        """A label and a text for each."""
        lines = []
        for name, value in self.values.items():
            if value is None:
                lines.append((LABELS[name], f"none: {self.remarks[name]}"))
            else:
                number = time_in_words(value * 1e9) if name.endswith("_s") else f"{value:.6g}"
                lines.append((LABELS[name], f"{number} {self.remarks[name]}"))
        return lines

    def _give(self, name: str, ages: Times, remark: str, otherwise: str) -> None:
        """The greatest of these ages, which are nanoseconds in each window, or −inf."""
        self.by_window[name] = [age / 1e9 if math.isfinite(age) else None for age in ages.tolist()]
        self.values[name] = max((age for age in self.by_window[name] if age is not None), default=None)
        self.remarks[name] = otherwise if self.values[name] is None else remark


class History:
    """Let `rebuild` watch with `add`, and then ask for the `conditions`. It keeps 32 bytes of each delivery."""

    def __init__(self) -> None:
        self._deliveries, self._steps = array("d"), array("d")
        self._changes: list[Record] = []

    def add(self, record: Record) -> None:
        event = record["event"]
        if event == "deliver":
            self._deliveries.fromlist([record["t_ns"], record["src"], record["dst"], record["delay_ns"]])
        elif event == "step":
            age = record["staleness_ns"]
            self._steps.fromlist([record["t_ns"], record["node"], -math.inf if age is None else age])
        elif event == "topology":
            self._changes.append(record)

    def conditions(self, state: RunState, windows: int = 20) -> Conditions:
        end = round(state.summary["time_s"] * 1e9)
        edges = [0, *sorted({end * index // windows for index in range(1, windows)} - {0}), end]
        by_window: dict[str, list[float | None]] = {name: [None] * (len(edges) - 1) for name in LABELS}
        found = Conditions(dict.fromkeys(LABELS), {}, by_window, [edge / 1e9 for edge in edges])
        try:
            with np.errstate(all="ignore"):
                self._add_mixing(found, state, edges)
                self._add_times(found, state, edges)
        except (KeyError, TypeError, ValueError, IndexError, ArithmeticError) as error:
            raise InputError(f"the log is damaged in its scenario, V^t or deliveries ({error!r})") from None
        return found

    def _add_times(self, found: Conditions, state: RunState, edges: list[int]) -> None:
        stations, windows = len(state.start["nodes"]), len(edges) - 1
        used, undated = "by any step", "no step told the age of its inputs"
        if state.start["scenario"]["log"]["level"] != "messages":
            found.remarks |= dict.fromkeys(("crossing_time_s", "longest_pause_s"), 'it needs log.level = "messages"')
            found.values["oldest_news_s"] = oldest = state.summary["max_staleness_s"]
            unknown = (
                undated if state.summary["stop"] not in ("paused", "cut-off") else found.remarks["crossing_time_s"]
            )
            found.remarks["oldest_news_s"] = unknown if oldest is None else used
            return
        origins = np.linspace(0, stations - 1, min(stations, MOST_ORIGINS)).round().astype(np.intp)
        ages = crossing_times(
            _rows(self._deliveries, 4), stretches(self._changes, stations, edges), stations, origins, windows
        )
        reach = "for news to reach every station"
        if len(origins) < stations:
            reach = f"or more {reach}, from a sample of {len(origins)} of the {stations:,} origins"
        never = "at no time had every living station heard of every other" if stations > 1 else "there is one station"
        found._give("crossing_time_s", ages, reach, never)
        pauses, news = pauses_and_news(
            _rows(self._steps, 3), stretches(self._changes, stations, edges), stations, windows
        )
        pauses = pauses if self._steps else np.full(windows, -np.inf)
        found._give("longest_pause_s", pauses, "of a living station without a step", "no station counted a step")
        found._give("oldest_news_s", news, used, undated)

    def _add_mixing(self, found: Conditions, state: RunState, edges: list[int]) -> None:
        if not self._changes:
            found.remarks["mixing_rate"] = "the log holds no V^t"
            return
        tick = _tick(state)
        tick_edges = [-(-edge // tick) for edge in [*edges[:-1], max(edges[-1], 1)]]
        is_fixed = len(self._changes) == len(state.gaps) == 1 and not self._changes[0].get("by_round")
        try:
            spells = spells_of(self._changes, len(state.start["nodes"]), state.is_symmetric, tick, tick_edges[-1])
            if not spells:
                found.remarks["mixing_rate"] = "no two stations were alive together"
                return
            mixing = mixing_rate(spells, tick_edges, state.gaps[0][1] if is_fixed else None)
        except TooManyTicks:
            found.remarks["mixing_rate"] = f"it would take over {MOST_TICKS:,} products"
            return
        remark = f"of the values' spread is left by V^t in each {time_in_words(tick)}"
        found.values["mixing_rate"], found.by_window["mixing_rate"] = mixing.rate, mixing.by_window
        found.remarks["mixing_rate"] = (
            remark if mixing.is_exact else f"or more {remark}, from a sample of {PROBES} starts"
        )


def _rows(numbers: "array[float]", width: int) -> NDArray[np.float64]:
    return np.frombuffer(numbers).reshape(-1, width)


def _tick(state: RunState) -> int:
    """`stations.compute`, or its mean over the stations. With `stations.speed` it is the mean time of a step."""
    keys, summary = state.start["scenario"]["stations"], state.summary
    if keys.get("speed") and summary["steps"]:
        return max(1, round(1e9 * summary["time_s"] * len(state.start["nodes"]) / summary["steps"]))
    given = keys.get("compute", "1ms")
    times = [_nanoseconds(time) for time in (given if isinstance(given, list) else [given])]
    return max(1, round(sum(times) / len(times)))


def _nanoseconds(time: str) -> int:
    """Of a time as a resolved scenario spells it."""
    number, unit = re.split(r"(?=[num]?s$)", time, maxsplit=1)
    return round(Decimal(number) * _NANOSECONDS[unit])
