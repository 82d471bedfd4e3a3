"""A station's values as JSON."""

import dataclasses
import numbers
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import orjson

_OPTIONS = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


def _plain(value: Any) -> Any:
    """JSON for the values that orjson leaves to us."""
    if isinstance(value, float):  # such as a clock's reading
        return float(value)
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray | np.generic) and not isinstance(plain := value.tolist(), np.generic):
        return plain
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)  # never in hash order
    raise TypeError


def json_line(value: Any) -> bytes:
    return orjson.dumps(value, _plain, _OPTIONS)


def loggable(value: Any) -> Any:
    """The value in a form that a log can hold, or TypeError. A run calls this whether it keeps a log or not."""
    if type(value) is str and value.isascii():
        return value
    try:
        json_line(value)
    except TypeError:
        if (mended := _mended(value)) is value:
            raise TypeError(
                f"this {type(value).__name__} cannot be recorded; give numbers, text, lists or arrays"
            ) from None
        json_line(mended)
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
