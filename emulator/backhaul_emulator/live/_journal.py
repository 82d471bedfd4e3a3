"""What a station's process writes down for the log: a file of batches of entries, with times by its own clock.

An entry is a list of its kind, its time in nanoseconds, and the fields that are named below.
"""

import math
import os
from typing import Any, BinaryIO, NamedTuple

import msgpack

SEND = 0  # target, number, bytes, and the link's fate; None where no link is imposed
ARRIVAL = 1  # source, its process, number, and the reason if it was dropped here
STEP = 2  # staleness
PUBLICATION = 3  # the encoded values
EVENT = 4  # a line of the log
STANDING = 5  # a Standing. No later entry is dated before it
END = 6  # how, what failed, and the frames that led there

OVER, STUCK = "over", "stuck"  # at the run's end or its crash; or killed after that, still at work
TOLD, FAILED, INTERRUPTED = "told", "failed", "interrupted"  # early: for another's reason, its own, or by Ctrl-C
_READ_AT_ONCE = 2**18


class Standing(NamedTuple):
    """How a process is doing."""

    is_idle: bool  # only a message can wake it
    has_returned: bool
    waiting: tuple[int, str] | None
    undated_steps: int
    overdue_ns: int  # in all, by which its timers rang late
    refused: dict[str, int]  # datagrams, by the reason
    work: list[Any] | None  # its processor's totals


def append(file: BinaryIO, offset: int, entries: list[Any]) -> int:
    """Write a batch there, and return the file's new length."""
    data = memoryview(msgpack.packb(entries, unicode_errors="backslashreplace"))
    while data:
        written = os.pwrite(file.fileno(), data, offset)
        data, offset = data[written:], offset + written
    return offset


class Journal:
    """Reads one process's file, of which `length` bytes are whole. Its times are multiplied by `scale`."""

    def __init__(self, station: int, process: int, file: BinaryIO) -> None:
        self.station, self.process, self.file = station, process, file
        self.length, self.scale = 0, 1.0
        self.complete_until: float = -1  # no entry is still to come before this
        self.standing = Standing(False, False, None, 0, 0, {}, None)
        self.stood_at = 0
        self.ending: str | None = None
        self._offset, self._batches = 0, msgpack.Unpacker(max_buffer_size=0)

    @property
    def has_more(self) -> bool:
        return self._offset < self.length

    def read(self) -> list[list[Any]]:
        """Some more entries."""
        data = os.pread(self.file.fileno(), min(_READ_AT_ONCE, self.length - self._offset), self._offset)
        self._offset += len(data)
        self._batches.feed(data)
        entries = [entry for batch in self._batches for entry in batch]
        for entry in entries:
            if self.scale != 1:
                entry[1] = round(entry[1] * self.scale)
            if entry[0] == STANDING:
                self.complete_until = self.stood_at = entry[1]
                self.standing = entry[2] = Standing(*entry[2])
            elif entry[0] == END:
                self.complete_until, self.ending = math.inf, entry[2]
        return entries
