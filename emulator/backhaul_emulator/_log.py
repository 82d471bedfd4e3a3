"""The event log: structlog renders each record, and lines reach the file in batches."""

import dataclasses
import numbers
from collections import deque
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import orjson
import structlog

from backhaul_emulator.records import EVENTS, LEVELS, Record

_BATCH = 512
_OPTIONS = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


def _plain(value: Any) -> Any:
    """JSON for the values that orjson leaves to us."""
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray | np.generic) and not isinstance(plain := value.tolist(), np.generic):
        return plain
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)  # never in hash order
    raise TypeError


def loggable(value: Any) -> Any:
    """The value in a form that a log can hold, or TypeError. A run calls this whether it keeps a log or not."""
    try:
        orjson.dumps(value, _plain, _OPTIONS)
    except TypeError:
        if (mended := _mended(value)) is value:
            raise TypeError(
                f"this {type(value).__name__} cannot be recorded; give numbers, text, lists or arrays"
            ) from None
        orjson.dumps(mended, _plain, _OPTIONS)
        return mended
    return value


def _mended(value: Any) -> Any:
    """Huge integers become decimal text, and bytes hexadecimal text."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {loggable(key if isinstance(key, str) else str(key)): loggable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | deque):
        return [loggable(item) for item in value]
    if isinstance(value, set | frozenset) or (
        isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "OSUV"
    ):
        return loggable(_plain(value))
    if isinstance(value, bytes | bytearray):
        return value.hex()
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, int):
        return str(value)
    return float(value) if isinstance(value, numbers.Real | Decimal) else value


def _render(logger: Any, method: str, record: Record) -> tuple[tuple[bytes], dict[str, Any]]:
    return (orjson.dumps(record, _plain, _OPTIONS),), {}


class _Logger(structlog.BoundLoggerBase):
    def line(self, record: Record) -> bytes:
        return self._process_event("info", None, record)[0][0]


class EventLog:
    """Writes the events of `level` to `write`. The listener hears the run's outline at every level."""

    def __init__(
        self,
        write: Callable[[bytes], object] | None = None,
        level: str = "messages",
        listener: Callable[[Record], None] | None = None,
    ) -> None:
        self._write = write
        self._listener = listener
        self._lines: list[bytes] = []
        self._line = _Logger(None, [_render], {}).line  # type: ignore[list-item]
        depth = LEVELS.index(level) if write else -1
        self._kept = {event for event, (least, _) in EVENTS.items() if LEVELS.index(least) <= depth}
        self.keeps_messages = "send" in self._kept

    def emit(self, event: str, t_ns: int, **fields: Any) -> None:
        record = {"event": event, "t_ns": t_ns, **fields}
        if self._listener:
            self._listener(record)
        if event in self._kept:
            self.append(record)

    def append(self, record: Record) -> None:
        """The hot path, for callers that have checked `keeps_messages`."""
        self._lines.append(self._line(record))
        if len(self._lines) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        if self._write and lines:
            self._write(b"".join(lines))
