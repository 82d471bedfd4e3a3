"""What a file lists, whatever its format, and the graph that is made of it."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import networkx as nx

from backhaul_topologies._earth import RADIUS_M
from backhaul_topologies._graph import check_size
from backhaul_topologies.readers._attributes import Attributes, link_attributes, node_attributes
from backhaul_userinput import InputError, Reading, quoted, warn

KEEP_DIRECTIONS = "topology.directed = true keeps them one-way"
RawNode = tuple[Hashable, Attributes]
RawEdge = tuple[Hashable, Hashable, Attributes]


class Listed(NamedTuple):
    """What a file lists."""

    format: str
    nodes: list[RawNode]
    edges: list[RawEdge]
    unused: tuple[str, ...] = ()
    directed: bool | None = None  # None where the file does not say


def check_counts(where: str, stated: tuple[Any, Any], found: tuple[int, int], strictly: bool = False) -> None:
    """Compare the nodes and links that were read with what the file says, where it does."""
    for what, claim, count in zip(("nodes", "links"), stated, found, strict=True):
        if claim is not None and str(claim) != str(count):
            problem = f"{where} says {str(claim)[:20]} {what}, but the file lists {count}"
            if strictly:
                raise InputError(problem)
            warn(problem)


def assemble(listed: Listed, directed: bool = False) -> nx.Graph:
    """Number the nodes, drop self loops and merge parallel edges.

    An edge's attributes serve both directions, unless the reverse edge is listed with its own. With `directed`, the
    graph also gets its `arcs`.
    """
    nodes, edges = listed.nodes, listed.edges
    declared = dict(nodes)
    if len(declared) < len(nodes):
        seen: set[Hashable] = set()
        twice = next(name for name, _ in nodes if name in seen or seen.add(name))  # type: ignore[func-returns-value]
        raise InputError(f"the node id {quoted(twice)} is declared twice")
    ends = dict.fromkeys(end for source, target, _ in edges for end in (source, target))
    if declared and (unknown := [end for end in ends if end not in declared]):
        raise InputError(f"an edge names the node {quoted(unknown[0])}, which is not declared")
    names = list(declared or ends)
    check_size(len(names), len(edges) // 2)
    if all(re.fullmatch(r"-?[0-9]{1,18}", str(name)) for name in names):
        names.sort(key=lambda name: int(str(name)))
    number = {name: index for index, name in enumerate(names)}
    graph = nx.Graph()
    unused: dict[str, None] = {}
    for name in names:
        own, spare = node_attributes(name, declared.get(name, {}))
        graph.add_nodes_from([(number[name], own)])
        unused |= dict.fromkeys(spare)
    links: dict[tuple[int, int], dict[str, Any]] = {}
    conflicts = 0
    for source, target, attributes in edges:
        if source != target:
            graph.add_edge(number[source], number[target])
            known = links.setdefault((number[source], number[target]), {})
            found, spare = link_attributes(attributes)
            unused |= dict.fromkeys(spare)
            conflicts += any(known.setdefault(key, value) != value for key, value in list(found.items()))
    check_size(len(graph), graph.number_of_edges())
    if conflicts:
        warn(f"{conflicts} parallel links differ from the first between the same nodes; the first is used")
    if directed and listed.directed is False:
        warn("the file's graph is undirected, so each of its links is taken as two that carry one way")
    elif directed:
        graph.graph["arcs"] = list(links)
    elif listed.directed and (one_way := sum((b, a) not in links for a, b in links)):
        warn(
            f"the graph is directed, but its {one_way:,} one-way links are taken to carry both ways; {KEEP_DIRECTIONS}"
        )
    graph.graph["links"] = {
        (a, b): _distance(graph, a, b) | links.get((b, a), {}) | links.get((a, b), {})
        for u, v in graph.edges
        for a, b in ((u, v), (v, u))
    }
    graph.graph["reading"] = _reading(listed, graph, unused)
    return graph


def _reading(listed: Listed, graph: nx.Graph, unused: Iterable[str]) -> Reading:
    counts = Counter(
        name for a, b in graph.edges for name, text in graph.graph["links"][a, b].items() if _counts(name, text)
    )
    total = graph.number_of_edges()
    used = [f"nodes: {len(graph):,}", f"links: {total:,}"]
    if switches := sum(1 for _, is_switch in graph.nodes(data="switch") if is_switch):
        used.append(f"role (switches: {switches:,})")
    for name, count in counts.items():
        described = "unnamed numbers, as delays if they have a unit or delay_unit" if name == "weight" else name
        used.append(described + (f" (on {count:,} of the links)" if count < total else ""))
    return Reading(listed.format, tuple(used), tuple(dict.fromkeys((*listed.unused, *unused))))


def _counts(name: str, text: str) -> bool:
    return name != "distance" or text[-1].isalpha()


def _distance(graph: nx.Graph, a: int, b: int) -> dict[str, str]:
    """The great-circle distance, where both ends have a longitude and latitude."""
    if not (graph.nodes[a].get("on_earth") and graph.nodes[b].get("on_earth")):
        return {}
    (lon1, lat1), (lon2, lat2) = (map(math.radians, graph.nodes[node]["position"]) for node in (a, b))
    chord = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return {"distance": f"{RADIUS_M / 500 * math.asin(min(1, math.sqrt(chord))):.4f}km"}
