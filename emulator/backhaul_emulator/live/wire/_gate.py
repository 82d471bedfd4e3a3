"""A datagram's header and check, and the rules by which one is let in."""

import hmac
import struct
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any
from zlib import crc32

Address = tuple[str, int]
MESSAGE, MESSAGE_TO_CONFIRM, RECEIPT, CONTROL = range(0xB0, 0xB4)
RUN_BYTES, MAC_BYTES = 8, 16
# Its kind, run, source, target, the source's process, that process's count of datagrams to the target, part and parts.
HEADER = struct.Struct(f"!B{RUN_BYTES}sHHHIHH")
Header = tuple[int, bytes, int, int, int, int, int, int]
_WINDOW = 4096  # datagrams, by which one may be overtaken
_CRC_BYTES = 4


class _Seen:
    """The numbers that came from one process: the highest, and a mark for each of the last few."""

    __slots__ = ("highest", "marks")

    def __init__(self) -> None:
        self.highest, self.marks = -1, [-1] * _WINDOW

    def is_new(self, number: int) -> bool:
        if number > self.highest:
            self.highest = number
        elif number <= self.highest - _WINDOW or self.marks[number % _WINDOW] == number:
            return False
        self.marks[number % _WINDOW] = number
        return True


class Gate:
    """With a `key` a datagram ends in a MAC. Without, in its header's CRC, and must come from its station's port.

    While `run` is None, any run's datagrams are let in.
    """

    def __init__(
        self, station: int, process: int, addresses: Sequence[Address], key: bytes | None, run: bytes | None
    ) -> None:
        self.run = run
        self.refused: Counter[str] = Counter()
        self._station, self._process, self._addresses, self._key = station, process, addresses, key or b""
        self._check_bytes = MAC_BYTES if key else _CRC_BYTES
        self._sent: dict[tuple[int, bool], int] = defaultdict(int)  # messages apart, so that parts are in a row
        self._seen: dict[tuple[bytes, int, int, bool], _Seen] = defaultdict(_Seen)

    def seal(self, kind: int, target: int, body: Any, part: int = 0, parts: int = 1, run: bytes | None = None) -> bytes:
        number = self._sent[target, kind < RECEIPT]
        self._sent[target, kind < RECEIPT] = number + 1
        header = HEADER.pack(kind, run or self.run, self._station, target, self._process, number, part, parts)
        return b"".join((header, body, self._mac(header + body) if self._key else crc32(header).to_bytes(_CRC_BYTES)))

    def open(self, datagram: bytes | memoryview, origin: tuple[Any, ...]) -> tuple[Header, memoryview] | None:
        """Its header and body. None for one that is refused, and counted."""
        view, end = memoryview(datagram), len(datagram) - self._check_bytes
        if end < HEADER.size or not MESSAGE <= view[0] <= CONTROL:
            return self._refuse("foreign")
        header: Header = HEADER.unpack_from(view)
        kind, run, source, target, process, number, part, parts = header
        if self.run not in (run, None):
            return self._refuse("foreign")
        if self._key:
            is_sound = hmac.compare_digest(self._mac(view[:end]), view[end:])
        else:  # loopback damages nothing, and a copy with the same header is a replay
            is_sound = crc32(view[: HEADER.size]).to_bytes(_CRC_BYTES) == datagram[end:]
        if not is_sound or part >= parts:
            return self._refuse("damaged")
        if target != self._station or source >= len(self._addresses) or source == target:
            return self._refuse("foreign")
        if not self._key and origin[:2] != self._addresses[source]:
            return self._refuse("foreign")
        if not self._seen[run, source, process, kind < RECEIPT].is_new(number):
            return self._refuse("replayed")
        return header, view[HEADER.size : end]

    def _mac(self, data: bytes | memoryview) -> bytes:
        return hmac.digest(self._key, data, "sha256")[:MAC_BYTES]

    def _refuse(self, why: str) -> Any:
        self.refused[why] += 1
