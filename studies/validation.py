"""The emulator against closed forms for consensus. Each check gives the formula's value and the measured one."""

import asyncio
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

import backhaul
from backhaul import Node
from backhaul_analysis import interval
from studies.tools import Workspace

TICK = 0.001
_GOSSIP = {"algorithm.name": "gossip", "stations.compute_jitter": 0, "log.interval": "1s"}


class Check(NamedTuple):
    expected: float
    measured: float
    width: float = 0.0  # of the 95% interval, where chance plays a part


def delay_margin(ticks: int, gain: float = 0.04, nodes: int = 6) -> Check:
    """The growth a tick of the fastest mode of x(k+1) = x(k) − εLx(k − d) on a ring."""
    trace = []

    async def station(node: Node) -> None:
        value, own = (-1.0) ** node.id, deque[float]()
        while True:
            for peer in node.neighbours:
                node.send(peer, value)
            own.append(value)
            if messages := node.drain():  # only the link makes these d ticks old
                then = own.popleft()
                value -= gain * sum(then - message.payload for message in messages)
            if node.id == 0:
                trace.append(value)
            await asyncio.sleep(TICK)

    keys = {"topology": {"kind": "ring", "nodes": nodes}, "links.delay": f"{ticks}ms", "duration": "600ms"}
    backhaul.run(keys | {"problem.kind": "none", "algorithm.name": station})
    late = np.array(trace[300:])  # one oscillation is left, for which x(k+2) = a·x(k+1) − growth²·x(k)
    _, squared = np.linalg.lstsq(np.stack([late[1:-1], -late[:-2]], axis=1), late[2:])[0]
    largest = nx.laplacian_spectrum(nx.cycle_graph(nodes)).max()
    return Check(np.abs(np.roots([1, -1, *[0] * (ticks - 1), gain * largest])).max(), np.sqrt(squared))


def delayed_limit(ticks: int = 4) -> Check:
    """What `gossip` agrees on when its neighbours' values are d ticks old and its own is fresh."""
    values = [10, 0, 1, 2, 3]
    keys = {"topology.kind": "star", "problem.values": values, "duration": "2s"}
    agreed = backhaul.run(_GOSSIP | keys | {"links.delay": f"{ticks + 1}ms"}).solution["values"]  # a step takes a tick
    influence = 1 + ticks * np.array([4, 1, 1, 1, 1]) / 5
    return Check(np.average(values, weights=influence), agreed[0])


def shrinking_under_loss(loss: float, nodes: int = 5, runs: int = 400) -> Check:
    """The factor by which one step of `gossip` on a mesh shrinks Σ(x − mean)²."""
    keys = _GOSSIP | {"topology.nodes": nodes, "links.loss": loss, "duration": "1ms"}
    after = [backhaul.run(keys | {"seed": seed}).solution["values"].var() for seed in range(runs)]
    return Check(loss**2 + 2 * loss * (1 - loss) * (nodes - 1) / nodes**2, *interval(after / np.arange(nodes).var()))


def age_of_news(loss: float, delay: float = 0.005, seconds: int = 20) -> Check:
    """The time average, in ms, of the age of the newest message, when one is sent every tick."""
    heard = []

    async def station(node: Node) -> None:
        while node.id == 0:
            node.send(1, None)
            await asyncio.sleep(TICK)
        while message := await node.receive():
            heard.append((node.now, message.sent_at))

    keys = {"topology.nodes": 2, "links": {"delay": f"{delay}s", "loss": loss}, "duration": f"{seconds}s"}
    backhaul.run(keys | {"problem.kind": "none", "algorithm.name": station})
    spans = [(until - since, (since + until) / 2 - made_at) for (since, made_at), (until, _) in pairwise(heard)]
    batches = [np.average(batch[:, 1], weights=batch[:, 0]) for batch in np.array_split(np.array(spans), 20)]
    return Check(1e3 * (delay + TICK * (1 + loss) / (2 * (1 - loss))), *interval(1e3 * np.array(batches)))


def validation(workspace: Workspace) -> dict[str, str]:
    checks = {
        **{f"1. Growth a tick, d = {ticks}": delay_margin(ticks) for ticks in (9, 10)},
        "2. The value agreed on": delayed_limit(),
        **{f"3. Shrinking at {loss:.0%} loss": shrinking_under_loss(loss, runs=4000) for loss in (0.1, 0.3, 0.7)},
        **{f"4. Age in ms at {loss:.0%} loss": age_of_news(loss, seconds=200) for loss in (0.3, 0.7)},
    }
    lines = ["| Check | Closed form | Emulator |", "| --- | --- | --- |"]
    for name, (expected, measured, width) in checks.items():
        shown = f"{expected:.4f} | {measured:.4f} ± {width:.4f}" if width else f"{expected:.9f} | {measured:.9f}"
        lines.append(f"| {name} | {shown} |")
    return {"validation": "\n".join(lines)}
