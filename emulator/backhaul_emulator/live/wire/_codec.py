"""Values as MessagePack. Whatever is no plain number or text is an array that begins with a tag for its kind."""

import re
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from enum import Enum
from functools import lru_cache
from itertools import chain
from typing import Any, NoReturn

import msgpack
import numpy as np

from backhaul_emulator._skew import ClockReading, reading_of
from backhaul_emulator.live.wire._classes import class_of, code_of, field_names, filled, is_plain
from backhaul_emulator.protocols._station_set import StationSet

_AS_THEY_ARE = frozenset({type(None), bool, float, str, bytes})
_LEAST, _MOST = -(2**63), 2**64 - 1
_NUMBERS_OR_TEXT = re.compile(r"[<>|][biufcSU][1-9]\d{0,8}")
_KINDS = "numbers, text, NumPy arrays of those, the built-in containers, named tuples, dataclasses and enumerations"
_FROZEN, _BY_COLUMN = 1, 2
_DEFAULTS = (None, bool, int, float, complex, str, tuple, list, dict, set, deque, Counter)


class Unreadable(ValueError):
    """Bytes that are no value of a known kind."""


def encode(value: Any) -> bytes:
    """TypeError names a kind of value that cannot travel."""
    try:
        return _packer.pack(_plain(value))
    except (RecursionError, ValueError) as error:
        raise TypeError(f"this {type(value).__name__} cannot leave a live station: {error}") from None


def decode(data: bytes | memoryview) -> Any:
    try:
        return msgpack.unpackb(
            data,
            list_hook=_rebuilt,
            object_hook=_refuse,
            ext_hook=_refuse,
            max_ext_len=0,
            unicode_errors="surrogatepass",
        )
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise Unreadable(str(error)) from None


def _plain(value: Any) -> Any:
    kind = type(value)
    if kind in _AS_THEY_ARE or (kind is int and _LEAST <= value <= _MOST):
        return value
    tag, parts = _WAYS_OUT.get(kind) or _way_out(kind)
    return [tag, *parts(value)]


def _each(values: Any) -> list[Any]:
    return [value if type(value) in _AS_THEY_ARE else _plain(value) for value in values]


def _pairs(table: Any) -> list[Any]:
    return _each(chain.from_iterable(table.items()))


def _as_table(parts: list[Any]) -> dict[Any, Any]:
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _defaulting_parts(table: Any) -> list[Any]:
    if table.default_factory not in _DEFAULTS:
        raise TypeError("a defaultdict with a function of your own cannot leave a live station; send a dict")
    return [_DEFAULTS.index(table.default_factory), *_pairs(table)]


def _integer_parts(number: int) -> list[bytes]:
    return [number.to_bytes(number.bit_length() // 8 + 1, signed=True)]


def _integer(data: bytes) -> int:
    return int.from_bytes(memoryview(data), signed=True)


def _array_parts(array: Any) -> list[Any]:
    """Kernels are compiled for an order in memory and for writing, so both are kept."""
    flags = array.flags
    form = 0 if flags.writeable else _FROZEN
    if flags.f_contiguous and not flags.c_contiguous:
        form, array = form | _BY_COLUMN, array.T
    return [_name_of(array.dtype), form, array.tobytes(), *array.shape]


def _array(parts: list[Any]) -> Any:
    name, form, data, *shape = parts
    if type(data) is not bytes:
        raise ValueError("an array has no data")
    array = np.ndarray(shape, _dtype(name), data)
    if array.nbytes != len(data):
        raise ValueError("an array has the wrong length")
    array = array.T.copy("F") if form & _BY_COLUMN else array.copy()
    if form & _FROZEN:
        array.setflags(write=False)
    return array


@lru_cache(maxsize=256)
def _name_of(dtype: np.dtype[Any]) -> str:
    if not _NUMBERS_OR_TEXT.fullmatch(dtype.str):
        raise TypeError(f"an array of {dtype} cannot leave a live station; use {_KINDS}")
    return dtype.str


@lru_cache(maxsize=256)
def _dtype(name: str) -> np.dtype[Any]:
    if not _NUMBERS_OR_TEXT.fullmatch(name):
        raise ValueError("an array is of no known type")
    return np.dtype(name)


def _named_tuple(parts: list[Any]) -> Any:
    kind = class_of(parts[0])
    if len(parts) != 1 + len(kind._fields):
        raise ValueError("a named tuple has the wrong length")
    return tuple.__new__(kind, parts[1:])


def _member_parts(member: Enum) -> list[Any]:
    if member.name not in type(member).__members__:
        raise TypeError("a combination of flags cannot leave a live station; send its value")
    return [code_of(type(member)), member.name]


def _reading(parts: list[Any]) -> ClockReading:
    if list(map(type, parts)) != [float, int, int]:
        raise ValueError("a clock's reading is damaged")
    return reading_of(*parts)


_Parts = Callable[[Any], Any]
# A tag is its place here. Each row has a kind, its parts, and what makes it of those again.
_FORMS: list[tuple[Any, _Parts, _Parts]] = [
    (tuple, _each, tuple),
    (list, _each, lambda parts: parts),
    (dict, _pairs, _as_table),
    (np.ndarray, _array_parts, _array),
    (int, _integer_parts, lambda parts: _integer(*parts)),
    (complex, lambda z: (z.real, z.imag), lambda parts: complex(*parts)),
    (set, _each, set),
    (frozenset, _each, frozenset),
    (bytearray, lambda data: [bytes(data)], lambda parts: bytearray(memoryview(*parts))),
    (range, lambda span: _each((span.start, span.stop, span.step)), lambda parts: range(*parts)),
    (deque, lambda queue: _each((queue.maxlen, *queue)), lambda parts: deque(parts[1:], parts[0])),
    (Counter, _pairs, lambda parts: Counter(_as_table(parts))),
    (OrderedDict, _pairs, lambda parts: OrderedDict(_as_table(parts))),
    (StationSet, _integer_parts, lambda parts: StationSet(_integer(*parts))),
    (ClockReading, lambda time: (float(time), time._true_ns, time._common_ns), _reading),
    (np.generic, lambda number: _array_parts(np.asarray(number)), lambda parts: _array(parts).reshape(())[()]),
    ("named tuple", lambda items: [code_of(items.__class__), *_each(items)], _named_tuple),
    (
        "dataclass",
        lambda it: [code_of(it.__class__), *_each([getattr(it, name) for name in field_names(it.__class__)])],
        lambda parts: filled(class_of(parts[0]), parts[1:]),
    ),
    (Enum, _member_parts, lambda parts: class_of(parts[0]).__members__[parts[1]]),
    (defaultdict, _defaulting_parts, lambda parts: defaultdict(_DEFAULTS[parts[0]], _as_table(parts[1:]))),
]
_WAYS_OUT: dict[Any, tuple[int, _Parts]] = {kind: (tag, parts) for tag, (kind, parts, _) in enumerate(_FORMS)}
_WAYS_IN = {tag: rebuild for tag, (_, _, rebuild) in enumerate(_FORMS)}
_packer = msgpack.Packer(unicode_errors="surrogatepass")


def _way_out(kind: type) -> tuple[int, _Parts]:
    family: Any
    if issubclass(kind, np.generic):
        family = np.generic
    elif not is_plain(kind):
        raise TypeError(f"this {kind.__name__} cannot leave a live station; use {_KINDS}")
    elif issubclass(kind, Enum):
        family = Enum
    else:
        family = "named tuple" if issubclass(kind, tuple) else "dataclass"
    return _WAYS_OUT.setdefault(kind, _WAYS_OUT[family])


def _rebuilt(items: list[Any]) -> Any:
    return _WAYS_IN[items[0]](items[1:])


def _refuse(*parts: Any) -> NoReturn:
    raise ValueError("it holds a kind of value that stations do not send")
