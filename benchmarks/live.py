"""A live message against a bare asyncio datagram of its size, between two processes on loopback.

Each side answers every message with one, and the CPU time is that of both. With one under way, each message also wakes
its receiver. The launcher's time goes into the log, which no station waits for.
"""

import asyncio
import os
import resource
import socket
import tempfile
import time
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from backhaul import Node
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.live import LiveSimulation

MESSAGES, ROUNDS = 30_000, 5
CASES = [(size, kind, under_way) for under_way in (1, 8) for kind in ("bytes", "array") for size in (8, 8000, 50_000)]


class _Echo(asyncio.DatagramProtocol):
    def __init__(self, peer: Any) -> None:
        self.done, self._peer, self._left = asyncio.Event(), peer, MESSAGES // 2

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def datagram_received(self, data: bytes, address: Any) -> None:
        self.transport.sendto(data, self._peer)
        self._left -= 1
        if not self._left:
            self.done.set()


async def _bare_side(own: socket.socket, peer: Any, first: list[bytes]) -> None:
    _, echo = await asyncio.get_running_loop().create_datagram_endpoint(partial(_Echo, peer), sock=own)
    for datagram in first:
        echo.transport.sendto(datagram, peer)
    await asyncio.wait_for(echo.done.wait(), 60)


def bare(size: int, under_way: int) -> float:
    """CPU seconds a message."""
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        for udp in (a, b):
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**23)
            udp.bind(("127.0.0.1", 0))
        before = _childrens_time()
        for own, peer, first in ((a, b.getsockname(), [bytes(size)] * under_way), (b, a.getsockname(), [])):
            if not os.fork():
                try:
                    asyncio.run(_bare_side(own, peer, first))
                finally:
                    os._exit(0)
        for _ in range(2):
            os.wait()
    return (_childrens_time() - before) / MESSAGES


async def _station(node: Node, size: int, kind: str, under_way: int) -> None:
    payload = np.zeros(size // 8) if kind == "array" else bytes(size)
    for _ in range(under_way if node.id == 0 else 0):
        node.send(1, payload)
    for _ in range(MESSAGES // 2):
        await node.receive()
        node.send(1 - node.id, payload)


def live(**params: Any) -> tuple[float, float]:
    """Those of the stations, and those of the launcher."""
    keys = {"problem.kind": "none", "topology.nodes": 2, "links.delay": 0, "duration": "60s", "log.interval": "1s"}
    simulation = LiveSimulation(resolve(open_scenario(keys | {"algorithm": {"name": _station, "params": params}})))
    station, stations, launcher = simulation.station(), _childrens_time(), time.process_time()
    with tempfile.TemporaryFile() as log:
        assert simulation.run(station, log.write).summary["messages_delivered"] > MESSAGES
    return (_childrens_time() - stations) / MESSAGES, (time.process_time() - launcher) / MESSAGES


def _childrens_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    for size, kind, under_way in CASES:
        rounds = [(bare(size, under_way), *live(size=size, kind=kind, under_way=under_way)) for _ in range(ROUNDS)]
        plain, stations, launcher = (1e6 * median(costs) for costs in zip(*rounds, strict=True))
        ratio = median(own / baseline for baseline, own, _ in rounds)
        print(
            f"  {size:>6,} bytes as {kind}, {under_way} under way: bare {plain:5.1f} µs, live {stations:5.1f} µs,"
            f" {ratio:4.2f} times; the launcher {launcher:4.1f} µs"
        )
