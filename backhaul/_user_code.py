"""Loading a user's own algorithm, afresh for each run so that its globals cannot leak from one to the next."""

import copy
import inspect
import linecache
import sys
import types
from collections.abc import Coroutine
from typing import Any

from backhaul._inputs import Inputs
from backhaul._schema import Algorithm
from emulator import Node, Station
from userinput import InputError, nearest


def load_station(algorithm: Algorithm, inputs: Inputs) -> Station:
    file, _, name = algorithm.name.rpartition(":")
    function = inputs.functions.get(file) or _function(file, name, inputs)
    if not inspect.iscoroutinefunction(function):
        raise InputError(f"algorithm.name: {name} must be a coroutine function: async def {name}(node)")
    try:
        inspect.signature(function).bind(None, **algorithm.params)
    except TypeError as error:
        raise InputError(f"algorithm.params: {name}(node, ...) cannot be called with them: {error}") from None

    def station(node: Node) -> Coroutine[Any, Any, Any]:
        return function(node, **copy.deepcopy(algorithm.params))

    return station


def _function(file: str, name: str, inputs: Inputs) -> Any:
    module = types.ModuleType(f"backhaul_algorithm_{inputs.hashes[file][:12]}")
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if folder := inputs.code_folders.get(file):
        module.__file__ = str(folder / file)
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    with inputs.text(file, verbatim=True) as text:
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)  # for tracebacks
        try:
            exec(compile(text, file, "exec", dont_inherit=True), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"loading it raised {type(error).__name__}: {error}") from None
        if not hasattr(module, name):
            found = [key for key, value in vars(module).items() if inspect.iscoroutinefunction(value)]
            raise InputError(
                f"there is no function {name!r}; {nearest(name, found) if found else 'it has no async def'}"
            )
    return getattr(module, name)
