"""The event log: lines reach the file in batches, and a caller's structlog processors see every event."""

from collections.abc import Callable, MutableMapping, Sequence
from typing import TYPE_CHECKING, Any

import orjson

from backhaul_emulator._json import json_line, loggable
from backhaul_emulator.records import EVENTS, LEVELS, Record

if TYPE_CHECKING:
    from structlog.typing import FilteringBoundLogger, Processor

_BATCH = 512


class EventLog:
    """A run's events. Those of `level` go to `write`, and all but the messages and steps to the `listener`.

    The `processors` get a copy of every event at any level, so nothing that they do can change the file.
    """

    def __init__(
        self,
        write: Callable[[bytes], object] | None = None,
        level: str = "messages",
        listener: Callable[[Record], None] | None = None,
        processors: Sequence["Processor"] = (),
    ) -> None:
        self._write = write
        self._listener = listener
        self._lines: list[bytes] = []
        depth = LEVELS.index(level) if write else -1
        self._kept = {event for event, (least, _) in EVENTS.items() if LEVELS.index(least) <= depth}
        self._watcher = None
        if processors:
            from backhaul_emulator._loggers import logger_through

            self._watcher = logger_through(processors)
        self.keeps_messages = "send" in self._kept or bool(processors)

    def emit(self, event: str, t_ns: int, **fields: Any) -> None:
        record = {"event": event, "t_ns": t_ns, **fields}
        if self._listener:
            self._listener(record)
        if event in self._kept or self._watcher is not None:
            self.append(record)

    def append(self, record: Record) -> None:
        self.append_line(json_line(record))

    def append_line(self, line: bytes) -> None:
        """The hot path, for callers that have checked `keeps_messages` and fill in a `template`."""
        if self._watcher is not None:
            record = orjson.loads(line)
            level = record["level"] if record["event"] == "log" else "debug"
            getattr(self._watcher, level)(**record)
            if record["event"] not in self._kept:
                return
        self._lines.append(line)
        if len(self._lines) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        if self._write and lines:
            self._write(b"".join(lines))

    def logger_for(self, node: int, clock: Callable[[], int], is_alive: Callable[[], bool]) -> "FilteringBoundLogger":
        """A station's bound logger. Each call of it becomes a `log` event at the virtual time."""
        from backhaul_emulator._loggers import logger_into

        def as_event(level: str, entry: MutableMapping[str, Any]) -> None:
            if is_alive():
                message = loggable(str(entry.pop("event", "")))
                if entry.get("node") is node:  # the event says so itself
                    del entry["node"]
                self.emit("log", clock(), node=node, level=level, message=message, fields=loggable(entry))

        return logger_into(as_event).bind(node=node)


def template(event: str, **fields: Any) -> bytes:
    """An event's line, with %d for each field given as `...`. Filling that in is quicker than encoding a dictionary."""
    marked = {name: "%d" if value is ... else value for name, value in fields.items()}
    return json_line({"event": event, **marked}).replace(b'"%d"', b"%d")
