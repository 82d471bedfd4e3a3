"""A run's messages, gathered from its log in bounded memory: a sample of them, and each link's record over time."""

from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis.reports._thinning import Sample
from backhaul_emulator.records import Record

MAX_DIRECTIONS = 200
_MAX_DELIVERIES, _MAX_DROPS = 20_000, 5_000
_MIN_BINS, _MAX_BINS = 10, 300
_MAX_CELLS = 24_000  # bins times directions
_MESSAGES_A_BIN = 8  # with fewer, a share lost says little


class Messages:
    """Samples of the deliveries and of the drops. Times are nanoseconds."""

    def __init__(self) -> None:
        self.deliveries: Sample[tuple[int, int, int, int]] = Sample(_MAX_DELIVERIES)  # time, src, dst, delay
        self.drops: Sample[tuple[int, int, int, str]] = Sample(_MAX_DROPS)  # time, src, dst, reason

    def add(self, record: Record) -> None:
        if record["event"] == "deliver":
            self.deliveries.add((record["t_ns"], record["src"], record["dst"], record["delay_ns"]))
        elif record["event"] == "drop":
            self.drops.add((record["t_ns"], record["src"], record["dst"], record["reason"][:20]))

    def data(self) -> dict[str, Any]:
        samples: dict[str, Sample[Any]] = {"deliveries": self.deliveries, "drops": self.drops}
        return {name: {"total": sample.seen, "rows": sample.shuffled()} for name, sample in samples.items()}


class LinkSeries:
    """Delay, loss and backlog in bins of time, for the directions that fared worst, which come first."""

    def __init__(self, end_ns: int, links: list[dict[str, Any]]) -> None:
        worst = sorted(links, key=_trouble, reverse=True)[:MAX_DIRECTIONS]
        self.directions = [(link["src"], link["dst"]) for link in worst]
        wanted = int(median([link["sent"] for link in worst] or [0])) // _MESSAGES_A_BIN
        self._bins = max(_MIN_BINS, min(wanted, _MAX_BINS, _MAX_CELLS // max(len(worst), 1)))
        self._end_ns = max(end_ns, 1)
        self.bin_s = self._end_ns / self._bins / 1e9
        self._records = {direction: _Direction(self._bins) for direction in self.directions}

    def add(self, record: Record) -> None:
        if record["event"] in ("send", "duplicate", "deliver", "drop") and (
            direction := self._records.get((record["src"], record["dst"]))
        ):
            direction.add(min(record["t_ns"] * self._bins // self._end_ns, self._bins - 1), record)

    def times(self) -> NDArray[np.float64]:
        """The middle of each bin, in seconds."""
        return (np.arange(self._bins) + 0.5) * self.bin_s

    def series(self) -> list[dict[str, NDArray[np.float64]]]:
        return [direction.series() for direction in self._records.values()]


class _Direction:
    def __init__(self, bins: int) -> None:
        self._offered, self._delivered, self._dropped, self._delay_ns, self._peak = ([0] * bins for _ in range(5))
        self._held = 0

    def add(self, index: int, record: Record) -> None:
        if record["event"] == "deliver":
            self._delivered[index] += 1
            self._delay_ns[index] += record["delay_ns"]
            self._held -= 1
        elif record["event"] == "drop":
            self._dropped[index] += 1
            self._held -= 1
        else:
            self._offered[index] += 1
            self._held += 1
            if record.get("delay_ns") is not None:  # otherwise it is dropped at once
                self._peak[index] = max(self._peak[index], self._held)

    def series(self) -> dict[str, NDArray[np.float64]]:
        """Mean delay in milliseconds and loss in percent, which are NaN without messages, and the greatest backlog."""
        offered, delivered, dropped = np.array([self._offered, self._delivered, self._dropped], dtype=float)
        change = offered - delivered - dropped
        with np.errstate(invalid="ignore"):
            return {
                "delay": np.array(self._delay_ns, dtype=float) / delivered / 1e6,
                "loss": 100 * dropped / np.maximum(offered, dropped),
                "queue": np.maximum(self._peak, change.cumsum() - change),
            }


def _trouble(link: dict[str, Any]) -> tuple[float, float]:
    """The share of messages that did not arrive, and then the delay."""
    return 1 - link["delivered"] / max(link["sent"] + link["duplicated"], 1), link["mean_delay_s"] or 0
