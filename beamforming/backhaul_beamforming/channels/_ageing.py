"""Channels that change with time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.channels._channels import Channels, Geometry, Streams
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.numerics._arrays import Complex

DOPPLER_PATHS = 32
_BLOCKS_PER_DOPPLER_CYCLE = 100
_HALF_A_TICK = 5e-10  # seconds


class Units(NamedTuple):
    """The factors that bring each kind of gain to the units in which stations work."""

    direct: float
    bs_ris: float
    ris_ue: float


Gains = tuple[NDArray[Any], NDArray[Any] | None, NDArray[Any]]  # as in Channels; None for a bs_ris that holds still
# Given the units, a function from the time to the gains in those units, or to None while they are those of time 0.
# It returns the same object for as long as nothing changes.
Ageing = Callable[[Units], Callable[[float], Gains | None]]


class Realisation(NamedTuple):
    """One draw of a channel model: the channels at time 0, how they change if they do, and what else is known."""

    start: Channels
    ageing: Ageing | None = None
    statistics: Statistics | None = None
    geometry: Geometry | None = None  # where the model drew it, and so must report it
    snapshots: Sequence[Channels] = ()  # where all are known in advance


class Fading(Protocol):
    """A model of scattered paths, which can be drawn again and again."""

    @property
    def statistics(self) -> Statistics: ...

    def draw(self, streams: Streams) -> Channels: ...

    def draw_user_side(self, streams: Streams) -> tuple[Complex, Complex]:
        """h and g alone."""


def doppler_cycles(time: float, doppler: float) -> float:
    """How many have passed, in the steps of a hundredth by which a channel changes."""
    return int(time * doppler * _BLOCKS_PER_DOPPLER_CYCLE) / _BLOCKS_PER_DOPPLER_CYCLE


class ClarkeAgeing:
    """Ages h and g as Gaussian paths that add up to the drawn channel at time 0.

    The mean of the paths' turns approaches J₀(2π f_D t), Clarke's autocorrelation. The channel holds still for a
    hundredth of a Doppler cycle at a time.
    """

    def __init__(self, start: Channels, fading: Fading, doppler: float, streams: Streams, units: Units) -> None:
        self._doppler, self._cycles = doppler, 0.0
        self._gains: Gains | None = None
        scales = (units.direct, units.ris_ue)
        draws = [
            [
                (part * scale).astype(np.complex64)
                for part, scale in zip(fading.draw_user_side(streams), scales, strict=True)
            ]
            for _ in range(DOPPLER_PATHS)
        ]
        self._paths: list[NDArray[np.complex64]] = []
        for first, scale, parts in zip((start.direct, start.ris_ue), scales, zip(*draws, strict=True), strict=True):
            paths = np.stack(parts) / np.float32(np.sqrt(DOPPLER_PATHS))
            paths += (first * scale / DOPPLER_PATHS - paths.mean(axis=0)).astype(np.complex64)
            self._paths.append(paths)

    def __call__(self, time: float) -> Gains | None:
        if (cycles := doppler_cycles(time, self._doppler)) != self._cycles:
            self._cycles = cycles
            arrival = np.pi * (np.arange(DOPPLER_PATHS) + 0.5) / DOPPLER_PATHS
            turns = np.exp(2j * np.pi * cycles * np.cos(arrival)).astype(np.complex64)
            direct, ris_ue = (np.tensordot(turns, paths, 1) for paths in self._paths)
            self._gains = (direct, None, ris_ue)
        return self._gains


class Snapshots:
    """Channels that were measured or traced at some `times`. Each holds until the next, and the last for ever."""

    def __init__(self, times: NDArray[np.float64], channels: Sequence[Channels], units: Units) -> None:
        self._times, self._channels, self._units = times, channels, units
        self._index = 0
        self._gains: Gains | None = None

    def __call__(self, time: float) -> Gains | None:
        if (index := int(np.searchsorted(self._times, time + _HALF_A_TICK)) - 1) != self._index:
            self._index, (direct, bs_ris, ris_ue), units = index, self._channels[index], self._units
            self._gains = (direct * units.direct, bs_ris * units.bs_ris, ris_ue * units.ris_ue)
        return self._gains
