"""Channels that change with time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming._channels import Channels, RayleighFading, Streams

DOPPLER_PATHS = 32
_BLOCKS_PER_DOPPLER_CYCLE = 100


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
    """One draw of a channel model: the channels at time 0, and how they change if they do."""

    start: Channels
    ageing: Ageing | None = None


class ClarkeAgeing:
    """Ages h and g as Gaussian paths that add up to the drawn channel at time 0.

    The mean of the paths' turns approaches J₀(2π f_D t), Clarke's autocorrelation. The channel holds still for a
    hundredth of a Doppler cycle at a time.
    """

    def __init__(self, start: Channels, fading: RayleighFading, doppler: float, streams: Streams, units: Units) -> None:
        self._doppler, self._block = doppler, 0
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
        block = int(time * self._doppler * _BLOCKS_PER_DOPPLER_CYCLE)
        if block != self._block:
            self._block = block
            arrival = np.pi * (np.arange(DOPPLER_PATHS) + 0.5) / DOPPLER_PATHS
            turns = np.exp(2j * np.pi * (block / _BLOCKS_PER_DOPPLER_CYCLE) * np.cos(arrival)).astype(np.complex64)
            direct, ris_ue = (np.tensordot(turns, paths, 1) for paths in self._paths)
            self._gains = (direct, None, ris_ue)
        return self._gains
