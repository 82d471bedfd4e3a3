"""Pacing: a station whose news is n steps old takes 1/n of a step, so it corrects each error once."""

from typing import NamedTuple

from backhaul_beamforming.stations._neighbourhood import Heard
from backhaul_emulator import Node

_SMOOTHING = 0.1
_MIXING_GAIN = 2.0
_PUSHING_GAIN = 1.0
_MOST_SHARED = 0.7


class Pace(NamedTuple):
    """The fraction of a full SCA step to take, and each neighbour's weight in mixing and in running sums."""

    step: float
    mixing: dict[int, float]
    pushing: dict[int, float]


def unpaced(node: Node) -> Pace:
    weights = node.weights
    del weights[node.id]
    return Pace(1.0, weights, weights)


class Pacer:
    def __init__(self, node: Node, timeout: float) -> None:
        self._node, self._timeout = node, timeout
        self._born = self._last_step = node.now
        self._tick = self._hop = self._reach = 0.0

    def update(self, live: dict[int, Heard], made_at: list[float]) -> Pace:
        """`made_at` dates the terms from all origins. Without it, their age is guessed from the weights."""
        node, now, weights = self._node, self._node.now, unpaced(self._node).mixing
        self._tick = _smoothed(self._tick, now - self._last_step)
        self._last_step = now
        if live:
            hop = now - sum(held.made_at for held in live.values()) / len(live)
            hops = 0.75 * node.count * min(weights.values(), default=0)  # B/4 on a ring, below 1 on a mesh or star
            reach = now - sum(made_at) / len(made_at) if made_at else hop * hops
            self._hop, self._reach = _smoothed(self._hop, hop), _smoothed(self._reach, max(reach, hop))
            hop, reach = self._hop, self._reach
        else:  # the first messages are still on their way, or the station is alone
            hop = reach = self._timeout if weights and now - self._born < self._timeout else 0.0
        hop, reach = max(hop, self._tick), max(reach, self._tick)
        per_hop = self._tick / hop

        def shares(gain: float) -> dict[int, float]:
            """V's row, scaled to a total that suits the delay. Running sums need no symmetry."""
            scale = min(_MOST_SHARED, gain * per_hop) / (sum(weights.values()) or 1)
            return {peer: scale * weight for peer, weight in weights.items()}

        return Pace(self._tick / reach, shares(_MIXING_GAIN * reach / hop), shares(_PUSHING_GAIN * reach / hop))


def _smoothed(mean: float, value: float) -> float:
    return mean + _SMOOTHING * (value - mean) if mean else value
