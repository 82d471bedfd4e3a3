"""The classes that a message may name: named tuples, dataclasses and enumerations that this process already has.

A class travels as a hash of its name. Nothing is imported to find it, and no constructor is called to rebuild it.
"""

import dataclasses
import sys
import zlib
from collections.abc import Iterator
from enum import Enum
from functools import cache, reduce
from types import MemberDescriptorType
from typing import Any

_MOST_SEARCHES = 100  # for classes that are not here, since each search takes milliseconds
_known: dict[int, type] = {}
_failed_searches = 0


def is_plain(kind: type) -> bool:
    """Whether its fields alone make an instance, and dropping one runs no code."""
    if hasattr(kind, "__del__"):
        return False
    if issubclass(kind, tuple):
        return hasattr(kind, "_fields") and hasattr(kind, "_make")
    return issubclass(kind, Enum) or (dataclasses.is_dataclass(kind) and kind.__new__ is object.__new__)


@cache
def code_of(kind: Any) -> int:
    return zlib.crc32(f"{kind.__module__}:{kind.__qualname__}".encode(errors="replace"))


@cache
def field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def index_classes() -> None:
    """Call it before a run. A class that a function defines may be left from an earlier run, so it is found later."""
    global _failed_searches
    _known.clear()
    _known.update((code_of(kind), kind) for kind in _plain_classes() if _is_what_its_name_means(kind))
    _failed_searches = 0


def class_of(code: int) -> Any:
    """Of several with one name, the newest."""
    global _failed_searches
    if code not in _known:
        searched = _plain_classes() if _failed_searches < _MOST_SEARCHES else ()
        if not (found := [kind for kind in searched if code_of(kind) == code]):
            _failed_searches += 1
            raise ValueError("it names a class that this station does not have")
        _known[code] = next(filter(_is_what_its_name_means, found), found[-1])
    return _known[code]


def filled(kind: Any, values: list[Any]) -> Any:
    """An instance of a dataclass, without its `__init__` or `__setattr__`."""
    instance = object.__new__(kind)
    for name, value in zip(field_names(kind), values, strict=True):
        slot = getattr(kind, name, None)
        if isinstance(slot, MemberDescriptorType):
            slot.__set__(instance, value)
        else:
            vars(instance)[name] = value
    return instance


def _plain_classes() -> Iterator[type]:
    """Siblings come in the order of their making."""
    pending, seen = [object], set[int]()
    for parent in pending:
        for kind in type.__subclasses__(parent):
            if id(kind) not in seen:
                seen.add(id(kind))
                pending.append(kind)
                if _looks_plain(kind) and is_plain(kind):
                    yield kind


def _looks_plain(kind: type) -> bool:
    """It asks nothing of the class itself, whose metaclass may answer in any way."""
    marks = ("_fields", "__dataclass_fields__", "_member_map_")
    return any(mark in vars(base) for base in kind.__mro__ for mark in marks)


def _is_what_its_name_means(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return reduce(lambda holder, name: getattr(holder, name, None), kind.__qualname__.split("."), module) is kind  # type: ignore[comparison-overlap]
