"""Two ways to agree on the mean of the stations' numbers or vectors: the small case with a known answer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator.protocols._mixing import Mixer
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._rounds import Rounds
from backhaul_emulator.protocols._running_sums import RunningSums


async def gossip(node: Node, *, sync: bool) -> None:
    """x ← V x. Exact in rounds; on its own clock a station mixes what has arrived, and the mean drifts."""
    value = node.local
    node.publish(value=value)
    if sync:
        mixer = Mixer(node, rounds := Rounds(node))
        while await node.compute():
            value = _like(value, await mixer.mix(np.atleast_1d(value)))
            node.publish(value=value)
            node.step(rounds.used)
        rounds.finish()
        return
    heard: Newest[Any] = Newest()
    while True:
        for peer in node.neighbours:
            node.send(peer, value)
        if not await node.compute():
            return
        weights = node.weights
        news = {m.sender for m in node.drain() if heard.offer(m.sender, m.sent_at, m.payload)}
        peers = sorted(news & weights.keys())
        value = value + sum(weights[peer] * (heard[peer].value - value) for peer in peers)
        node.publish(value=value)
        node.step(heard[peer].made_at for peer in peers)


async def push_sum(node: Node, *, sync: bool) -> None:
    """Running sums, which reach the true mean whatever is lost, late or duplicated."""
    sums = RunningSums(np.atleast_1d(node.local), born=node.now)
    rounds = Rounds(node) if sync else None
    node.publish(value=node.local)
    while await node.compute():
        messages = [] if rounds else node.drain()
        for message in messages:
            sums.absorb(message.sender, message.payload)
        weights, estimate = node.weights, sums.average()
        sums.push({peer: weights[peer] for peer in node.neighbours})
        totals = {peer: sums.total_for(peer, node.now) for peer in node.neighbours}
        if rounds:
            for peer, total in (await rounds.exchange(totals)).items():
                sums.absorb(peer, total)
            estimate = sums.average()
        else:
            for peer, total in totals.items():
                node.send(peer, total)
        node.publish(value=_like(node.local, estimate))
        node.step(rounds.used if rounds else (message.sent_at for message in messages))
    if rounds:
        rounds.finish()


def _like(given: Any, entries: NDArray[np.float64]) -> Any:
    """A number if the station was given one, and otherwise the vector."""
    return entries if np.ndim(given) else float(entries[0])
