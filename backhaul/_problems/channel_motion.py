"""How far the true channel moves during a run. The verdict allows the rate to move with it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from backhaul_impairments.units import SECOND

if TYPE_CHECKING:
    from backhaul_beamforming import Realisation

_STRETCHES = 12


class ChannelMotion:
    """Looks at the channel at fixed times, whoever else does. They are uneven, so no periodic channel looks still."""

    def __init__(self, duration: int) -> None:
        self.stretches: list[list[float]] = []  # when each ended, and how far the channel moved within it
        self._due = [round(duration * math.sqrt(count / _STRETCHES)) for count in range(_STRETCHES, 0, -1)]

    def watching(self, drawn: "Realisation") -> "Realisation":
        """The same channels. A model can only be asked in order, so it is watched as the run asks it."""
        if (ageing := drawn.ageing) is None:
            return drawn

        def watched(units: Any) -> Callable[[float], Any]:
            return self._following(ageing(units), [part * unit for part, unit in zip(drawn.start, units, strict=True)])

        return drawn._replace(ageing=watched)

    def _following(self, gains_at: Callable[[float], Any], seen: list[NDArray[Any]]) -> Callable[[float], Any]:
        def follow(time: float) -> Any:
            while self._due and self._due[-1] / SECOND <= time:
                t_ns, moved = self._due.pop(), 0.0
                for index, part in enumerate(gains_at(t_ns / SECOND) or ()):
                    if part is not None:
                        moved, seen[index] = max(moved, _distance(seen[index], part)), part
                self.stretches.append([t_ns, round(moved, 4)])
            return gains_at(time)

        return follow


def _distance(before: NDArray[Any], after: NDArray[Any]) -> float:
    """As a share of the larger. Independent draws are √2 apart."""
    size = max(np.linalg.norm(before), np.linalg.norm(after))
    return float(np.linalg.norm(after - before) / size) if size else 0.0
