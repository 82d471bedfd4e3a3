"""Messages from their parts, in bounded memory and time."""

from collections.abc import Hashable
from dataclasses import dataclass, field

MAX_MESSAGE_BYTES = 64 * 2**20
MAX_HELD_BYTES = 4 * MAX_MESSAGE_BYTES
PATIENCE = 10.0  # seconds of the wall clock, after which what has not arrived is lost
_BOOKKEEPING = 500  # bytes that a part takes besides its own, at most


@dataclass(slots=True)
class _Partial:
    since: float
    parts: dict[int, bytes | memoryview] = field(default_factory=dict)
    size: int = 0


class Reassembly:
    """The oldest unfinished messages are given up first."""

    def __init__(self, most_bytes: int = MAX_HELD_BYTES) -> None:
        self.held, self.added_at = 0, 0.0
        self._most_bytes = most_bytes
        self._partials: dict[Hashable, _Partial] = {}

    def add(self, message: Hashable, part: int, parts: int, data: bytes | memoryview, now: float) -> bytes | None:
        """The whole message, once this part completes it."""
        self.expire(now)
        self.added_at = now
        name = message, parts
        partial = self._partials.get(name) or self._partials.setdefault(name, _Partial(now))
        if part not in partial.parts:
            partial.parts[part] = data
            partial.size += len(data) + _BOOKKEEPING
            self.held += len(data) + _BOOKKEEPING
        if len(partial.parts) == parts:
            self._drop(name)
            return b"".join(map(partial.parts.__getitem__, range(parts)))
        while self.held > self._most_bytes:
            self._drop(next(iter(self._partials)))
        return None

    def expire(self, now: float) -> None:
        while self._partials and self._partials[oldest := next(iter(self._partials))].since < now - PATIENCE:
            self._drop(oldest)

    def _drop(self, name: Hashable) -> None:
        self.held -= self._partials.pop(name).size
