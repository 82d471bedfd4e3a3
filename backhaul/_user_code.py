"""Loading a user's own algorithm, afresh for each run so that its globals cannot leak from one to the next."""

import copy
import inspect
from collections.abc import Coroutine
from typing import Any

from backhaul._fingerprint import Packed
from backhaul._importer import Importer
from backhaul._inputs import Inputs
from backhaul._schema import Algorithm
from backhaul._source import Source
from backhaul_emulator import Node, Station
from backhaul_userinput import InputError, nearest


def load_station(algorithm: Algorithm, inputs: Inputs) -> Station:
    file, _, name = algorithm.name.rpartition(":")
    function = _function(file, name, inputs)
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
    if given := inputs.functions.get(file):
        return given.unpack() if isinstance(given, Packed) else given
    with Source({}, file).blamed():
        try:
            module = Importer(file, inputs).load()
        except (Exception, SystemExit) as error:
            raise InputError(f"loading it raised {type(error).__name__}: {error}") from None
        if not hasattr(module, name):
            found = [key for key, value in vars(module).items() if inspect.iscoroutinefunction(value)]
            raise InputError(
                f"there is no function {name!r}; {nearest(name, found) if found else 'it has no async def'}"
            )
    return getattr(module, name)
