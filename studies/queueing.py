"""The emulator against the closed forms of queueing theory. Times are in S, a packet's time on the wire."""

import asyncio
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import backhaul
from backhaul import Node
from backhaul_analysis import interval
from studies.tools import Workspace
from studies.validation import Check

PACKET, S = 1500, 0.001  # bytes, and seconds at the rate below
_WIRE = {"links": {"rate": "12Mbit", "delay": 0}, "problem.kind": "none", "log.level": "off", "log.interval": "1000s"}
_FLOW = {"source": 0, "target": 1}
Sizes = Callable[[Node], int]


def _route(keys: Mapping[str, Any], senders: Mapping[int, tuple[float, Sizes]], packets: int, seed: int) -> Any:
    """The messages from station 0 to station 1. Each sender has a mean gap in S, and sends at Poisson times."""

    async def station(node: Node) -> None:
        while node.id not in senders:
            await node.receive()
        gap, size = senders[node.id]
        while True:
            await asyncio.sleep(node.rng.exponential(gap * S))
            node.send(1, None, size=size(node))

    base = _WIRE | {"topology.nodes": 2, "algorithm.name": station, "duration": f"{packets * S}s", "seed": seed}
    return backhaul.run(base, overrides=keys).routes.iloc[0]


def _over_seeds(expected: float, measure: Callable[[int], float], seeds: int) -> Check:
    return Check(expected, *interval([measure(seed) for seed in range(seeds)]))


def _line(hops: int) -> dict[str, Any]:
    """Stations 0 and 1 at its ends."""
    nodes = [0, *range(2, hops + 1), 1]
    edges = list(pairwise(nodes))
    return {"topology": {"nodes": hops + 1, "edges": edges, "switches": nodes[1:-1]}}


def poisson_messages(hops: int, packets: int, seeds: int) -> Check:
    """Their wait at a load of 0.8, of which later hops add none."""
    senders = {0: (1 / 0.8, lambda node: PACKET)}
    return _over_seeds(2, lambda seed: _route(_line(hops), senders, packets, seed).mean_delay_s / S - hops, seeds)


def probe(expected: float, keys: Mapping[str, Any], packets: int, seeds: int) -> Check:
    """The wait of an empty message behind other traffic."""
    senders = {0: (20, lambda node: 0)}
    return _over_seeds(expected, lambda seed: _route(keys, senders, 10 * packets, seed).mean_delay_s / S, seeds)


def full_queue(packets: int, seeds: int, load: float = 0.8, room: int = 10) -> Check:
    """The percentage lost of messages with exponential sizes."""
    senders = {0: (1 / load, lambda node: round(node.rng.exponential(PACKET)))}

    def lost(seed: int) -> float:
        route = _route({"links.queue": room}, senders, packets, seed)
        return 100 * route.dropped / route.sent

    return _over_seeds(100 * (1 - load) * load**room / (1 - load ** (room + 1)), lost, seeds)


def pipeline(fragments: int = 7, hops: int = 4) -> Check:
    """The delay of messages that are too rare to meet."""
    senders = {0: (1e6, lambda node: fragments * PACKET)}
    return Check(fragments + hops - 1, _route(_line(hops) | {"links.mtu": PACKET}, senders, 10**7, 0).mean_delay_s / S)


def flow_as_messages(packets: int, seeds: int, size: int) -> tuple[Check, Check]:
    """The delay over three shared hops at 35% load each: beside a flow, and beside the same packets as messages."""
    edges = [[0, 3], [2, 3], [3, 4], [4, 5], [5, 1]]
    keys = {"topology": {"nodes": 6, "edges": edges, "switches": [3, 4, 5]}}
    own, rival = {0: (size / PACKET / 0.35, lambda node: size)}, {2: (1 / 0.35, lambda node: PACKET)}
    flow = {"traffic": [{"source": 2, "target": 1, "rate": "4.2Mbit"}]}
    exact = _over_seeds(0, lambda seed: _route(keys, own | rival, packets, seed).mean_delay_s / S, seeds)
    return exact, _over_seeds(0, lambda seed: _route(keys | flow, own, packets, seed).mean_delay_s / S, seeds)


def checks(packets: int, seeds: int) -> dict[str, Callable[[], Check]]:
    bursts = {"traffic": [_FLOW | {"rate": "6Mbit", "pattern": "bursts", "burst": 10 * PACKET}]}
    return {
        "Poisson messages wait ρ/(2(1 − ρ))": lambda: poisson_messages(1, packets, seeds),
        "Over three hops they wait no longer": lambda: poisson_messages(3, packets, seeds),
        "A probe behind `links.load` waits as long": lambda: probe(2, {"links.load": 0.8}, packets, seeds),
        "With `priority` it waits ρ/2": lambda: probe(0.4, {"links.load": 0.8, "links.priority": True}, packets, seeds),
        "Behind bursts of b = 10 at ρ = 0.5 it waits ρb/(2(1 − ρ))": lambda: probe(5, bursts, packets, seeds),
        "Exponential sizes with room for K = 10 lose (1 − ρ)ρ^K/(1 − ρ^(K+1)), in %": lambda: full_queue(
            packets, seeds
        ),
        "n = 7 fragments over h = 4 idle hops take n + h − 1": pipeline,
    }


def _shown(check: Check) -> str:
    return f"{check.measured:.3f}" + (f" ± {check.width:.3f}" if check.width else "")


def queueing(workspace: Workspace) -> dict[str, str]:
    packets, seeds = (5_000, 5) if workspace.quick else (50_000, 20)
    forms = ["| Check | Closed form | Emulator |", "| --- | --- | --- |"]
    for name, run in checks(packets, seeds).items():
        check = run()
        forms.append(f"| {name} | {check.expected:.3f} | {_shown(check)} |")
    flows = ["| Bytes a message | Delay beside messages | Beside a flow |", "| --- | --- | --- |"]
    for size in (500, 1500, 6000):
        flows.append(f"| {size:,} | {' | '.join(map(_shown, flow_as_messages(packets // 5, seeds, size)))} |")
    return {"queueing": "\n".join(forms), "flows": "\n".join(flows)}
