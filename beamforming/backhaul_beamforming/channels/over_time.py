"""A channel over time: the interface, and the ways in which channel models change."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.channels._channels import Channels, Geometry, Streams
from backhaul_beamforming.channels._statistics import Statistics
from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexBUKN,
    Real,
)

DOPPLER_PATHS = 32
_BLOCKS_PER_DOPPLER_CYCLE = 100
_HALF_A_TICK = 5e-10  # seconds


class Units(NamedTuple):
    """The factors that bring each kind of gain to the units in which stations work."""

    direct: float
    bs_ris: float
    ris_ue: float

    def scale(self, channels: Channels) -> Channels:
        return Channels(channels.direct * self.direct, channels.bs_ris * self.bs_ris, channels.ris_ue * self.ris_ue)


@runtime_checkable
class ChannelOverTime(Protocol):
    """The true channels during one run. A part that changes or watches them holds one of these, and is one."""

    def begin(self, units: Units) -> Channels:
        """The channels at time 0. It is called once and first, and all answers are in these units."""

    def at(self, time: float) -> Channels:
        """The channels at a time in seconds, which is never before the last one asked for.

        It gives the same object for as long as nothing changes, and the same array for a hop that holds still.
        Nobody writes to them.
        """


class Realisation(NamedTuple):
    """One draw of a channel model: the channels at time 0, how they change if they do, and what else is known."""

    start: Channels
    ageing: ChannelOverTime | None = None
    statistics: Statistics | None = None
    geometry: Geometry | None = None  # where the model drew it, and so must report it
    snapshots: Sequence[Channels] = ()  # where all are known in advance


class Fading(Protocol):
    """A model of scattered paths, which can be drawn again and again."""

    @property
    def statistics(self) -> Statistics: ...

    def draw(self, streams: Streams) -> Channels: ...

    def draw_user_side(self, streams: Streams) -> tuple[ComplexBUKN, Complex]:
        """h and g alone."""


def doppler_cycles(time: float, doppler: float) -> float:
    """How many have passed, in the steps of a hundredth by which a channel changes."""
    return int(time * doppler * _BLOCKS_PER_DOPPLER_CYCLE) / _BLOCKS_PER_DOPPLER_CYCLE


class Clarke:
    """Ages h and g as Gaussian paths that add up to the drawn channel at time 0.

    The mean of the paths' turns approaches J₀(2π f_D t), Clarke's autocorrelation. The channel holds still for a
    hundredth of a Doppler cycle at a time.
    """

    def __init__(self, start: Channels, fading: Fading, doppler: float, streams: Streams) -> None:
        self._now, self._fading, self._doppler, self._streams = start, fading, doppler, streams
        self._cycles = 0.0
        self._paths: list[NDArray[Any]] = []  # of h and of g, in single precision

    def begin(self, units: Units) -> Channels:
        self._now = units.scale(self._now)
        directs, ris_ues = [], []
        for _ in range(DOPPLER_PATHS):
            direct, ris_ue = self._fading.draw_user_side(self._streams)
            directs.append((direct * units.direct).astype(np.complex64))
            ris_ues.append((ris_ue * units.ris_ue).astype(np.complex64))
        self._paths = [_adding_up_to(self._now.direct, directs), _adding_up_to(self._now.ris_ue, ris_ues)]
        return self._now

    def at(self, time: float) -> Channels:
        if (cycles := doppler_cycles(time, self._doppler)) != self._cycles:
            arrival = np.pi * (np.arange(DOPPLER_PATHS) + 0.5) / DOPPLER_PATHS
            turns = np.exp(2j * np.pi * cycles * np.cos(arrival)).astype(np.complex64)
            direct, ris_ue = (np.tensordot(turns, paths, 1) for paths in self._paths)
            self._cycles, self._now = cycles, Channels(direct, self._now.bs_ris, ris_ue)
        return self._now


def _adding_up_to(total: Complex, draws: list[NDArray[np.complex64]]) -> NDArray[np.complex64]:
    """Paths of equal power from these draws, all shifted alike so that their sum is the total."""
    paths = np.stack(draws) / np.float32(np.sqrt(DOPPLER_PATHS))
    paths += (total / DOPPLER_PATHS - paths.mean(axis=0)).astype(np.complex64)
    return paths


class Recorded:
    """Channels that were measured or traced at some `times`. Each holds until the next, and the last for ever."""

    def __init__(self, times: Real, snapshots: Sequence[Channels]) -> None:
        self._times, self._snapshots, self._index = times, snapshots, 0

    def begin(self, units: Units) -> Channels:
        self._units, self._now = units, units.scale(self._snapshots[0])
        return self._now

    def at(self, time: float) -> Channels:
        if (index := int(np.searchsorted(self._times, time + _HALF_A_TICK)) - 1) != self._index:
            self._index, self._now = index, self._units.scale(self._snapshots[index])
        return self._now


class InBlocks:
    """Asks `draw` once for every coherence time, in order, so that its draws do not depend on who looks when."""

    def __init__(self, start: Channels, draw: Callable[[float], Channels], coherence_time: float) -> None:
        self._now, self._draw, self._coherence_time, self._block = start, draw, coherence_time, 0

    def begin(self, units: Units) -> Channels:
        self._units, self._now = units, units.scale(self._now)
        return self._now

    def at(self, time: float) -> Channels:
        while self._block < int(time / self._coherence_time + 1e-9):
            self._block += 1
            self._now = self._units.scale(self._draw(self._block * self._coherence_time))
        return self._now
