"""The structlog processors that see a run's events."""

import logging
import sys
from collections.abc import Callable, MutableMapping, Sequence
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
    bound = configuration["wrapper_class"](logger, [], {})
    is_enabled = getattr(bound, "is_enabled_for", None) or getattr(logger, "isEnabledFor", None)
    return [_Global(logger, configuration["processors"])] if not is_enabled or is_enabled(logging.DEBUG) else ()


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
