"""How far the true channel moves during a run. The verdict allows the rate to move with it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from backhaul_impairments.units import SECOND

if TYPE_CHECKING:
    from backhaul_beamforming import Channels, Realisation, Units
    from backhaul_beamforming.channels.over_time import ChannelOverTime

_STRETCHES = 12


class ChannelMotion:
    """Looks at the channel at fixed times, whoever else does. They are uneven, so no periodic channel looks still."""

    def __init__(self, duration: int) -> None:
        self.stretches: list[list[float]] = []  # when each ended, and how far the channel moved within it
        self.due = [round(duration * math.sqrt(count / _STRETCHES)) for count in range(_STRETCHES, 0, -1)]

    def watching(self, drawn: "Realisation") -> "Realisation":
        """The same channels. A model can only be asked in order, so it is watched as the run asks it."""
        return drawn if drawn.ageing is None else drawn._replace(ageing=_Watched(drawn.ageing, self))


class _Watched:
    """A channel over time, whose motion is noted."""

    def __init__(self, channel: "ChannelOverTime", motion: ChannelMotion) -> None:
        self._channel, self._motion = channel, motion

    def begin(self, units: "Units") -> "Channels":
        self._seen = self._channel.begin(units)
        return self._seen

    def at(self, time: float) -> "Channels":
        due = self._motion.due
        while due and due[-1] / SECOND <= time:
            t_ns = due.pop()
            now = self._channel.at(t_ns / SECOND)
            self._motion.stretches.append([t_ns, round(max(map(_distance, self._seen, now)), 4)])
            self._seen = now
        return self._channel.at(time)


def _distance(before: NDArray[Any], after: NDArray[Any]) -> float:
    """As a share of the larger. Independent draws are √2 apart."""
    size = max(np.linalg.norm(before), np.linalg.norm(after))
    return float(np.linalg.norm(after - before) / size) if size else 0.0
