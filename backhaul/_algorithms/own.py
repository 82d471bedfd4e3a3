"""A user's own algorithm: one coroutine function, which every station runs."""

import inspect
from collections.abc import Coroutine
from typing import Any, ClassVar

from backhaul._algorithms.common_keys import Steps
from backhaul._inputs.user_code import check_call, short_name
from backhaul._keys.params import python_form
from backhaul._keys.parts import OWN, Family
from backhaul._keys.values import Params, key
from backhaul._problems.base import Problem
from backhaul_emulator import Node, Station
from backhaul_userinput import InputError


class OwnAlgorithm(Steps):
    name: ClassVar[str] = OWN

    params: Params = key({}, "Keyword arguments for your own function")

    def excuse(self, family: Family[Any] | None = None) -> str:
        return f"{self.chosen_as} gets only algorithm.params; the toolkit has the parts of the built-in algorithms"

    def tracks_gradient(self) -> bool:
        return True

    def station(self, problem: Problem) -> Station:
        name = short_name(self.chosen_as)
        function = problem.context.code.load(self.chosen_as, inspect.iscoroutinefunction)
        if not inspect.iscoroutinefunction(function):
            raise InputError(f"algorithm.name: {name} must be a coroutine function: async def {name}(node)")
        check_call(function, name, ["node"], self.params, "algorithm.params")

        def station(node: Node) -> Coroutine[Any, Any, Any]:
            return function(node, **python_form(self.params))

        return station
