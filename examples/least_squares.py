"""Distributed least squares: each station holds some rows of A and b, and all want the x that minimises ‖Ax − b‖²."""

import numpy as np
from numpy.typing import NDArray

from backhaul import Metric, Node
from backhaul.toolkit import Mixer, Rounds

Array = NDArray[np.float64]


class LeastSquares:
    metrics = (Metric("distance", "Distance from the optimum", better="lower"),)

    def __init__(self, nodes: int, rng: np.random.Generator, dimension: int = 5, rows: int = 20) -> None:
        self.a = rng.standard_normal((nodes, rows, dimension)) / np.sqrt(rows)
        self.b = self.a @ rng.standard_normal(dimension) + 0.3 * rng.standard_normal((nodes, rows))
        self.optimum = np.linalg.lstsq(self.a.reshape(-1, dimension), self.b.ravel())[0]

    def local(self, node: int) -> tuple[Array, Array]:
        return self.a[node], self.b[node]

    def score(self, published: list[dict[str, Array] | None]) -> dict[str, float]:
        return {"distance": max(float(np.linalg.norm(state["x"] - self.optimum)) for state in published if state)}


async def dgd(node: Node, step: float = 0.15) -> None:
    """x ← Vx − step·∇. With a constant step the stations settle near the optimum, but not on it."""
    a, b = node.local
    mixer = Mixer(node, rounds := Rounds(node))
    x = np.zeros(a.shape[1])
    node.publish(x=x)
    while await node.compute(4 * a.size):  # the operations of a gradient, for stations.speed
        x = await mixer.mix(x) - step * a.T @ (a @ x - b)
        node.publish(x=x)
        node.step(rounds.used)
    rounds.finish()


async def tracking(node: Node, step: float = 0.15) -> None:
    """Each station follows y, which tracks the mean of all gradients, and so reaches the optimum itself."""
    a, b = node.local
    mixer = Mixer(node, rounds := Rounds(node))
    x = np.zeros(a.shape[1])
    y = gradient = a.T @ (a @ x - b)
    node.publish(x=x)
    while await node.compute(4 * a.size):
        x, y = await mixer.mix(np.stack([x - step * y, y]))
        previous, gradient = gradient, a.T @ (a @ x - b)
        y = y + gradient - previous
        node.publish(x=x)
        node.step(rounds.used)
    rounds.finish()
