"""What a log's links did to each message, ready to be done again to another run's messages."""

import hashlib
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from backhaul_emulator.records import Record
from backhaul_impairments import Fate, Link

_LINK_REASONS = ("loss", "corrupt", "scripted", "queue-full")  # the other drops follow from the scenario


@dataclass
class _History:
    delays: "array[int]" = field(default_factory=lambda: array("q"))  # a drop is −1 − the index of its reason
    duplicates: dict[int, int] = field(default_factory=dict)


class Fates:
    """The n-th message offered to a working direction meets the fate of the n-th in the log.

    Where messages take routes, it is the n-th packet on each cable.
    """

    def __init__(self, inherited: str | None = None) -> None:
        """`inherited` is the origin to claim, when verifying a run that itself replayed fates."""
        self.beyond_log = 0
        self.logged_end = 0
        self.logged_overloads: list[Record] | None = None  # None unless the log names any
        self._inherited, self._is_routed = inherited, False
        self._bytes: Counter[tuple[int, int]] = Counter()
        self._histories: dict[tuple[int, int], _History] = defaultdict(_History)

    @property
    def origin(self) -> str:
        """A hash of the fates."""
        digest = hashlib.sha256()
        for direction, history in sorted(self._histories.items()):
            digest.update(repr((direction, history.duplicates)).encode() + history.delays.tobytes())
        return self._inherited or digest.hexdigest()

    @property
    def logged_links(self) -> list[Record]:
        """The traffic of each direction."""
        return [
            {"src": source, "dst": target, "sent": len(history.delays), "bytes": self._bytes[source, target]}
            for (source, target), history in sorted(self._histories.items())
        ]

    def add(self, record: Record) -> None:
        event, self.logged_end = record["event"], record["t_ns"]
        if event == "start":
            self._is_routed = "graph" in record
        elif event == "end":
            self.logged_overloads = record.get("saturated")
        elif event == "hop":
            self._add_hop(record)
        elif not self._is_routed:
            self._add_direct(event, record)

    def _add_hop(self, record: Record) -> None:
        cable = record["from"], record["to"]
        history = self._histories[cable]
        self._bytes[cable] += record["bytes"]
        if record["delay_ns"] is not None:
            history.delays.append(_delay(record))
        elif record["reason"] in _LINK_REASONS:
            history.delays.append(-1 - _LINK_REASONS.index(record["reason"]))
        if "copy_delay_ns" in record:
            history.duplicates[len(history.delays) - 1] = _delay(record, "copy_delay_ns")

    def _add_direct(self, event: str, record: Record) -> None:
        if event == "send":
            self._bytes[record["src"], record["dst"]] += record["bytes"]
        if event == "send" and record["delay_ns"] is not None:
            self._histories[record["src"], record["dst"]].delays.append(_delay(record))
        elif event == "drop" and record["reason"] in _LINK_REASONS:
            self._histories[record["src"], record["dst"]].delays.append(-1 - _LINK_REASONS.index(record["reason"]))
        elif event == "duplicate":
            history = self._histories[record["src"], record["dst"]]
            history.duplicates[len(history.delays) - 1] = _delay(record)

    def medium(self, source: int, target: int, link: Link) -> "_Replayed":
        return _Replayed(self, self._histories.get((source, target), _History()), link)


class _Replayed:
    def __init__(self, fates: Fates, history: _History, link: Link) -> None:
        self._fates, self._history, self._link = fates, history, link
        self._index = -1

    def transmit(self, now: int, size: int) -> Fate:
        return self._logged(self._link.transmit(now, size))

    def transmit_fragment(self, now: int, size: int, delay: int) -> Fate:
        return self._logged(self._link.transmit_fragment(now, size, delay))

    def _logged(self, modelled: Fate) -> Fate:
        """The model runs alongside, so that past the log's end its streams continue instead of repeating."""
        self._index += 1
        if self._index >= len(self._history.delays):
            self._fates.beyond_log += 1
            return modelled
        delay = self._history.delays[self._index]
        if delay < 0:
            return _LINK_REASONS[-1 - delay]
        copy = self._history.duplicates.get(self._index)
        return delay if copy is None else (delay, copy)


def _delay(record: Record, field: str = "delay_ns") -> int:
    if record[field] < 0:
        raise ValueError("a delay is negative")
    return record[field]
