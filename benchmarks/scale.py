"""Time and peak memory at 1× and 10×, each in a new process."""

import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import networkx as nx

from benchmarks.measure import in_new_process

AVERAGE = {"problem.kind": "average", "duration": "100ms", "links.loss": "5%"}
FLAPPING = {"topology.flap_up": "100ms", "topology.flap_down": "10ms"}
FLOOD = """
import asyncio, numpy
async def station(node):
    while True:
        node.send(1 - node.id, numpy.zeros(1000))
        await asyncio.sleep(0.001)
"""


def backbone(nodes: int, path: Path) -> str:
    """A GML file shaped like the Topology Zoo's largest, Kdl: long chains, and 1.19 links a node."""
    graph = nx.random_geometric_graph(nodes, 3 / nodes**0.5, seed=0)
    places = graph.nodes(data="pos")
    for a, b in graph.edges:
        graph.edges[a, b]["weight"] = sum((p - q) ** 2 for p, q in zip(places[a], places[b], strict=True))
    links = set(nx.minimum_spanning_tree(graph).edges)
    links.update(sorted(set(graph.edges) - links, key=lambda edge: graph.edges[edge]["weight"])[: round(0.19 * nodes)])
    sites = (f"node [ id {node} Longitude {10 * x - 90} Latitude {10 * y + 35} ]" for node, (x, y) in places)
    path.write_text(
        "\n".join(["graph [", *sites, *(f"edge [ source {a} target {b} ]" for a, b in links), "]"]), "utf-8"
    )
    return str(path)


def large_radio(stations: int, algorithm: str) -> dict[str, Any]:
    problem = {"users": 16, "subcarriers": 64, "elements": 512}
    return {
        "topology.nodes": stations,
        "problem": problem,
        "algorithm.name": algorithm,
        "duration": "10ms",
        "log.interval": "5ms",
    }


def cases(folder: Path) -> dict[str, list[dict[str, Any]]]:
    (folder / "flood.py").write_text(FLOOD, "utf-8")
    flood = {"problem.kind": "none", "topology.nodes": 2, "algorithm.name": f"{folder / 'flood.py'}:station"}
    ring = AVERAGE | {"topology.kind": "ring"}
    return {
        "push-sum, ring of 100 and 1,000": [ring | {"topology.nodes": n} for n in (100, 1000)],
        "push-sum, ring of 1,000 and 10,000, 20 ms": [
            ring | {"topology.nodes": n, "duration": "20ms"} for n in (1000, 10_000)
        ],
        "push-sum, flapping ring of 100 and 1,000": [ring | FLAPPING | {"topology.nodes": n} for n in (100, 1000)],
        "push-sum, GML backbone of 75 and 754": [
            AVERAGE | {"topology.file": backbone(n, folder / f"{n}.gml")} for n in (75, 754)
        ],
        "consensus-sca, large, 6 and 64 stations": [large_radio(b, "consensus-sca") for b in (6, 64)],
        "robust-sca, large, 6 and 64 stations": [large_radio(b, "robust-sca") for b in (6, 64)],
        "default run, 0.3 s and 3 s": [{"duration": d} for d in ("0.3s", "3s")],
        "100% loss, 0.3 s and 3 s": [{"duration": d, "links.loss": 1} for d in ("0.3s", "3s")],
        "saturated links, 1.5 s and 15 s": [{"duration": d, "links.rate": "1Mbit"} for d in ("1.5s", "15s")],
        "unread inbox, 3 s and 30 s": [flood | {"duration": d} for d in ("3s", "30s")],
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), count()
        for label, scenarios in cases(folder).items():
            print(f"  {label}")
            for scenario in scenarios:
                log = folder / f"{next(numbers)}.jsonl"
                tiny = (
                    scenario | {"duration": "2ms", "topology": {"nodes": 2}}
                    if "topology.file" not in scenario
                    else AVERAGE
                )
                warm_up = f"from tests.support import logged; logged({tiny!r}, {str(log)!r})"
                in_new_process("0", warm_up)  # compiling would count as peak memory
                cost = in_new_process(f"logged({scenario!r}, {str(log)!r}).summary['messages_sent']", warm_up)
                each = 1e6 * cost.seconds / cost.facts
                print(
                    f"    {cost.seconds:6.2f} s {cost.megabytes:6.0f} MB {cost.facts:9,} messages {each:8.1f} µs each",
                    flush=True,
                )
                log.unlink()
        _replay(folder)


def _replay(folder: Path) -> None:
    print("  replaying a log of 100,000 and 1,000,000 events")
    log = str(folder / "events.jsonl")
    for duration in ("210ms", "2.1s"):
        scenario = AVERAGE | {"topology": {"kind": "ring", "nodes": 100}, "duration": duration}
        in_new_process(f"logged({scenario!r}, {log!r}).node_steps", "from tests.support import logged")
        cost = in_new_process(f"backhaul.replay({log!r}).summary['steps']", "backhaul.replay")
        with open(log, "rb") as lines:
            print(f"    {cost.seconds:6.2f} s {cost.megabytes:6.0f} MB {sum(1 for _ in lines):9,} events")
