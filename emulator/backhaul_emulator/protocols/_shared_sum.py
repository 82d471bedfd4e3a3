"""The sum along a spanning tree as a protocol of its own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul_emulator._compression import check_precision
from backhaul_emulator._node import Node
from backhaul_emulator._payload import Sealed
from backhaul_emulator.protocols._silence import Silence
from backhaul_emulator.protocols._tree_sum import Summed, TreeSum


class SharedSum:
    """The sum of the newest array of every station within reach, without rounds. A message holds one array.

    `members`, `count`, `age` and `used` describe the sum that `update` last returned.
    """

    def __init__(
        self, node: Node, name: str = "sum", *, timeout: float = Silence.USUAL_TIMEOUT, precision: str = "float64"
    ) -> None:
        check_precision(precision)
        if not timeout > 0:
            raise ValueError(f"the timeout is a number of seconds above 0, not {timeout!r}")
        self._node, self._precision = node.port(name), precision
        self._tree = TreeSum(node, Silence(node, timeout, patient=True))
        self._others = Summed()
        self._shape: tuple[int, ...] | None = None

    def update(self, value: ArrayLike) -> NDArray[Any]:
        """Take this station's present value, talk to the neighbours, and return the sum, with that value in it."""
        node, own = self._node, np.array(value, dtype=complex if np.iscomplexobj(value) else float)
        self._check(own.shape, node.id)
        for message in node.drain():
            shape, part = message.payload.value
            self._check(shape, message.sender)
            self._tree.absorb(message.sender, part)
        self._others = self._tree.others()
        self._tree.offer((own.ravel(),))
        for peer in node.neighbours:
            part, size = self._tree.part_for(peer, self._precision)
            node.send(peer, Sealed((own.shape, part), size))
        if not self._others.members:
            return own.copy()
        return own + self._others.arrays[0].reshape(own.shape)

    @property
    def members(self) -> list[int]:
        """The stations in the sum, in ascending order. This one is always among them."""
        return sorted([self._node.id, *self._others.members])

    @property
    def count(self) -> int:
        return len(self._others.members) + 1

    @property
    def age(self) -> float:
        """The mean age of the other members' values, in seconds; 0 while there are none."""
        return max(self._node.now - self._others.mean_made_at, 0.0)

    @property
    def used(self) -> list[float]:
        """When the other members' values were made, as `node.step` takes it."""
        return list(self._others.used)

    def _check(self, shape: tuple[int, ...], station: int) -> None:
        """NumPy would broadcast some other shapes, and give a wrong sum without a word."""
        if self._shape is None:
            self._shape = shape
        if shape != self._shape:
            raise ValueError(f"this sum is of arrays of shape {self._shape}, but station {station} gave one of {shape}")
