"""The toolkit's mixing and running sums with compiled arithmetic. The results are the same to the last bit.

On vectors this short a NumPy operation costs more to call than to do, and a step has dozens of them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_emulator import RunningSums


def mix(own: Real, theirs: Mapping[int, Real], weights: Mapping[int, float]) -> Real:
    """A row of V applied to whatever has arrived."""
    count(mixing_cost(own.size, len(theirs)))
    mixed = own.copy()
    for peer, weight in weights.items():
        if peer in theirs:
            _add_difference(mixed, weight, theirs[peer], own)
    return mixed


def mixing_cost(entries: int, peers: int) -> int:
    return 3 * entries * peers


def summed(first: Complex, others: list[Complex]) -> Complex:
    count(2 * first.size * len(others))
    total = first.copy()
    for term in others:
        _add(total, term)
    return total


def sums_cost(entries: int, absorbed: int, pushed: int) -> int:
    """Of a step of running sums: its own change, what the peers sent, the average, and the peers' shares."""
    return entries * (2 + 2 * absorbed + 1 + 4 * pushed)


class CompiledSums(RunningSums):
    """Its totals are not frozen, so they must travel in a sealed message."""

    def replace(self, old: Real, new: Real) -> None:
        """This station's own vector changed."""
        _add_difference(self.mass, 1.0, new, old)

    def _gain(self, more: NDArray[Any], less: NDArray[Any]) -> None:
        _add_difference(self.mass, 1.0, more, less)

    def _give(self, sent: NDArray[Any], share: float, held: Real) -> NDArray[Any]:
        return _give(self.mass, sent, share, held)


@kernel()
def _add_difference(total: Real, weight: float, more: NDArray[Any], less: NDArray[Any]) -> None:
    for index in range(len(more)):
        total[index] += weight * (np.float64(more[index]) - np.float64(less[index]))


@kernel()
def _give(mass: Real, sent: NDArray[Any], share: float, held: Real) -> NDArray[Any]:
    total = np.empty(len(sent), sent.dtype)
    for index in range(len(sent)):
        total[index] = sent[index] + share * held[index]
        mass[index] -= np.float64(total[index]) - np.float64(sent[index])
    return total


@kernel()
def _add(total: Complex, term: Complex) -> None:
    for at in np.ndindex(total.shape):
        total[at] += term[at]
