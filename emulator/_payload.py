"""A payload's size on the wire, and a copy that its sender can no longer change."""

import copy
import dataclasses
import sys
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

A = TypeVar("A", bound=NDArray[Any])
FIXED_SIZES: dict[type, int] = {float: 8, complex: 16, bool: 1, type(None): 0}
UNMEASURABLE = sys.maxsize  # the size of an object whose wire format only its author knows


def frozen(array: A) -> A:
    """The array made read-only, which lets any number of messages share it without a copy."""
    if array.base is not None:
        array = array.copy()
    array.setflags(write=False)
    return array


def snapshot(payload: Any) -> tuple[Any, int]:
    """A safe copy and its bytes: the sum over its numbers, text and arrays, with no framing."""
    kind = type(payload)
    if kind in FIXED_SIZES:
        return payload, FIXED_SIZES[kind]
    if kind is np.ndarray and not payload.dtype.hasobject:
        shared = payload.base is None and not payload.flags.writeable
        return payload if shared else payload.copy(), payload.nbytes
    if isinstance(payload, int):
        return payload, max(8, (payload.bit_length() + 7) // 8)
    if isinstance(payload, tuple) or kind is list:
        items, size, changed = [], 0, kind is list
        for item in payload:
            item_copy, item_size = snapshot(item)
            items.append(item_copy)
            size += item_size
            changed = changed or item_copy is not item
        return getattr(kind, "_make", kind)(items) if changed else payload, size
    if kind is dict:
        pairs, size = snapshot(tuple(payload.items()))
        return dict(pairs), size
    return copy.deepcopy(payload), _measure(payload)


def _measure(payload: Any) -> int:
    if isinstance(payload, str):
        return len(payload.encode(errors="replace"))
    if isinstance(payload, bytes | bytearray):
        return len(payload)
    if isinstance(payload, np.generic | np.ndarray) and not payload.dtype.hasobject:
        return payload.nbytes
    if isinstance(payload, dict):
        return snapshot(dict(payload))[1]
    if isinstance(payload, set | frozenset | list | range):
        return snapshot(list(payload))[1]
    if dataclasses.is_dataclass(payload) and not isinstance(payload, type):
        return snapshot([getattr(payload, field.name) for field in dataclasses.fields(payload)])[1]
    return UNMEASURABLE
