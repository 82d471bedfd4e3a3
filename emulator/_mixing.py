"""x ← V x in rounds, in a way that keeps the stations' sum when links change mid-round."""

import numpy as np
from numpy.typing import NDArray

from emulator._node import Node
from emulator._rounds import Rounds

Vector = NDArray[np.float64]


class Mixer:
    """Both ends of a link use the smaller of their two weights, so what one gains the other loses.

    A link can fail when only one end has heard the other. So each end says in which round it last mixed over
    the link; if they differ at the next exchange, the end that went ahead takes that flow back.
    """

    def __init__(self, node: Node, rounds: Rounds) -> None:
        self._node, self._rounds = node, rounds
        self._last: dict[int, tuple[int, Vector | float]] = {}  # for each peer, a round and its flow

    async def mix(self, vector: Vector) -> Vector:
        """This station's row of V x. Ends the round."""
        weights, round = self._node.weights, self._rounds.round
        last = {peer: self._last.get(peer, (-1, 0.0)) for peer in self._node.neighbours}
        answers = await self._rounds.exchange({peer: (weights[peer], last[peer][0], vector) for peer in last})
        mixed = vector.copy()
        for peer, (weight, their_round, theirs) in answers.items():
            own_round, flow = last[peer]
            if own_round == their_round:
                self._last[peer] = (round, min(weights[peer], weight) * (theirs - vector))
                mixed += self._last[peer][1]
            elif own_round > their_round:
                self._last[peer] = (their_round, 0.0)
                mixed -= flow
        return mixed
