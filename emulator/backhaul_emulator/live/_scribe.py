"""A process's side of its journal: it stands in for the accounts and the log, and writes their calls down."""

from collections.abc import Iterator
from typing import Any, BinaryIO

from backhaul_emulator._accounts import Accounts
from backhaul_emulator._json import json_line
from backhaul_emulator._log import EventLog
from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._board import Slot
from backhaul_emulator.live.wire._codec import encode
from backhaul_emulator.virtual._clock import NEVER


class _OwnEvents(EventLog):
    """What the graph does is logged by whoever merges the journals."""

    def __init__(self, entries: list[Any]) -> None:
        super().__init__()
        self._entries = entries

    def emit(self, event: str, t_ns: int, **fields: Any) -> None:
        if event in ("record", "log"):
            self._entries.append((journal.EVENT, t_ns, event, json_line(fields)))


class Scribe(Accounts):
    """Of the publications between two of the observer's `looks` it keeps only the last. With None it keeps all."""

    def __init__(self, steps: Any, file: BinaryIO, slot: Slot, looks: Iterator[int] | None) -> None:
        self.entries: list[Any] = []
        super().__init__(len(steps), _OwnEvents(self.entries))
        self.node_steps = steps
        self._file, self._slot, self._looks = file, slot, looks
        self._next_look = 0
        self._unwritten: dict[str, Any] = {}
        self._published_at = 0

    def count_step(self, now: int, node: int, staleness: int | None) -> None:
        self.node_steps[node] += 1
        self.entries.append((journal.STEP, now, staleness))

    def note_publication(self, now: int, copies: dict[str, Any]) -> None:
        if self._looks is None or now > self._next_look:
            self.write_publication()
            while self._looks and now > self._next_look:
                self._next_look = next(self._looks, NEVER)
        self._unwritten |= copies
        self._published_at = now

    def write_publication(self) -> None:
        values, self._unwritten = self._unwritten, {}
        if values:
            self.entries.append((journal.PUBLICATION, self._published_at, encode(values)))

    def write(self, now: int, standing: journal.Standing, *ending: Any) -> None:
        self.entries.append((journal.STANDING, now, standing))
        if ending:
            self.entries.append((journal.END, now, *ending))
        slot = self._slot
        slot.length = journal.append(self._file, slot.length, self.entries)
        slot.time, slot.has_ended = now, bool(ending)
        self.entries.clear()
