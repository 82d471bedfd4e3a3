"""Errors and warnings about input, and the helpers that word them."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, key or line, and the cause."""


class InputWarning(UserWarning):
    """Input that is usable, but may not mean what its author expects."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def quoted(value: object) -> str:
    """A value as a short quotation for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(name: str, valid: Iterable[str]) -> str:
    """A hint for a misspelt name: the closest valid one, or else all of them."""
    names = list(valid)
    close = difflib.get_close_matches(name.lower()[:100], names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
