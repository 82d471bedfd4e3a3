"""x ← V x in rounds, in a way that keeps the stations' sum when links change mid-round and stations restart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator._rounds import Rounds

Vector = NDArray[np.float64]


class _Offer(NamedTuple):
    """A life is known by the time of its restart, and a first life by None, which takes no bytes."""

    weight: float
    round: int  # in which the sender last mixed over this link
    vector: Vector
    life: float | None
    peer_life: float | None  # the receiver's, as far as the sender knows


@dataclass(slots=True)
class _Account:
    """What has flowed in from one life of one peer."""

    life: float | None = None
    round: int = -1
    last_flow: Vector | float = 0.0
    total_flow: Vector | float = 0.0


class Mixer:
    """Both ends of a link use the smaller of their two weights, so what one gains the other loses.

    A link can fail when only one end has heard the other. So each end says in which round it last mixed over
    the link; if they differ at the next exchange, the end that went ahead takes that flow back.

    A station that restarts begins again from its own value, so its neighbours undo all that ever flowed between
    them. `conserved` marks the entries whose sum matters. The others only have to agree, and for those the
    newcomer takes over its neighbours' values.
    """

    def __init__(self, node: Node, rounds: Rounds, conserved: NDArray[np.bool_] | bool = True) -> None:
        self._node, self._rounds, self._conserved = node, rounds, conserved
        self._life = node.now or None
        self._is_newcomer = self._life is not None
        self._accounts: dict[int, _Account] = {}

    async def mix(self, vector: Vector) -> Vector:
        """This station's row of V x. Ends the round."""
        weights, round = self._node.weights, self._rounds.round
        accounts = {peer: self._accounts.setdefault(peer, _Account()) for peer in self._node.neighbours}
        offers: dict[int, _Offer] = await self._rounds.exchange(
            {peer: _Offer(weights[peer], own.round, vector, self._life, own.life) for peer, own in accounts.items()}
        )
        mixed = vector.copy()
        for peer, offer in offers.items():
            account = accounts[peer]
            if (offer.life or 0) > (account.life or 0):
                mixed -= self._conserved * account.total_flow
                self._accounts[peer] = _Account(offer.life)
            elif (offer.life, offer.peer_life) != (account.life, self._life):
                continue  # one end has yet to learn of a restart, so neither mixes
            elif account.round == offer.round:
                flow = min(weights[peer], offer.weight) * (offer.vector - vector)
                mixed += flow
                self._accounts[peer] = _Account(account.life, round, flow, account.total_flow + flow)
            elif account.round > offer.round:
                mixed -= account.last_flow
                self._accounts[peer] = _Account(account.life, offer.round, 0.0, account.total_flow - account.last_flow)
        if self._is_newcomer and offers:
            self._is_newcomer = False
            mixed = np.where(self._conserved, mixed, np.mean([offer.vector for offer in offers.values()], axis=0))
        return mixed
