"""What a way of summing offers the station, and the toolkit's tree as one.

Its arrays are R Rᴴ, the vector and the levels.
"""

from typing import Any, Protocol

from numpy.typing import NDArray

from backhaul_beamforming.numerics._matrices import cholesky, square
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.stations.summing._packing import Contribution, Packer
from backhaul_emulator import Node, Silence, Summed, TreeSum

NUMBER_BYTES = 8


class Sum(Protocol):
    """It is built from the node, the packer and the rule for silence."""

    def absorb(self, peer: int, part: Any, offset: float) -> None:
        """Take in a neighbour's part of a message. `offset` turns its times into this station's."""

    def others(self) -> Summed:
        """The sum of the other stations' contributions. Called once a step."""

    def offer(self, own: Contribution) -> None:
        """Set the contribution that the next messages carry."""

    def part_for(self, peer: int, precision: str) -> tuple[Any, int]:
        """What to send, and its size."""


class FactoredTreeSum(TreeSum):
    """G travels as a triangular factor, so that it stays positive semi-definite however it is rounded."""

    def __init__(self, node: Node, packer: Packer, silence: Silence) -> None:
        super().__init__(node, silence)
        self._packer = packer

    def offer(self, own: tuple[NDArray[Any], ...]) -> None:
        factor, *rest = own
        super().offer((square(factor), *rest))

    def _pack(self, arrays: tuple[NDArray[Any], ...], precision: str) -> tuple[Any, int]:
        gram, vector, levels = arrays
        count((2 * gram.size + vector.size + levels.size) * len(self._sides))  # adding up the sides
        rounded = self._packer.pack(Contribution(cholesky(gram), vector, levels), precision)
        return rounded, rounded.size

    def _unpack(self, packed: Any) -> tuple[NDArray[Any], ...]:
        factor, vector, levels = self._packer.unpack(packed)
        return square(factor), vector, levels
