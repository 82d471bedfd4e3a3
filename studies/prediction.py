"""`team-mmse` with stations that send the channel which they expect for the time when the message is used."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from backhaul._algorithms.team_mmse import HISTORY
from backhaul_beamforming.stations.rivals import LinearOptions, TeamRecipe, View, team_mmse
from backhaul_emulator import Node

Array = NDArray[Any]
_TAPS = 20  # one a step; a much longer filter would learn the model's 32 paths, and flatter the result
_NOISE = 0.01  # that the filter assumes of a sample, relative to the channel's power


def wiener(ages: Array, horizon: float, doppler: float) -> Array:
    """The weights of samples of these ages that best predict Clarke's fading at the horizon."""
    among = j0(2 * np.pi * doppler * (ages[:, None] - ages)) + _NOISE * np.eye(len(ages))
    ahead = j0(2 * np.pi * doppler * (ages + horizon))
    return np.linalg.solve(among, ahead)


async def station(node: Node, horizon: float, doppler: float) -> None:
    """The horizon is in seconds and the Doppler frequency in Hz. Both are known, which favours prediction."""
    past: deque[tuple[float, Array]] = deque(maxlen=_TAPS)

    def predicted(view: View) -> View:
        past.appendleft((node.now, view.channel.copy()))
        times, channels = zip(*past, strict=True)
        weights = wiener(node.now - np.array(times), horizon, doppler)
        return view._replace(channel=np.tensordot(weights, channels, 1))

    await team_mmse(node, TeamRecipe(LinearOptions(clusters=False), HISTORY, told=predicted))
