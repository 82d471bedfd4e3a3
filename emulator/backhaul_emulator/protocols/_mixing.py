"""x ← V x. In rounds it keeps the stations' sum, even when links change mid-round and stations restart."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator._payload import Sealed, frozen
from backhaul_emulator.protocols._newest import latest
from backhaul_emulator.protocols._rounds import Rounds

Vector = NDArray[np.float64]
TO_MIX = 3  # operations for each entry and neighbour: a difference, its weight and a sum
_PAIR_BYTES = 16  # a weight and a round, or a station and a time
_in_use: WeakSet[Rounds] = WeakSet()


class _Offer(NamedTuple):
    weight: float
    round: int  # in which the sender last mixed over this link
    vector: Vector
    restarts: dict[int, float]  # the latest that the sender knows of, for each station that has had one


class _Account(NamedTuple):
    """What has flowed in from the present life of one peer."""

    round: int = -1
    last_flow: Vector | float = 0.0
    total_flow: Vector | float = 0.0


_UNUSED = _Account()


def mix(own: NDArray[Any], theirs: Mapping[int, NDArray[Any]], weights: Mapping[int, float]) -> NDArray[Any]:
    """A row of V applied to whatever has arrived. The weight of a neighbour that is absent stays at home."""
    mixed = own + 0.0
    for peer, weight in weights.items():
        if peer in theirs:
            mixed += weight * (theirs[peer] - own)
    return mixed


class Mixer:
    """Mixes an array by V^t in rounds.

    Both ends of a link use the smaller of their two weights, so what one gains the other loses.

    A link can fail when only one end has heard the other. So each end says in which round it last mixed over
    the link; if they differ at the next exchange, the end that went ahead takes that flow back.

    A station that restarts begins again from its own value, so the news spreads, and whoever mixed with it undoes
    all that ever flowed between them. `conserved` marks the entries whose sum matters. The others only have to
    agree, and for those the newcomer takes over its neighbours' values.
    """

    def __init__(self, node: Node, rounds: Rounds, conserved: NDArray[np.bool_] | bool = True) -> None:
        if rounds in _in_use:  # round numbers jump after an outage, so two that take turns would swap their values
            raise ValueError("these rounds already have a Mixer; stack the arrays, or use Rounds(node, name) for each")
        _in_use.add(rounds)
        self._node, self._rounds, self._conserved = node, rounds, conserved
        self._restarts = {node.id: node.now} if node.restarted else {}
        self._is_newcomer = bool(self._restarts)
        self._accounts: dict[int, _Account] = {}

    async def mix(self, vector: Vector) -> Vector:
        """This station's row of V x. Ends the round."""
        node, vector = self._node, frozen(np.array(vector))
        round, known = self._rounds.round, self._restarts
        weights = node.weights_in(round)
        accounts = {peer: self._accounts.get(peer, _UNUSED) for peer in node.neighbours}
        size = vector.nbytes + _PAIR_BYTES * (1 + len(known))
        # A neighbour without a weight in this round gets nothing, but is waited for, which keeps all in step.
        own = {
            peer: Sealed(_Offer(weights[peer], held.round, vector, known), size) if weights[peer] else None
            for peer, held in accounts.items()
        }
        offers: dict[int, _Offer] = {peer: sealed.value for peer, sealed in (await self._rounds.exchange(own)).items()}
        mixed = vector + 0.0
        for peer, offer in offers.items():
            account, self._restarts = accounts[peer], latest(self._restarts, offer.restarts)
            if offer.restarts != known and any(offer.restarts.get(end) != known.get(end) for end in (peer, node.id)):
                continue  # one end has yet to learn of a restart, so neither mixes
            if account.round == offer.round:
                flow = min(weights[peer], offer.weight) * (offer.vector - vector)
                mixed += flow
                self._accounts[peer] = _Account(round, flow, account.total_flow + flow)
            elif account.round > offer.round:
                mixed -= account.last_flow
                self._accounts[peer] = _Account(offer.round, 0.0, account.total_flow - account.last_flow)
        for peer, time in self._restarts.items():
            if time != known.get(peer) and peer in self._accounts:
                mixed -= np.where(self._conserved, self._accounts.pop(peer).total_flow, 0.0)
        if self._is_newcomer and offers:
            self._is_newcomer = False
            mixed = np.where(self._conserved, mixed, np.mean([offer.vector for offer in offers.values()], axis=0))
        return mixed
