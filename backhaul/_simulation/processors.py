"""The structlog processors that see a run's events."""

import logging
import sys
from collections.abc import Callable, MutableMapping, Sequence
from contextlib import suppress
from typing import Any

from backhaul_userinput import warn

Processor = Callable[[Any, str, MutableMapping[str, Any]], Any]  # structlog's type, without its slow import


def processors_for(given: Sequence[Processor] | None) -> Sequence[Processor]:
    """Those that were given, or else those of structlog's global configuration, if it takes debug events."""
    structlog = sys.modules.get("structlog")  # nobody can have configured it without importing it
    if given is not None or structlog is None or not structlog.is_configured():
        return given or ()
    configuration = structlog.get_config()
    logger = configuration["logger_factory"]("backhaul")
    if not _takes_debug_events(configuration["wrapper_class"], logger):
        return ()
    return [_Global(logger, configuration["processors"])]


def _takes_debug_events(wrapper: Any, logger: Any) -> bool:
    """A filtering wrapper has the level, or else a logger of the standard library. Others have none."""
    with suppress(AttributeError):  # some wrappers only pass the question on, to a logger that may not know it
        if hasattr(wrapper, "is_enabled_for"):
            return bool(wrapper(logger, [], {}).is_enabled_for(logging.DEBUG))
    return not isinstance(logger, logging.Logger) or logger.isEnabledFor(logging.DEBUG)


class _Global:
    """An application's own processors. They were not written for our events, so a failure only ends their part."""

    def __init__(self, logger: Any, processors: Sequence[Processor]) -> None:
        self._logger, self._processors = logger, list(processors)

    def __call__(self, logger: Any, level: str, event: Any) -> Any:
        try:
            for processor in self._processors:
                event = processor(self._logger, level, event)
        except Exception as error:
            self._processors = []
            warn(f"structlog's processors see no more of this run, since one raised {type(error).__name__}: {error}")
        return event
