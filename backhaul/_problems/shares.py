"""A station's own copy of its share of a user's problem, so that it cannot change the truth that scores it."""

import copy
import gc
import random
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial, wraps
from types import (
    AsyncGeneratorType,
    BuiltinMethodType,
    CellType,
    CoroutineType,
    FunctionType,
    GeneratorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
)
from typing import Any

import numpy as np

from backhaul_userinput import warn

_UNCHANGING = (type(None), int, float, complex, str, bytes, np.number)
# Copies of one generator would give all stations the same draws.
_SHARED = (ModuleType, type, np.random.Generator, np.random.RandomState, random.Random)
Copier = Callable[[Any], Any]


def own_copy(share: Any, problem: object) -> Any:
    """A deep copy. A generator, and what calls back into the `problem` that gave the share, gives copies instead."""
    if isinstance(share, _UNCHANGING):
        return share
    # An array that a plain container holds twice becomes two arrays, and each is in C order.
    if isinstance(share, np.ndarray) and not share.dtype.hasobject:
        return share.copy()
    if type(share) is dict:
        return {name: own_copy(part, problem) for name, part in share.items()}
    if type(share) in (list, tuple) or (isinstance(share, tuple) and hasattr(share, "_make")):
        return getattr(share, "_make", type(share))(own_copy(part, problem) for part in share)
    try:
        return _deep_copy(share, problem)
    except Exception as error:  # any object's own copying may fail in any way
        warn(
            f"the {type(share).__name__} that {type(problem).__name__} gives a station cannot be copied ({error}). "
            "If a station changes its data in place, the scores are wrong"
        )
        return share


def _deep_copy(share: Any, problem: object) -> Any:
    """Like `copy.deepcopy`, which would leave every function with the data that it holds."""
    stand_ins: dict[int, Any] = {}  # by the id of what they replace
    closures: list[FunctionType] = []
    pending, seen = [share], set()
    while pending:
        item = pending.pop()
        if isinstance(item, _UNCHANGING) or id(item) in seen:
            continue
        seen.add(id(item))
        if (stand_in := _stand_in(item, problem)) is not None:
            stand_ins[id(item)] = stand_in
        elif isinstance(item, FunctionType):
            closures.append(item)
            stand_ins[id(item)] = _with_empty_cells(item, stand_ins)
            pending += _held_by(item)
        else:
            pending += gc.get_referents(item)
    copier = partial(copy.deepcopy, memo=stand_ins)
    for function in closures:
        _fill(stand_ins[id(function)], function, copier)
    return copier(share)


def _stand_in(item: Any, problem: object) -> Any:
    """What takes the place of an item that is not to be copied; None for any other."""
    copier = partial(own_copy, problem=problem)
    if isinstance(item, _SHARED) or type(item) is object:
        return item
    if callable(item) and hasattr(item, "__wrapped__") and not isinstance(item, FunctionType | MethodType):
        is_cached = hasattr(item, "cache_info")  # or else it is compiled
        return _returning_copies(item, copier) if is_cached else item
    if isinstance(item, GeneratorType):
        return (copier(value) for value in item)
    if isinstance(item, AsyncGeneratorType):
        return _yielding_copies(item, copier)
    if isinstance(item, CoroutineType):
        return _awaiting_a_copy(item, copier)
    if isinstance(item, MethodType) and item.__self__ is problem:
        return _returning_copies(item, copier)
    if isinstance(item, BuiltinMethodType | MethodWrapperType):
        return item if isinstance(item.__self__, _SHARED + _UNCHANGING) else _returning_copies(item, copier)
    if isinstance(item, FunctionType):
        held = _held_by(item)
        if any(value is problem for value in held):
            return _returning_copies(item, copier)
        if all(isinstance(value, _SHARED + _UNCHANGING) for value in held):
            return item
    return None


def _returning_copies(function: Callable[..., Any], copier: Copier) -> Callable[..., Any]:
    @wraps(function)
    def copying(*arguments: Any, **keywords: Any) -> Any:
        return copier(function(*arguments, **keywords))

    return copying


async def _yielding_copies(values: AsyncIterator[Any], copier: Copier) -> AsyncIterator[Any]:
    async for value in values:
        yield copier(value)


async def _awaiting_a_copy(coroutine: Any, copier: Copier) -> Any:
    return copier(await coroutine)


def _held_by(function: FunctionType) -> list[Any]:
    """Its defaults, and the variables that it closes over."""
    held = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that is not yet assigned
            held.append(cell.cell_contents)
    return held


def _with_empty_cells(function: FunctionType, stand_ins: dict[int, Any]) -> FunctionType:
    """Functions that shared a variable share its new cell."""
    cells = tuple(stand_ins.setdefault(id(cell), CellType()) for cell in function.__closure__ or ())
    twin = FunctionType(function.__code__, function.__globals__, function.__name__, None, cells)
    vars(twin).update(vars(function))
    return twin


def _fill(twin: FunctionType, function: FunctionType, copier: Copier) -> None:
    twin.__defaults__, twin.__kwdefaults__ = copier(function.__defaults__), copier(function.__kwdefaults__)
    for new, old in zip(twin.__closure__ or (), function.__closure__ or (), strict=True):
        with suppress(ValueError):
            new.cell_contents = copier(old.cell_contents)
