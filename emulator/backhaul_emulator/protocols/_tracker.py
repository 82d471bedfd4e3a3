"""Running sums as a protocol of their own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul_emulator._node import Node
from backhaul_emulator.protocols._running_sums import RunningSums


class Tracker:
    """Tracks the mean of an array that changes at every station, without rounds. No loss or delay biases it."""

    def __init__(self, node: Node, name: str = "tracker") -> None:
        self._node = node.port(name)
        self._born = node.now
        self._sums: RunningSums | None = None
        self._own = np.zeros(0)

    def update(self, value: ArrayLike) -> NDArray[Any]:
        """Take this station's present value, talk to the neighbours, and return the estimate of the mean."""
        node, array = self._node, np.array(value, dtype=complex if np.iscomplexobj(value) else float)
        own = array.reshape(-1).view(float)
        if self._sums is None:
            self._sums = RunningSums(own, self._born)
        else:
            self._sums.add(own - self._own)
        self._own = own
        for message in node.drain():
            self._sums.absorb(message.sender, message.payload)
        estimate, weights = self._sums.average().copy(), node.out_weights
        self._sums.push({peer: weights[peer] for peer in node.neighbours})
        for peer in node.neighbours:
            node.send(peer, self._sums.total_for(peer, node.now))
        return estimate.view(array.dtype).reshape(array.shape)
