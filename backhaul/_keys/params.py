"""The `params` of a user's code: Python values, and the JSON in which a scenario stores them.

What JSON lacks becomes a table with one key, such as {"$tuple": [2, 3]}. `--help` loads this, so NumPy waits.
"""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from backhaul_userinput import InputError, quoted, warn

MAX_DEPTH = 32
_ARRAY_KINDS = "biufcU"
_BUILT_IN = (bool, int, float, complex, str, bytes, list, tuple, set, frozenset, range, dict)


def _array(dtype: str, shape: list[int], values: list[Any]) -> Any:
    import numpy as np

    if dtype != "str" and np.dtype(dtype).kind not in "biufc":
        raise ValueError(f"no array of {dtype} is stored")
    return np.array(values, dtype).reshape(shape)


_BUILDERS: dict[str, Callable[[Any], Any]] = {
    "$tuple": tuple,
    "$set": set,
    "$frozenset": frozenset,
    "$dict": dict,
    "$range": lambda bounds: range(*bounds),
    "$float": float,
    "$complex": lambda parts: complex(*parts),
    "$bytes": bytes.fromhex,
    "$path": Path,
    "$array": lambda parts: _array(*parts),
}


def tag_of(stored: Any) -> str | None:
    """Such as "$tuple", if the value stands for one that JSON lacks."""
    if isinstance(stored, dict) and len(stored) == 1 and (name := next(iter(stored))) in _BUILDERS:
        return name
    return None


def stored_form(value: Any, depth: int = 0) -> Any:
    """A copy in JSON's types, from which `python_form` gives the value back. One that is stored stays as it is."""
    if depth > MAX_DEPTH:
        raise InputError(f"tables and lists are nested more than {MAX_DEPTH} deep")
    value = _as_built_in(value)

    def each(items: Any) -> list[Any]:
        return [stored_form(item, depth + 1) for item in items]

    match value:
        case float() if not math.isfinite(value):
            return {"$float": str(value)}
        case complex():
            return {"$complex": each((value.real, value.imag))}
        case bytes():
            return {"$bytes": value.hex()}
        case Path():
            return {"$path": str(value)}
        case range():
            return {"$range": [value.start, value.stop, value.step]}
        case list():
            return each(value)
        case tuple():
            return {"$tuple": each(value)}
        case set() | frozenset():
            return {f"${type(value).__name__}": sorted(each(value), key=repr)}
        case dict() if all(isinstance(name, str) for name in value):
            return dict(zip(each(value), each(value.values()), strict=True))
        case dict():
            return {"$dict": [each(pair) for pair in value.items()]}
        case _ if hasattr(value, "shape"):  # by now, a NumPy array
            dtype = "str" if value.dtype.kind == "U" else value.dtype.name
            return {"$array": [dtype, list(value.shape), each(value.ravel().tolist())]}
    return value


def _as_built_in(value: Any) -> Any:
    """NumPy's numbers become Python's. A subclass or another kind of array loses its class, with a warning."""
    if value is None or type(value) in _BUILT_IN:
        return value
    import numpy as np

    if isinstance(value, np.generic) and type(value.item()) in _BUILT_IN and value.dtype.kind not in "mMV":
        return value.item()
    if type(value) is np.ndarray and value.dtype.kind in _ARRAY_KINDS:
        return value
    if isinstance(value, os.PathLike):
        return Path(value)
    name = type(value).__name__
    if isinstance(value, Mapping):
        plain: Any = dict(value)
    elif isinstance(value, str):
        plain = str.__str__(value)  # an enumeration's own would give its name
    elif bases := [kind for kind in _BUILT_IN if isinstance(value, kind)]:
        plain = bases[0](value)
    elif hasattr(value, "tolist") and not isinstance(value, type) and type(value.tolist()) in _BUILT_IN:
        plain = value.tolist()
    else:
        raise InputError(
            f"params cannot store this {name}. They hold numbers, text, paths, NumPy arrays of those, and "
            "Python's own containers; make any other object in your code"
        )
    warn(f"params store this {name} as a plain {type(plain).__name__}, and your code gets that")
    return plain


def python_form(stored: Any) -> Any:
    """A fresh copy of the value that was stored."""
    if isinstance(stored, list):
        return [python_form(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    if (tag := tag_of(stored)) is None:
        return {name: python_form(item) for name, item in stored.items()}
    try:
        return _BUILDERS[tag](python_form(stored[tag]))
    except (TypeError, ValueError, OverflowError, SyntaxError) as error:
        raise InputError(f"{quoted(stored)} is not a stored {tag[1:]}: {error}") from None


def checked_params(params: dict[str, Any]) -> dict[str, Any]:
    if tag_of(params):
        raise InputError(f"should be a table of names, not {quoted(python_form(params))}")
    python_form(params)
    return params
