"""Hops and other traffic against a direct message, and 400 stations behind 40 switches."""

import asyncio
from functools import partial
from itertools import pairwise
from typing import Any

import backhaul
from benchmarks import messages
from benchmarks.measure import compare, in_new_process

HOPS = 5
_LOAD = 0.5
_PACKET_BITS = 12_000


def _ring(hops: int, keys: dict[str, Any] | None = None, milliseconds: int = 1000) -> int:
    """The run of part `messages`, with switches on every link. The first hop has the jitter and the loss."""
    count, switches = messages.NODES, messages.NODES * (hops - 1)
    chains = [[n, *range(count + n * (hops - 1), count + (n + 1) * (hops - 1)), (n + 1) % count] for n in range(count)]
    edges = [edge for chain in chains for edge in pairwise(chain)]
    topology = {"edges": edges, "switches": list(range(count, count + switches)), "peers": "ring"}
    scenario = {
        "duration": f"{milliseconds}ms",
        "topology": topology,
        "links": {"delay": "5ms", "jitter": "1ms", "loss": messages.LOSS / hops},
        "problem.kind": "none",
        "algorithm": {"name": messages.station, "params": {"timeout": None}},
        "log.level": "off",
    }
    return backhaul.run(scenario, overrides=keys).summary["messages_sent"]


def _hops(keys: dict[str, Any] | None = None) -> int:
    """A routed message's whole cost, with its sending and receiving, is laid on its hops."""
    return HOPS * _ring(HOPS, keys)


async def _now_and_then(node: backhaul.Node) -> None:
    while True:
        await asyncio.sleep(0.05)
        for peer in node.neighbours:
            node.send(peer, None)


def _packets(keys: dict[str, Any], bit_s: float, milliseconds: int = 1000) -> int:
    """Counted at each link. The cost of the run, and of its few messages, is laid on them too."""
    quiet = {"algorithm.params": None, "algorithm.name": _now_and_then, "log.interval": "1s"}
    _ring(1, keys | quiet | {"links.rate": "10Gbit", "links.loss": 0}, milliseconds)
    return round(bit_s * milliseconds / 1e3 / _PACKET_BITS)


def _flows(hops: int) -> int:
    """From every station, so that each link carries several and they chase each other round the ring."""
    rate, count = _LOAD * 10e9 / hops, messages.NODES
    flows = [{"source": n, "target": (n + hops) % count, "rate": f"{rate}bit"} for n in range(count)]
    return _packets({"traffic": flows}, count * hops * rate)


def _flows_from_one_node(hops: int = 7) -> int:
    rate = _LOAD * 10e9 / hops
    targets = {node % messages.NODES: abs(node) for node in range(-hops, hops + 1) if node}
    flows = [{"source": 0, "target": target, "rate": f"{rate}bit"} for target in targets]
    return _packets({"traffic": flows}, sum(targets.values()) * rate)


def city(algorithm: str, peers: str | None, duration: str) -> float:
    """Ten stations on each switch, and the switches on a ring."""
    edges = [[station, 400 + station // 10] for station in range(400)]
    edges += [[400 + switch, 400 + (switch + 1) % 40] for switch in range(40)]
    problem = {"model": "cell-free", "users": 40, "surfaces": 0} if algorithm == "robust-sca" else {"kind": "average"}
    scenario = {
        "duration": duration,
        "topology": {"edges": edges, "switches": list(range(400, 440)), "peers": peers},
        "links": {"delay": "20us", "rate": "10Gbit", "load": _LOAD},
        "problem": problem,
        "algorithm.name": algorithm,
        "log.level": "metrics",
    }
    return backhaul.run(scenario).summary["messages_sent"]


def main() -> None:
    contenders = {
        "a direct message": partial(messages.emulated, "off"),
        "a hop": _hops,
        "a hop with a rate": partial(_hops, {"links.rate": "10Mbit"}),
        "a hop with a rate and a load": partial(_hops, {"links.rate": "10Mbit", "links.load": _LOAD}),
        "a packet of load": partial(_packets, {"links.load": _LOAD}, 2 * messages.NODES * _LOAD * 10e9),
        "a packet of flows from one node": _flows_from_one_node,
        "a packet of flows that chase each other": partial(_flows, 3),
    }
    compare("unit", contenders, rounds=7)
    for case in (("robust-sca", "grid", "100ms"), ("push-sum", None, "3ms")):
        cost = in_new_process(f"routes.city{case}", "from benchmarks import routes")
        name = f"{case[0]}, peers in a {case[1] or 'mesh'}, {case[2]}"
        print(f"  {name:<52} {cost.facts:,} messages in {cost.seconds:.0f} s and {cost.megabytes:,.0f} MB")
