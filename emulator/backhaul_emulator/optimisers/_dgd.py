"""Decentralised gradient descent: x ← V x − α∇f(x). It ends beside the optimum, where (I − V)x + α∇f(x) = 0."""

from backhaul_emulator._node import Node
from backhaul_emulator.optimisers._objective import Objective, Vector
from backhaul_emulator.protocols._mixing import TO_MIX, Mixer, mix
from backhaul_emulator.protocols._newest import Newest
from backhaul_emulator.protocols._rounds import Rounds


async def dgd_in_rounds(node: Node, alpha: float) -> None:
    f, rounds = Objective(node), Rounds(node)
    mixer = Mixer(node, rounds, conserved=False)
    f.publish(x := f.start)
    while await f.begin_step():
        gradient = await f.gradient(x)
        x = await mixer.mix(x) - alpha * gradient
        await f.spend(2 + TO_MIX * len(rounds.used))
        f.publish(x)
        node.step(rounds.used)
    rounds.finish()


async def dgd_without_rounds(node: Node, alpha: float) -> None:
    """Each neighbour's newest x counts at every step, however old. So loss and delay leave the end where it is."""
    f, heard = Objective(node), Newest[Vector]()
    f.publish(x := f.start)
    while await f.begin_step():
        for message in node.drain():
            heard.offer(message.sender, message.sent_at, message.payload)
        used = [heard[peer].made_at for peer in node.in_neighbours if peer in heard]
        x = mix(x, heard.contents(), node.weights) - alpha * await f.gradient(x)
        await f.spend(2 + TO_MIX * len(used))
        for peer in node.neighbours:
            node.send(peer, x)
        f.publish(x)
        node.step(used)
