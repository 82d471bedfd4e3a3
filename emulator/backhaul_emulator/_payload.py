"""A payload's size on the wire, and a copy that its sender can no longer change."""

import copy
import dataclasses
import operator
import sys
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._skew import ClockReading

A = TypeVar("A", bound=NDArray[Any])
T = TypeVar("T")
FIXED_SIZES: dict[type, int] = {float: 8, ClockReading: 8, complex: 16, bool: 1, type(None): 0}
WORD = 2**63
UNMEASURABLE = sys.maxsize  # the size of an object whose wire format only its author knows


@dataclasses.dataclass(slots=True)
class Sealed(Generic[T]):
    """A payload that knows its size, and that no station will change. So it is neither measured nor copied."""

    value: T
    size: int

    def __deepcopy__(self, memo: Any) -> "Sealed[T]":
        return self


def size_of(payload: Any) -> int:
    """The bytes that a link is charged for it."""
    if type(payload) is int and -WORD < payload < WORD:
        return 8
    if (size := snapshot(payload)[1]) >= UNMEASURABLE:
        raise TypeError(f"cannot measure this {type(payload).__name__} on the wire")
    return size


def frozen(array: A) -> A:
    """The array made read-only, which lets any number of messages share it without a copy."""
    if array.base is not None:
        array = array.copy()
    array.setflags(write=False)
    return array


def snapshot(payload: Any) -> tuple[Any, int]:
    """A safe copy and its bytes: the sum over its numbers, text and arrays, with no framing."""
    kind = type(payload)
    if kind is Sealed:
        return payload, operator.index(payload.size)
    if kind in FIXED_SIZES:
        return payload, FIXED_SIZES[kind]
    if kind is np.ndarray and not payload.dtype.hasobject:
        shared = payload.base is None and not payload.flags.writeable
        return payload if shared else payload.copy(), payload.nbytes
    if isinstance(payload, tuple):
        return _snapshot_of_tuple(payload)
    if isinstance(payload, int):
        return payload, max(8, (payload.bit_length() + 7) // 8)
    if kind is bytes:
        return payload, len(payload)
    if kind is list:
        items, size = _snapshot_of_tuple(tuple(payload))
        return list(items), size
    if kind is dict:
        pairs, size = snapshot(tuple(payload.items()))
        return dict(pairs), size
    return copy.deepcopy(payload), _measure(payload)


def _snapshot_of_tuple(payload: tuple[Any, ...]) -> tuple[Any, int]:
    """A tuple of things that cannot change is its own copy. The usual items are dealt with in line, for speed."""
    size, copies = 0, None
    for index, item in enumerate(payload):
        kind = type(item)
        if kind is float or (kind is int and -WORD < item < WORD):
            size += 8
        elif kind is np.ndarray and item.base is None and not item.flags.writeable and not item.dtype.hasobject:
            size += item.nbytes
        elif item is not None:
            item_copy, item_size = _snapshot_of_tuple(item) if kind is tuple else snapshot(item)
            size += item_size
            if item_copy is not item:
                copies = copies or list(payload)
                copies[index] = item_copy
    if copies is None:
        return payload, size
    rebuild = getattr(type(payload), "_make", type(payload))  # a named tuple has `_make`
    return rebuild(copies), size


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
