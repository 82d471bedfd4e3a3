"""The graphs that the keys name: kinds, lists of edges and files, on sites or where a problem drops its stations."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
from pydantic import TypeAdapter, ValidationError

import backhaul_topologies as topologies
from backhaul._inputs.files import Inputs
from backhaul._keys.values import choose
from backhaul._problems.base import Drop
from backhaul._scenario.keys import ALL_KINDS, Edges, Topology
from backhaul._simulation.backbone.peers import labels_of
from backhaul._simulation.backbone.placing import placed
from backhaul_emulator import random_stream
from backhaul_topologies import (
    GEOMETRIC_KINDS,
    KINDS,
    SITE_KINDS,
    generate,
    link_positions,
    link_sites,
)
from backhaul_userinput import InputError, find_node, quoted


def draws(keys: Topology, inputs: Inputs, seed: int, sites: nx.Graph | None, drop: Drop | None) -> Iterator[nx.Graph]:
    if keys.file:
        graph = inputs.parsed(
            keys.file, topologies.parse_graph, layout=keys.format or keys.layout, directed=bool(keys.directed)
        )
        yield placed(keys, graph, sites) if sites else graph
    elif keys.edges is not None:
        yield _from_edges(keys.edges, keys.nodes, sites)
    elif drop and keys.kind in GEOMETRIC_KINDS:
        if keys.switches:
            raise InputError(f"a {keys.kind} graph links the problem's stations, and has no place for a switch")
        if keys.period and not keys.has_own_weights:
            raise InputError(f"the problem's stations stand still, so a {keys.kind} graph of them cannot be redrawn")
        yield link_positions(*drop, keys.kind, **{name: getattr(keys, name) for name in keys.given(*keys.kind_keys)})
    elif keys.kind not in KINDS and not sites:
        raise InputError(f"problem.station_positions must have {keys.nodes} entries, one for each node")
    else:
        rng = random_stream(seed, "topology")
        given = {name: getattr(keys, name) for name in keys.given(*keys.kind_keys)}
        while True:
            yield link_sites(sites, keys.kind, **given) if sites else generate(keys.kind, keys.nodes, rng, **given)


def of_kind_or_edges(item: Any, nodes: int, seed: int, sites: nx.Graph | None, drop: Drop | None) -> nx.Graph:
    if isinstance(item, str) and sites:
        return link_sites(sites, choose(item, SITE_KINDS))
    if isinstance(item, str) and drop and (kind := choose(item, ALL_KINDS)) in GEOMETRIC_KINDS:
        return link_positions(*drop, kind)
    if isinstance(item, str):
        return generate(choose(item, KINDS), nodes, random_stream(seed, "topology"))
    try:
        return _from_edges(TypeAdapter(Edges).validate_python(item), nodes, sites)
    except ValidationError:
        raise InputError(f"sequence: {quoted(item)} is neither a kind nor a list of pairs of nodes") from None


def _from_edges(named: Edges, nodes: int, sites: nx.Graph | None) -> nx.Graph:
    nodes, labels = (len(sites), labels_of(sites)) if sites else (nodes, [])

    def number(name: int | str) -> int:
        if isinstance(name, str) and not sites:
            raise InputError(f"edges: {quoted(name)} is no number, and only sites have names; use a topology.file")
        return find_node(name, labels) if isinstance(name, str) else name

    edges = [(number(a), number(b)) for a, b in named]
    if bad := [edge for edge in edges if not 0 <= min(edge) < max(edge) < nodes]:
        raise InputError(f"the edge {list(bad[0])} does not join two of the nodes 0 to {nodes - 1}")
    if sites:
        return link_sites(sites, edges)
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(edges)
    graph.graph["arcs"] = edges
    return graph
