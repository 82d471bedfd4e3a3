"""Messages on a 16-node ring: to both neighbours every 1 ms, with a delay of 5 ± 1 ms and 5% loss."""

import asyncio
import importlib.util
import random
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import simpy

from backhaul import Node
from backhaul._scenario.raw import open_scenario
from backhaul._verbs.run import prepare
from benchmarks.measure import compare

NODES, MILLISECONDS, LOSS = 16, 3000, 0.05
MESSAGES = 2 * NODES * MILLISECONDS


def bare_simpy() -> int:
    """Timeout callbacks into a Store."""
    env, rng = simpy.Environment(), random.Random(0)
    inboxes = [simpy.Store(env) for _ in range(NODES)]

    def sender(node: int) -> Iterator[Any]:
        deliveries = [lambda event, peer=peer: inboxes[peer].put(event.value) for peer in _ring(node)]
        while True:
            for deliver in deliveries:
                if rng.random() >= LOSS:
                    env.timeout(rng.uniform(4, 6), node).callbacks.append(deliver)
            yield env.timeout(1)

    def receiver(node: int) -> Iterator[Any]:
        while True:
            yield inboxes[node].get()

    for node in range(NODES):
        env.process(sender(node))
        env.process(receiver(node))
    env.run(MILLISECONDS)
    return MESSAGES


def ns_py() -> int:
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.wire import Wire

    env, rng = simpy.Environment(), random.Random(0)
    sinks = [PacketSink(env, rec_arrivals=False, rec_waits=False) for _ in range(NODES)]
    for node in range(NODES):
        for peer in _ring(node):
            generator = DistPacketGenerator(env, str(node), lambda: 1, lambda: 8, flow_id=node)
            generator.out = wire = Wire(env, lambda: rng.uniform(4, 6), lambda packet_id: LOSS)
            wire.out = sinks[peer]
    env.run(MILLISECONDS)
    return MESSAGES


async def station(node: Node, timeout: float | None) -> None:
    async def listen() -> None:
        while True:
            await node.receive(timeout)

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(listen())
        while True:
            for peer in node.neighbours:
                node.send(peer, node.id)
            await asyncio.sleep(0.001)


def emulated(level: str, timeout: float | None = None) -> int:
    scenario = {
        "duration": f"{MILLISECONDS}ms",
        "topology": {"kind": "ring", "nodes": NODES},
        "links": {"delay": "5ms", "jitter": "1ms", "loss": LOSS},
        "problem": {"kind": "none"},
        "algorithm": {"name": station, "params": {"timeout": timeout}},
        "log": {"level": level},
    }
    with tempfile.TemporaryFile() as log:
        simulation, coroutine = prepare(open_scenario(scenario))
        return simulation.run(coroutine, log.write).summary["messages_sent"]


def _ring(node: int) -> tuple[int, int]:
    return (node - 1) % NODES, (node + 1) % NODES


def main() -> None:
    contenders = {
        "bare SimPy": bare_simpy,
        "backhaul, log off": partial(emulated, "off"),
        "backhaul, log off, a time-out on every receive": partial(emulated, "off", 0.01),
        "backhaul, every message logged": partial(emulated, "messages"),
    }
    if importlib.util.find_spec("ns"):
        contenders["ns.py, which logs nothing"] = ns_py
    compare("message", contenders)
