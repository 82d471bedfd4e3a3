"""Averaging by flooding: exact under any loss, but each message grows with the network."""

from backhaul import Node


async def station(node: Node, fanout: int = 1) -> None:
    known = {node.id: node.local}
    while await node.compute(len(known)):  # the operations of the mean, for stations.speed
        messages = node.drain()
        for message in messages:
            known |= message.payload
        for peer in node.rng.permutation(node.neighbours)[:fanout]:
            node.send(peer, known)
        node.publish(value=sum(known.values()) / len(known))
        node.step(message.sent_at for message in messages)
