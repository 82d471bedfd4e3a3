"""The emulator against Linux's own `tbf`, between two network namespaces that it makes and removes. It needs root."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

import backhaul
from backhaul import Node
from studies.datagrams import ON_THE_WIRE, RECEIVER, SENDER, WAITING
from studies.tools import ROOT, Workspace


class Queued(NamedTuple):
    wait: float  # the mean, in seconds
    loss: float


class Unavailable(RuntimeError):
    """This machine or user cannot make the namespaces or the queue."""


@contextmanager
def _shaped_link(rate: int) -> Iterator[tuple[str, str]]:
    if not (shutil.which("ip") and shutil.which("tc") and os.geteuid() == 0):
        raise Unavailable("it needs root, and iproute2's ip and tc")
    a, b = (f"backhaul-{os.getpid()}-{end}" for end in "ab")
    commands = [
        f"ip netns add {a}",
        f"ip netns add {b}",
        f"ip -n {a} link add near type veth peer name far address 02:00:00:00:00:02 netns {b}",
        f"ip -n {a} link set near addrgenmode none",  # or IPv6's own packets would share the queue
        f"ip -n {a} address add {SENDER}/30 dev near",
        f"ip -n {b} address add {RECEIVER}/30 dev far",
        f"ip -n {a} link set near up",
        f"ip -n {b} link set far up",
        f"ip -n {a} neighbour add {RECEIVER} lladdr 02:00:00:00:00:02 dev near",
        f"tc -n {a} qdisc add dev near root tbf rate {rate}bit burst {ON_THE_WIRE + 10} limit {WAITING * ON_THE_WIRE}",
    ]
    try:
        for command in commands:
            if (done := subprocess.run(command.split(), capture_output=True, text=True)).returncode:
                raise Unavailable(f"{command}: {done.stderr.strip()}")
        yield a, b
    finally:
        for name in (a, b):
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def in_the_kernel(load: float, rate: int, datagrams: int) -> tuple[Queued, list[int]]:
    """For Poisson datagrams; and the nanoseconds at which they were sent."""
    gaps = np.random.default_rng(0).exponential(8 * ON_THE_WIRE / rate / load, datagrams).tolist()
    with _shaped_link(rate) as (near, far):
        send, receive = (
            ["ip", "netns", "exec", name, sys.executable, "-m", "studies.datagrams"] for name in (near, far)
        )
        with subprocess.Popen([*receive, "receive"], stdout=subprocess.PIPE, text=True, cwd=ROOT) as receiver:
            assert receiver.stdout and receiver.stdout.readline() == "ready\n"
            printed = subprocess.check_output([*send, "send"], input=json.dumps(gaps), text=True, cwd=ROOT)
            sent, arrivals = json.loads(printed), json.loads(receiver.stdout.readline())
    wait = np.mean([arrival - sent[number] for number, arrival in arrivals]) / 1e9
    return Queued(float(wait), 1 - len(arrivals) / datagrams), [each - sent[0] for each in sent]


def emulated(times: list[int], rate: int) -> Queued:
    """`tbf` lets a packet go as its time on the wire begins. So that time is taken off, and `queue` has one more."""

    async def station(node: Node) -> None:
        while node.id:
            await node.receive()
        for each in times:
            await asyncio.sleep(each / 1e9 - node.now)
            node.send(1, None, size=ON_THE_WIRE)

    links = {"rate": f"{rate}bit", "queue": WAITING + 1, "delay": 0}
    keys = {"topology.nodes": 2, "problem.kind": "none", "algorithm.name": station, "duration": "1h"}
    link = backhaul.run(keys | {"links": links}).links.iloc[0]
    return Queued(link.mean_delay_s - 8 * ON_THE_WIRE / rate, link.dropped / link.sent)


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
