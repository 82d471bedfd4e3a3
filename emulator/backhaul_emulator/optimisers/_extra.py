"""EXTRA: one step of DGD, and then x⁺ = (I + V)x − ½(I + V)x⁻ − α(∇f(x) − ∇f(x⁻)). It ends at the optimum."""

import numpy as np

from backhaul_emulator._node import Node
from backhaul_emulator.optimisers._objective import Objective
from backhaul_emulator.protocols._mixing import TO_MIX, Mixer
from backhaul_emulator.protocols._rounds import Rounds


async def extra(node: Node, alpha: float) -> None:
    """Summed over the rounds, that is x⁺ = x − α∇f(x) + c, where c gains ½(V − I)(2x − x⁻) in each, from x⁻ = 0.

    It is exact while the stations' c add up to zero, which the mixer keeps so through link changes and restarts.
    """
    f, rounds = Objective(node), Rounds(node)
    mixer = Mixer(node, rounds)
    f.publish(x := f.start)
    previous = correction = np.zeros_like(x)
    while await f.begin_step():
        gradient = await f.gradient(x)
        ahead = 2 * x - previous
        await f.spend(2)
        correction = correction + (await mixer.mix(ahead) - ahead) / 2
        previous, x = x, x - alpha * gradient + correction
        await f.spend(6 + TO_MIX * len(rounds.used))
        f.publish(x)
        node.step(rounds.used)
    rounds.finish()
