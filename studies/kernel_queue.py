"""The emulator against Linux's own `tbf`, between two network namespaces that it makes and removes. It needs root."""

import asyncio
import json
import subprocess
import sys
from typing import NamedTuple

import numpy as np

import backhaul
from backhaul import Node
from studies.datagrams import ON_THE_WIRE, WAITING
from studies.namespaces import Unavailable, linked_namespaces
from studies.tools import ROOT, Workspace


class Queued(NamedTuple):
    wait: float  # the mean, in seconds
    loss: float


def _tbf(rate: int) -> str:
    return f"tbf rate {rate}bit burst {ON_THE_WIRE + 10} limit {WAITING * ON_THE_WIRE}"


def in_the_kernel(load: float, rate: int, datagrams: int) -> tuple[Queued, list[int]]:
    """For Poisson datagrams; and the nanoseconds at which they were sent."""
    gaps = np.random.default_rng(0).exponential(8 * ON_THE_WIRE / rate / load, datagrams).tolist()
    with linked_namespaces(2, _tbf(rate)) as wrappers:
        send, receive = ([*wrapper, sys.executable, "-m", "studies.datagrams"] for wrapper in wrappers)
        with subprocess.Popen([*receive, "receive"], stdout=subprocess.PIPE, text=True, cwd=ROOT) as receiver:
            assert receiver.stdout and receiver.stdout.readline() == "ready\n"
            printed = subprocess.check_output([*send, "send"], input=json.dumps(gaps), text=True, cwd=ROOT)
            sent, arrivals = json.loads(printed), json.loads(receiver.stdout.readline())
    wait = np.mean([arrival - sent[number] for number, arrival in arrivals]) / 1e9
    return Queued(float(wait), 1 - len(arrivals) / datagrams), [each - sent[0] for each in sent]


def emulated(times: list[int], rate: int) -> Queued:
    async def station(node: Node) -> None:
        while node.id:
            await node.receive()
        for each in times:
            await asyncio.sleep(each / 1e9 - node.now)
            node.send(1, None, size=ON_THE_WIRE)

    links = {"netem": f"tc qdisc add dev eth0 root {_tbf(rate)}", "mtu": ON_THE_WIRE, "delay": 0}
    keys = {"topology.nodes": 2, "problem.kind": "none", "algorithm.name": station, "duration": "1h"}
    link = backhaul.run(keys | {"links": links}).links.iloc[0]
    return Queued(link.mean_delay_s, link.dropped / link.sent)


def kernel_queue(workspace: Workspace, rate: int = 10**7) -> dict[str, str]:
    lines = ["| Load | The kernel | Emulator |", "| --- | --- | --- |"]
    for load in (0.8, 1.2):
        try:
            real, times = in_the_kernel(load, rate, 3000)
        except Unavailable as reason:
            print(f"The kernel's queue is not measured again: {reason}")
            return {}
        cells = (f"{1e3 * each.wait:.2f} ms, {each.loss:.1%} lost" for each in (real, emulated(times, rate)))
        lines.append(f"| {load} | {' | '.join(cells)} |")
    return {"kernel-queue": "\n".join(lines)}
