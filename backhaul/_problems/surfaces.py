"""The surfaces as devices: whose copy of the RIS setting each takes, and when."""

from collections import deque
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from backhaul._problems.base import RunContext
from backhaul._problems.channel_models.base import ChannelModel
from backhaul_userinput import InputError, error_context, find_node, quoted

Capacitances = NDArray[np.float64]


def _control(value: Any) -> Any:
    """None stands for the mean."""
    word = value.strip().lower() if isinstance(value, str) else None
    if value is None or word in ("mean", "nearest"):
        return word if word == "nearest" else None
    nodes = value if isinstance(value, list | tuple) else [value]
    if not nodes or not all(isinstance(node, str) or type(node) is int for node in nodes):
        raise InputError(f'{quoted(value)} is not "mean", "nearest", a node, or a list with a node for each surface')
    return value


Control = Annotated[int | str | list[int | str] | None, BeforeValidator(_control)]


def find_drivers(
    control: int | str | list[int | str], model: ChannelModel, context: RunContext, elements: int
) -> list[int]:
    """The station that drives each of some equal parts of the elements."""
    with error_context("problem.ris_control"):
        if control == "nearest":
            return model.nearest_stations(context)
        names = control if isinstance(control, list) else [control]
        for name in names:
            if isinstance(name, str) and name.strip().casefold() in map(str.casefold, context.switches):
                raise InputError(f"{quoted(name)} is a switch, and only a station can set a surface")
        if isinstance(control, str) and control.strip().casefold() not in map(str.casefold, context.labels):
            raise InputError(f'{quoted(control)} is neither "mean", "nearest" nor the label of a node')
        if not isinstance(control, list):
            return [find_node(control, context.labels)]
        if model.surface_count() not in (None, len(control)):
            raise InputError(f"{len(control)} nodes are listed, but there are {model.surface_count()} surfaces")
        if elements % len(control):
            raise InputError(f"{elements} elements do not make {len(control)} equal surfaces")
        return [find_node(node, context.labels) for node in control]


class DrivenSurfaces:
    """Each takes its part of whatever its driver publishes, `delay` nanoseconds later, and holds it until the next."""

    def __init__(self, start: Capacitances, drivers: list[int], delay: int) -> None:
        self.drivers = frozenset(drivers)
        self._settings, self._delay = start, delay
        self._driver_of = np.repeat(drivers, len(start) // len(drivers))
        self._on_the_way: deque[tuple[int, int, Capacitances]] = deque()

    @property
    def is_waiting(self) -> bool:
        """Whether a command is still on its way."""
        return bool(self._on_the_way)

    def command(self, t_ns: int, driver: int, settings: Capacitances) -> int:
        """Returns when it arrives."""
        self.settings(t_ns)
        self._on_the_way.append((t_ns + self._delay, driver, settings))
        return t_ns + self._delay

    def settings(self, t_ns: int) -> Capacitances:
        while self._on_the_way and self._on_the_way[0][0] <= t_ns:
            _, driver, settings = self._on_the_way.popleft()
            self._settings = np.where(self._driver_of == driver, settings, self._settings)
        return self._settings
