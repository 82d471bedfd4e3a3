"""A run's messages, gathered from its log in bounded memory: a sample of them, and each link's record over time."""

from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis.reports._thinning import Sample
from backhaul_emulator.records import Record

MAX_DIRECTIONS = 200
_MAX_DELIVERIES, _MAX_DROPS, _MAX_IN_FLIGHT = 20_000, 5_000, 5_000
_MIN_BINS, _MAX_BINS = 10, 300
_MAX_CELLS = 24_000  # bins times directions
_MESSAGES_A_BIN = 8  # with fewer, a share lost says little


Flight = tuple[int, int, int, int]  # when it arrives or is due, src, dst, delay; on a route, up to the run's end


class Messages:
    """Samples of the deliveries, of the drops, and of what is in flight at the end. Times are nanoseconds."""

    def __init__(self, end_ns: int, is_routed: bool = False) -> None:
        self._end_ns, self._is_routed = end_ns, is_routed
        self._deliveries: Sample[Flight] = Sample(_MAX_DELIVERIES)
        self._drops: Sample[tuple[int, int, int, str]] = Sample(_MAX_DROPS)  # time, src, dst, reason
        self._in_flight: Sample[Flight] = Sample(_MAX_IN_FLIGHT)
        self._undecided: dict[tuple[int, int, int], list[Flight]] = {}  # these may still arrive; by src, dst and seq

    def add(self, record: Record) -> None:
        event, now = record["event"], record["t_ns"]
        if event in ("send", "duplicate"):
            self._set_out(record)
        elif event == "deliver":
            self._deliveries.add((now, record["src"], record["dst"], record["delay_ns"]))
        elif event == "drop":
            self._drops.add((now, record["src"], record["dst"], record["reason"][:20]))
        if event in ("deliver", "drop") and (self._is_routed or now == self._end_ns):
            self._decide(_identity(record))

    def _set_out(self, record: Record) -> None:
        """A message on a route does not know its delay, so it is kept until it has arrived or is lost."""
        now, src, dst, delay = record["t_ns"], record["src"], record["dst"], record.get("delay_ns")
        if self._is_routed:
            copies = self._undecided.setdefault(_identity(record), [])
            copies.append(copies[0] if copies else (self._end_ns, src, dst, self._end_ns - now))
        elif delay is not None and now + delay > self._end_ns:
            self._in_flight.add((now + delay, src, dst, delay))
        elif delay is not None and now + delay == self._end_ns:
            self._undecided.setdefault(_identity(record), []).append((self._end_ns, src, dst, delay))

    def _decide(self, message: tuple[int, int, int]) -> None:
        if others := self._undecided.pop(message, [])[1:]:
            self._undecided[message] = others

    def finish(self) -> dict[str, Any]:
        while self._undecided:
            for flight in self._undecided.popitem()[1]:
                self._in_flight.add(flight)
        samples: dict[str, Sample[Any]] = {
            "deliveries": self._deliveries,
            "drops": self._drops,
            "in_flight": self._in_flight,
        }
        return {name: {"total": sample.seen, "rows": sample.shuffled()} for name, sample in samples.items()}


def _identity(record: Record) -> tuple[int, int, int]:
    return record["src"], record["dst"], record["seq"]


class LinkSeries:
    """Delay, loss and backlog in bins of time, for the directions that fared worst, which come first."""

    def __init__(self, end_ns: int, links: list[dict[str, Any]]) -> None:
        worst = worst_first(links)[:MAX_DIRECTIONS]
        self.directions, self.total = [(link["src"], link["dst"]) for link in worst], len(links)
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


def worst_first(links: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(links, key=_trouble, reverse=True)


def worst_link(links: list[dict[str, Any]]) -> dict[str, Any] | None:
    """None where all fared alike."""
    return max(links, key=_trouble) if len(set(map(_trouble, links))) > 1 else None


def _trouble(link: dict[str, Any]) -> tuple[float, float]:
    """The share of messages that did not arrive, and then the delay."""
    offered = link["sent"] + link["duplicated"]
    return (offered - link["delivered"]) / max(offered, 1), link["mean_delay_s"] or 0
