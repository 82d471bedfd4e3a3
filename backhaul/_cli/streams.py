"""The standard streams, made to behave alike on every system."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO, cast


def escape_what_cannot_be_encoded() -> None:
    """Redirected output on Windows is in a code page, which has no Greek letters or arrows."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")


def discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def piped(stream: TextIO) -> TextIO:
    """The stream, on which a write raises BrokenPipeError once its reader has left."""
    return cast(TextIO, _WindowsPipe(stream)) if sys.platform == "win32" else stream


class _WindowsPipe:
    """Windows reports a closed pipe as an invalid argument."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.fileno = stream, stream.fileno

    def write(self, text: str) -> int:
        with self._translated():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._translated():
            self._stream.flush()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError from error
            raise
