"""The verbs `topology` and `link`: look at a graph or a link before running anything on it."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import backhaul_topologies as topologies
from backhaul._keys.values import choose
from backhaul._scenario.keys import ALL_KINDS
from backhaul._scenario.raw import ScenarioLike, open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.backbone.graph import Backbone, build_backbone
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul._simulation.backbone.link_settings import read_trace
from backhaul._simulation.backbone.mixing import build_weights
from backhaul._simulation.backbone.routing import MAX_PACKETS
from backhaul._verbs.folders import PathLike
from backhaul_emulator import random_stream
from backhaul_impairments import PACKET_BYTES, Link, LinkSpec, OtherTraffic, read_netem
from backhaul_impairments.units import SECOND, parse_time
from backhaul_userinput import InputError, error_context

MAX_PROBES = 10**7
_MAX_PROBE_BYTES = 10**7


def topology(
    graph: Any,
    *,
    nodes: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    draw: PathLike | None = None,
) -> dict[str, Any]:
    """Describe a kind of graph, a topology file or a networkx graph. `draw` names a PNG, PDF or SVG to write."""
    if draw is not None and Path(draw).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{draw}: a drawing's name ends in .png, .pdf or .svg")
    if foreign := [key for key in overrides or () if key != "seed" and not key.startswith("topology.")]:
        raise InputError(f"{foreign[0]} would have no effect: only seed and topology keys describe a graph")
    keys = {"kind" if _is_kind(graph) else "file": graph} | ({} if nodes is None else {"nodes": nodes})
    if nodes is not None and ("file" in keys or "topology.sites" in (overrides or ())):
        raise InputError("--nodes is for a kind of graph; a file has its own")
    resolved = resolve(open_scenario({"topology": keys}, overrides))
    backbone = build_backbone(resolved)
    built, labels, settings = backbone.graph, backbone.labels, resolved.keys.topology
    weights = build_weights(resolved, backbone)[0]
    with error_context("topology.gateway"):
        gateway = None if settings.gateway is None else backbone.node(settings.gateway)
    if draw is not None:
        _draw(backbone, gateway, Path(draw))
    named: dict[str, Any] = {"labels": labels} if labels != [str(node) for node in range(len(built))] else {}
    if backbone.is_routed or gateway is not None:
        named["roles"] = _roles(backbone, gateway)
    if settings.sites:
        places = (built.nodes[node].get("position") for node in range(len(built)))
        named["positions_m"] = [place and [round(axis, 1) + 0.0 for axis in place] for place in places]
    reading = built.graph["reading"].record() if "reading" in built.graph else {}
    peers = backbone.peers if backbone.is_routed else None
    return topologies.describe(built, weights, peers, backbone.stations) | reading | named


def _roles(backbone: Backbone, gateway: int | None) -> list[str]:
    stations = set(backbone.stations)
    roles = ["station" if node in stations else "switch" for node in range(len(backbone.graph))]
    if gateway is not None:
        roles[gateway] += " and gateway"
    return roles


def _draw(backbone: Backbone, gateway: int | None, path: Path) -> None:
    from backhaul_analysis.reports import draw_graph

    graph, node_of = backbone.graph.copy(), backbone.stations
    for node in set(graph).difference(node_of):
        graph.nodes[node]["switch"] = True
    peers = [(node_of[a], node_of[b]) for a, b in backbone.peers.edges] if backbone.is_routed else []
    path.parent.mkdir(parents=True, exist_ok=True)
    draw_graph(graph, path, peers, gateway)


def _is_kind(graph: Any) -> bool:
    """A bare word is a kind, even a misspelt one, unless only a file fits it."""
    if not isinstance(graph, str):
        return False
    try:
        return bool(choose(graph, ALL_KINDS))
    except InputError:
        return not set(graph) & set("./\\") and not Path(graph[:200]).is_file()


def link(
    scenario: ScenarioLike = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    messages: int = 10_000,
    interval: str = "1ms",
    size: int = 1000,
) -> dict[str, Any]:
    """Send `messages` probes of `size` bytes over one direction with the keys of `[links]`, and say what it did."""
    if not 1 <= messages <= MAX_PROBES or not 0 <= size <= _MAX_PROBE_BYTES:
        raise InputError(f"send 1 to {MAX_PROBES:,} messages of 0 to {_MAX_PROBE_BYTES:,} bytes")
    if foreign := [key for key in overrides or () if key != "seed" and not key.startswith(("links", "topology"))]:
        raise InputError(f"{foreign[0]} would have no effect: only seed, links and topology keys describe a link")
    with error_context("--interval"):
        spacing = parse_time(interval)
    source = open_scenario(scenario, overrides)
    resolved = resolve(source)
    keys = resolved.keys
    with error_context(source.name):
        backbone = build_backbone(resolved)
        a, b = min(backbone.graph.edges, default=(0, 1))
        spec = LinkSchedule(keys, backbone, resolved.inputs).spec(a, b, 0)
    if (packets := spec.load_bit_s * messages * spacing / SECOND / 8 / PACKET_BYTES) > MAX_PACKETS:
        raise InputError(f"the load has {packets:.2g} packets in that time, and the limit is {MAX_PACKETS:.0e}")
    statistics = _probe(_lone_link(spec, keys.seed, (a, b)), messages, spacing, size)
    trace = read_trace(keys.links, resolved.inputs)
    readings = {
        keys.topology.file or keys.topology.sites: backbone.graph.graph.get("reading"),
        keys.links.trace: trace and trace.reading,
    }
    with warnings.catch_warnings(action="ignore"):  # they were given above
        readings["links.netem"] = keys.links.netem and read_netem(keys.links.netem)[1]
    read = [{"source": source} | reading.record() for source, reading in readings.items() if reading]
    return statistics | ({"trace": trace.describe()} if trace else {}) | ({"read": read} if read else {})


def _lone_link(spec: LinkSpec, seed: int, direction: tuple[int, int]) -> Link:
    """With its load, but no flows."""

    def streams(model: str) -> Any:
        return random_stream(seed, f"link {model}", *direction)

    if not spec.load_bit_s:
        return Link(spec, streams)
    return OtherTraffic((), streams, lambda source, target: True).new_link(direction, spec, streams, 0)


def _probe(link: Link, messages: int, spacing: int, size: int) -> dict[str, Any]:
    """A probe is reordered if it arrives before one that was sent earlier."""
    drops: Counter[str] = Counter()
    delivered = duplicated = reordered = bursts = total = squares = latest = longest = 0
    shortest, losing = math.inf, False
    for index in range(messages):
        fate = link.transmit(index * spacing, size)
        bursts += isinstance(fate, str) and not losing
        losing = isinstance(fate, str)
        if isinstance(fate, str):
            drops[fate] += 1
            continue
        delays = (fate,) if isinstance(fate, int) else fate
        arrival = index * spacing + min(delays)
        reordered += arrival < latest
        latest = max(latest, arrival)
        duplicated += len(delays) - 1
        for delay in delays:
            delivered, total, squares = delivered + 1, total + delay, squares + delay**2
            shortest, longest = min(shortest, delay), max(longest, delay)
    timing = dict.fromkeys(("mean_delay_s", "std_delay_s", "min_delay_s", "max_delay_s"))
    if delivered:
        deviation = math.sqrt(delivered * squares - total**2) / delivered
        timing = dict(
            zip(timing, (ns / SECOND for ns in (total / delivered, deviation, shortest, longest)), strict=True)
        )
    counts = {
        "sent": messages,
        "delivered": delivered,
        "dropped": drops.total(),
        "duplicated": duplicated,
        "reordered": reordered,
    }
    return counts | timing | {"mean_loss_burst": drops.total() / bursts if bursts else 0.0, "drops": dict(drops)}
