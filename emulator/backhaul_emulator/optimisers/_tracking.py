"""Gradient tracking: x⁺ = V(x − αy) and y⁺ = Vy + ∇f(x⁺) − ∇f(x), from y = ∇f.

The stations' y add up to their gradients, so they can come to rest only at the optimum.
"""

import numpy as np

from backhaul_emulator._node import Node
from backhaul_emulator._payload import frozen
from backhaul_emulator.optimisers._objective import Objective, Vector
from backhaul_emulator.protocols._mixing import TO_MIX, Mixer, mix
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._rounds import Rounds
from backhaul_emulator.protocols._running_sums import TO_ABSORB, TO_PUSH, RunningSums

_ONLY_Y = np.array([[False], [True]])


async def tracking_in_rounds(node: Node, alpha: float) -> None:
    f, rounds = Objective(node), Rounds(node)
    mixer = Mixer(node, rounds, conserved=_ONLY_Y)
    f.publish(x := f.start)
    y = gradient = np.zeros_like(x)
    while await f.begin_step():
        previous, gradient = gradient, await f.gradient(x)
        y = y + gradient - previous
        await f.spend(4)
        x, y = await mixer.mix(np.stack([x - alpha * y, y]))
        await f.spend(2 * TO_MIX * len(rounds.used))
        f.publish(x)
        node.step(rounds.used)
    rounds.finish()


async def tracking_without_rounds(node: Node, alpha: float) -> None:
    """Pulls the newest x − αy of those that it hears, and pushes y by running sums, so that none of it is lost.

    That needs no answers. y is the mass itself: divided by its weight, it would soar whenever little has arrived.
    """
    f, heard = Objective(node), Newest[Vector]()
    f.publish(moved := f.start)
    gradient = np.zeros_like(moved)
    sums = RunningSums(gradient, born=node.now)
    while await f.begin_step():
        for message in (messages := node.drain()):
            theirs, total = message.payload
            heard.offer(message.sender, message.sent_at, theirs)
            sums.absorb(message.sender, total)
        used = [heard[peer].made_at for peer in node.in_neighbours if peer in heard]
        x = mix(moved, heard.contents(), node.weights)
        previous, gradient = gradient, await f.gradient(x)
        sums.add(gradient - previous)
        moved = frozen(x - alpha * sums.mass[:-1])
        await f.spend(4 + TO_ABSORB * len(messages) + TO_MIX * len(used) + TO_PUSH * len(node.neighbours))
        shares = node.out_weights
        sums.push({peer: shares[peer] for peer in node.neighbours})
        for peer in node.neighbours:
            node.send(peer, (moved, sums.total_for(peer, node.now)))
        f.publish(x)
        node.step(used)
