"""A run's events and outages, gathered from its log in bounded memory."""

from typing import NamedTuple

from backhaul_analysis.reports._events import describe, shortened
from backhaul_analysis.reports._roster import Roster
from backhaul_analysis.reports._thinning import Sample
from backhaul_emulator.records import Record

MAX_SPELLS = 200
_MAX_OF_A_KIND = 250
_MAX_TEXT = 200


class TimelineEntry(NamedTuple):
    """Something that happened, at a time in seconds."""

    time: float
    kind: str
    text: str


class Timeline:
    """Each kind of event is sampled by itself, so that a talkative algorithm hides no crash."""

    def __init__(self, roster: Roster, rewired: bool) -> None:
        self._roster = roster
        self.outages: list[list[float | None]] = []  # [from, until or None], while any link or node is down
        self.outage_count = 0
        self._rewired = rewired  # links come and go by design, which is no outage
        self._events: dict[str, Sample[TimelineEntry]] = {}
        self._closed: set[tuple[int, ...]] = set()
        self._crashed: set[int] = set()

    def add(self, record: Record) -> None:
        time = record["t_ns"] / 1e9
        for kind, text in describe(record, self._roster):
            if kind not in self._events:
                self._events[kind] = Sample(_MAX_OF_A_KIND)
            self._events[kind].add(TimelineEntry(time, kind, shortened(text, _MAX_TEXT)))
        if record["event"] == ("cables" if self._roster.is_routed else "topology"):
            self._follow(time, record)

    @property
    def events(self) -> list[TimelineEntry]:
        return sorted(event for sample in self._events.values() for event in sample.items)

    @property
    def event_count(self) -> int:
        return sum(sample.seen for sample in self._events.values())

    def _follow(self, time: float, record: Record) -> None:
        was_out = bool(self._closed or self._crashed)
        self._crashed = self._crashed.union(record["crashed"]).difference(record["started"])
        if not self._rewired:
            self._closed.update(map(tuple, record["closed"]))
            self._closed.difference_update(map(tuple, record["opened"]))
        is_out = bool(self._closed or self._crashed)
        self.outage_count += is_out and not was_out
        if is_out != was_out and self.outage_count <= MAX_SPELLS:
            if is_out:
                self.outages.append([time, None])
            else:
                self.outages[-1][1] = time
