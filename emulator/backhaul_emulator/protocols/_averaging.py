"""Two ways to agree on the mean of the stations' numbers or vectors: the small case with a known answer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator.protocols._mixing import TO_MIX, Mixer
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._rounds import Rounds
from backhaul_emulator.protocols._running_sums import TO_ABSORB, TO_PUSH, RunningSums


async def gossip(node: Node, *, sync: bool) -> None:
    """x ← V x. Exact in rounds; on its own clock a station mixes what has arrived, and the mean drifts."""
    value, entries = node.local, np.size(node.local)
    node.publish(value=value)
    if sync:
        mixer = Mixer(node, rounds := Rounds(node))
        while await node.compute(0):
            value = _like(value, await mixer.mix(np.atleast_1d(value)))
            await node.spend(TO_MIX * entries * len(rounds.used))
            node.publish(value=value)
            node.step(rounds.used)
        rounds.finish()
        return
    heard: Newest[Any] = Newest()
    while True:
        for peer in node.neighbours:
            node.send(peer, value)
        if not await node.compute(0):
            return
        weights = node.weights
        news = {m.sender for m in node.drain() if heard.offer(m.sender, m.sent_at, m.payload)}
        peers = sorted(news & weights.keys())
        value = value + sum(weights[peer] * (heard[peer].value - value) for peer in peers)
        await node.spend(TO_MIX * entries * len(node.neighbours))  # a whole row, or steps without news would race
        node.publish(value=value)
        node.step(heard[peer].made_at for peer in peers)


async def push_sum(node: Node, *, sync: bool) -> None:
    """Running sums, which reach the true mean whatever is lost, late or duplicated."""
    sums = RunningSums(np.atleast_1d(node.local), born=node.now)
    rounds, entries = Rounds(node) if sync else None, len(sums.mass)
    node.publish(value=node.local)
    while await node.compute(0):
        messages = [] if rounds else node.drain()
        for message in messages:
            sums.absorb(message.sender, message.payload)
        weights, estimate = node.out_weights, sums.average()
        sums.push({peer: weights[peer] for peer in node.neighbours})
        totals = {peer: sums.total_for(peer, node.now) for peer in node.neighbours}
        await node.spend(entries * (TO_ABSORB * len(messages) + 1 + TO_PUSH * len(totals)))
        if rounds:
            for peer, total in (await rounds.exchange(totals)).items():
                sums.absorb(peer, total)
            estimate = sums.average()
            await node.spend(entries * (TO_ABSORB * len(rounds.used) + 1))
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
