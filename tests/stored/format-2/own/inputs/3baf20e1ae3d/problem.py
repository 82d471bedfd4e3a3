from backhaul import Metric


class Guess:
    metrics = (Metric("miss", "Largest miss", better="lower"),)

    def __init__(self, nodes, rng):
        self.values = rng.random(nodes)

    def local(self, node):
        return self.values[node]

    def score(self, published):
        return {"miss": max(self.values.max() - state.get("guess", 0) for state in published)}


async def station(node):
    guess = node.local
    while await node.compute():
        guess = max([guess, *(message.payload for message in node.drain())])
        for peer in node.neighbours:
            node.send(peer, guess)
        node.publish(guess=guess)
        node.log.info("guessed", guess=guess)
        node.step()
