"""Which of the graph's nodes are stations, and who exchanges with whom."""

from itertools import combinations

import networkx as nx

from backhaul._scenario.keys import Topology
from backhaul_topologies import check_size
from backhaul_userinput import InputError, error_context, find_node


def labels_of(graph: nx.Graph) -> list[str]:
    return [graph.nodes[node].get("label", str(node)) for node in range(len(graph))]


def find_switches(keys: Topology, graph: nx.Graph) -> set[int]:
    """Those that the key names, and those that have the role."""
    labels = labels_of(graph)
    with error_context("topology.switches"):
        named = {find_node(name, labels) for name in keys.switches or ()}
    switches = named | {node for node, is_switch in graph.nodes(data="switch") if is_switch}
    if len(switches) == len(graph):
        raise InputError("every node is a switch, so there is no station")
    return switches


def switches_among(kept: list[int], switches: set[int], keys: Topology, graph: nx.Graph) -> set[int]:
    """By the new numbers of the nodes that are kept. Other keys may not use a number that could be either."""
    in_pairs = [] if isinstance(keys.peers, str) else [name for pair in keys.peers or () for name in pair]
    unmoved = {node for number, node in enumerate(kept) if number == node}
    for key, name in [("gateway", keys.gateway), *(("peers", name) for name in in_pairs)]:
        if isinstance(name, int) and name in graph and name not in unmoved and len(kept) < len(graph):
            raise InputError(
                f"topology.{key}: largest_component numbers the nodes afresh, so {name} is ambiguous; "
                f'name the node by its label, such as "{labels_of(graph)[name]}"'
            )
    if switches.issuperset(kept):
        raise InputError("the largest component has only switches, so there is no station")
    return {number for number, node in enumerate(kept) if node in switches}


def stations_alone(graph: nx.Graph, stations: list[int]) -> nx.Graph:
    """Numbered afresh, and without links. One whose number changes keeps that of its node as a label."""
    alone = nx.Graph()
    for station, node in enumerate(stations):
        alone.add_node(station, **({} if station == node else {"label": str(node)}) | graph.nodes[node])
    return alone


def joined_pairs(graph: nx.Graph, stations: list[int]) -> set[tuple[int, int]]:
    """The stations, by their own numbers, that a link or a path of switches joins."""
    number = {node: station for station, node in enumerate(stations)}
    pairs = {(number[min(a, b)], number[max(a, b)]) for a, b in graph.edges if a in number and b in number}
    for switches in nx.connected_components(graph.subgraph(set(graph) - set(stations))):
        attached = sorted(number[node] for node in nx.node_boundary(graph, switches))
        with error_context("topology.peers is needed, since by default all stations behind the switches are peers"):
            check_size(len(stations), len(pairs) + len(attached) * (len(attached) - 1) // 2)
        pairs.update(combinations(attached, 2))
    return pairs


def named_pairs(pairs: list[tuple[int | str, int | str]], graph: nx.Graph, stations: list[int]) -> set[tuple[int, int]]:
    """From the graph's nodes to the stations' numbers."""
    labels, number = labels_of(graph), {node: station for station, node in enumerate(stations)}
    found = set()
    for pair in pairs:
        a, b = sorted(find_node(name, labels) for name in pair)
        if switches := [node for node in (a, b) if node not in number]:
            raise InputError(f"node {labels[switches[0]]} is a switch, which only forwards and is nobody's peer")
        if a == b:
            raise InputError(f"station {labels[a]} cannot be its own peer")
        found.add((number[a], number[b]))
    return found
