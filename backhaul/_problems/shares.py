"""A station's own copy of its share of a user's problem, so that it cannot change the truth that scores it."""

import copy
import gc
import inspect
import random
from collections.abc import Callable
from functools import wraps
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from backhaul_userinput import warn

_UNCHANGING = (type(None), int, float, complex, str, bytes, np.number)
# Copies of one generator would give all stations the same draws.
_SHARED = (ModuleType, type, np.random.Generator, np.random.RandomState, random.Random)


def own_copy(share: Any, problem: object) -> Any:
    """A deep copy. Functions, and the methods of the `problem` that gave the share, return copies instead."""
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
        return copy.deepcopy(share, _stand_ins(share, problem))
    except Exception as error:  # any object's own copying may fail in any way
        warn(
            f"the {type(share).__name__} that {type(problem).__name__} gives a station cannot be copied ({error}). "
            "If a station changes its data in place, the scores are wrong"
        )
        return share


def _stand_ins(share: Any, problem: object) -> dict[int, Any]:
    """By id, what takes the place of each object within the share that is not to be copied."""
    stand_ins: dict[int, Any] = {}
    pending, seen = [share], set()
    while pending:
        item = pending.pop()
        if isinstance(item, _UNCHANGING) or id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, _SHARED):
            stand_ins[id(item)] = item
        elif isinstance(item, FunctionType) or (isinstance(item, MethodType) and item.__self__ is problem):
            stand_ins[id(item)] = _returning_copies(item, problem)
        else:
            pending += gc.get_referents(item)
    return stand_ins


def _returning_copies(function: Callable[..., Any], problem: object) -> Callable[..., Any]:
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        return function

    @wraps(function)
    def copying(*arguments: Any, **keywords: Any) -> Any:
        return own_copy(function(*arguments, **keywords), problem)

    return copying
