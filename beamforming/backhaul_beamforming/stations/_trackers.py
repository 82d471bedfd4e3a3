"""Two ways to track q, the stations' average capacitor gradient."""

from typing import Any, Protocol

import numpy as np

from backhaul_beamforming._arrays import Real
from backhaul_beamforming._jit import kernel
from backhaul_beamforming.stations._codec import decode, encode, totals_type
from backhaul_beamforming.stations._neighbourhood import Heard
from backhaul_emulator import Node, RunningSums


class Tracker(Protocol):
    def update(self, gradient: Real, heard: dict[int, Heard], shares: dict[int, float], silent: list[int]) -> Real:
        """Take in this station's new gradient and its neighbours' news, and return q."""

    def part_for(self, peer: int) -> Any: ...


class PaperTracker:
    """q ← V q + ∇ − ∇_old, on whatever has arrived. Without rounds it loses gradient mass."""

    def __init__(self, elements: int, payload: str) -> None:
        self._payload = payload
        self._tracked = self._gradient = np.zeros(elements)
        self._encoded = encode(self._tracked, payload)

    def update(self, gradient: Real, heard: dict[int, Heard], shares: dict[int, float], silent: list[int]) -> Real:
        theirs = {peer: held.news.gradient for peer, held in heard.items()}
        self._tracked = mix(self._tracked, theirs, shares) + (gradient - self._gradient)
        self._gradient, self._encoded = gradient, encode(self._tracked, self._payload)
        return self._tracked

    def part_for(self, peer: int) -> Any:
        return self._encoded


class RunningSumTracker:
    """Keeps all gradient mass, whatever the links do."""

    def __init__(self, node: Node, elements: int, payload: str) -> None:
        self._node = node
        self._gradient = np.zeros(elements)
        self.sums = RunningSums(self._gradient, node.now, totals_type(payload))

    def update(self, gradient: Real, heard: dict[int, Heard], shares: dict[int, float], silent: list[int]) -> Real:
        for peer, held in heard.items():
            self.sums.absorb(peer, held.news.gradient)
        self.sums.add(gradient - self._gradient)
        self._gradient, average = gradient, self.sums.average()
        self.sums.push(shares, silent)
        return average

    def part_for(self, peer: int) -> Any:
        return self.sums.total_for(peer, self._node.now)


def mix(own: Real, theirs: dict[int, Any], weights: dict[int, float]) -> Real:
    """A row of V applied to encoded vectors. The weight of a neighbour that is absent stays at home."""
    mixed = own.copy()
    for peer, weight in weights.items():
        if peer in theirs:
            _pull(mixed, own, decode(theirs[peer], float), weight)
    return mixed


@kernel()
def _pull(mixed: Real, own: Real, theirs: Real, weight: float) -> None:
    for m in range(len(own)):
        mixed[m] += weight * (theirs[m] - own[m])
