"""Pacing: a station whose news is n steps old takes 1/n of a step, so it corrects each error once."""

from typing import NamedTuple

from beamforming.stations._neighbourhood import Heard
from emulator import Node

_SMOOTHING = 0.1
_MIXING_GAIN = 3.0
_PUSHING_GAIN = 2.0
_HOPS_EXPONENT = 1.0


class Pace(NamedTuple):
    """Fractions of a full SCA step, of a row of V for mixing, and of one for pushing running sums."""

    step: float = 1.0
    mixing: float = 1.0
    pushing: float = 1.0


class Pacer:
    def __init__(self, node: Node, timeout: float) -> None:
        self._node, self._timeout = node, timeout
        self._born = self._last_step = node.now
        self._tick = self._hop = self._reach = 0.0

    def update(self, live: dict[int, Heard], made_at: list[float]) -> Pace:
        """`made_at` dates the terms from all origins; where it is empty, their age is guessed from the degree."""
        node, now = self._node, self._node.now
        self._tick = _smoothed(self._tick, now - self._last_step)
        self._last_step = now
        if not live:  # alone, or the first messages are still on their way
            waiting = node.neighbours and now - self._born < self._timeout
            return Pace(*[self._tick / self._timeout] * 3) if waiting else Pace()
        hop = now - sum(held.made_at for held in live.values()) / len(live)
        if made_at:
            reach = now - sum(made_at) / len(made_at)
        else:
            reach = hop * node.count / (2 * max(len(node.neighbours), 1 / min(node.weights.values()) - 1, 1))
        self._hop, self._reach = _smoothed(self._hop, hop), _smoothed(self._reach, max(reach, hop))
        per_hop = self._tick / max(self._hop, 1e-12)
        step = per_hop * (self._hop / max(self._reach, 1e-12)) ** _HOPS_EXPONENT if self._hop else 1.0
        return Pace(min(1, step), min(1, _MIXING_GAIN * per_hop), min(1, _PUSHING_GAIN * per_hop))


def _smoothed(mean: float, value: float) -> float:
    return mean + _SMOOTHING * (value - mean) if mean else value
