"""The structlog side of the event log. It is slow to import, so only a run that uses it does."""

import inspect
import logging
import sys
from collections.abc import Callable, Sequence
from typing import Any

import structlog
from structlog.typing import EventDict, FilteringBoundLogger, Processor

_NAME = "backhaul"


class _Logger(structlog.make_filtering_bound_logger(0)):  # type: ignore[misc]
    """It has what the processors of `structlog.stdlib` ask of a logger, for a station that wraps it in them."""

    name = _NAME
    disabled = False

    def getEffectiveLevel(self) -> int:
        return logging.NOTSET

    def isEnabledFor(self, level: int) -> bool:
        return True


def _awaitable(method: str) -> Any:
    """structlog's own `ainfo` and its like need a thread, which has no virtual time."""

    async def call(logger: _Logger, /, *arguments: Any, **fields: Any) -> Any:
        return getattr(logger, method)(*arguments, **fields)

    return call


for _method, _ in inspect.getmembers(_Logger, inspect.iscoroutinefunction):
    setattr(_Logger, _method, _awaitable(_method.removeprefix("a")))


def logger_into(take: Callable[[str, EventDict], None]) -> FilteringBoundLogger:
    """One whose calls all end in `take`, with their level."""

    def hand_over(logger: Any, level: str, entry: EventDict) -> EventDict:
        take(level, entry)
        raise structlog.DropEvent

    return _logger([_describe_exception, hand_over])


def logger_through(processors: Sequence[Processor]) -> FilteringBoundLogger:
    """One that shows its calls to the processors, and prints nothing."""
    return _logger([*processors, _discard])


def _logger(processors: list[Any]) -> FilteringBoundLogger:
    """Every choice is spelt out, so that structlog's global configuration plays no part.

    The processors are shown a logger of the standard library, as some expect. No event ever reaches it.
    """
    return structlog.wrap_logger(logging.getLogger(_NAME), processors, _Logger, dict).bind()


def _describe_exception(logger: Any, level: str, entry: EventDict) -> EventDict:
    """In one line, since a traceback would put this machine's paths into the log."""
    if given := entry.pop("exc_info", None):
        error = given[1] if isinstance(given, tuple) else given
        if not isinstance(given, BaseException | tuple):
            error = sys.exception()
        entry["exception"] = f"{type(error).__name__}: {error}"
    return entry


def _discard(logger: Any, level: str, entry: Any) -> Any:
    raise structlog.DropEvent
