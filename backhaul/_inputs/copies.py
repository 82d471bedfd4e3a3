"""Copies on disk of the bytes that were hashed, for a user's code to open. They last as long as the process."""

import os
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

_LONG_AGO = 10**9  # a copy's time, from which that of any later write differs
_ONE_AT_A_TIME = threading.Lock()
_written: dict[Path, tuple[int, int] | None] = {}


def copy_of(relative: Path, data: bytes) -> Path:
    """Runs share the copy. If one has changed or deleted it, the next gets it anew."""
    with _ONE_AT_A_TIME:
        path = Path(_folder().name) / relative
        if path not in _written or _written[path] != _state(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            os.utime(path, (_LONG_AGO, _LONG_AGO))
            _written[path] = _state(path)
        return path


def _state(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="backhaul-", ignore_cleanup_errors=True)
