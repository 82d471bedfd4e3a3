"""Errors and warnings about input, and the helpers that word them."""

import difflib
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_file: ContextVar[str] = ContextVar("file", default="")


class InputError(ValueError):
    """Bad input. The message names the file, key or line, and the cause."""


class InputWarning(UserWarning):
    """Input that is usable, but may not mean what its author expects."""


@contextmanager
def error_context(name: str | None) -> Iterator[None]:
    """Put the name of a file or key in front of any complaint from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}" if name else str(error)) from None


@contextmanager
def file_context(name: str) -> Iterator[None]:
    """Like `error_context`, and for warnings too."""
    token = _file.set(f"{name}: ")
    try:
        with error_context(name):
            yield
    finally:
        _file.reset(token)


def warn(message: str) -> None:
    warnings.warn(_file.get() + message, InputWarning, stacklevel=2)


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """A value as a short quotation for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def shell_word(value: object) -> str:
    """A value as one argument of a suggested command."""
    text = str(value)
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:/\\-]+", text) else f'"{text}"'  # cmd.exe knows no single quotes


def nearest(name: str, valid: Iterable[str]) -> str:
    """A hint for a misspelt name: the closest valid one, or else all of them."""
    names = list(valid)
    close = difflib.get_close_matches(name.lower()[:100], names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def find_node(name: int | str, labels: Sequence[str]) -> int:
    """A node's number, from that number or from its label in any letter case."""
    if not isinstance(name, str):
        if not 0 <= name < len(labels):
            raise InputError(f"there is no node {name}; the nodes are 0 to {len(labels) - 1}")
        return name
    found = [node for node, label in enumerate(labels) if label.casefold() == name.strip().casefold()]
    if len(found) != 1:
        hint = f"use one of the numbers {found}" if found else nearest(name, labels[:50])
        raise InputError(f"{len(found)} nodes are labelled {quoted(name)}; {hint}")
    return found[0]
