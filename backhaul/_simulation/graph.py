"""The `[topology]` table and `[[events]]` as a graph, its stations and peers, and its changes over time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice
from typing import Any

import networkx as nx
from pydantic import TypeAdapter, ValidationError

import backhaul_topologies as topologies
from backhaul._inputs.files import Inputs
from backhaul._keys.values import choose
from backhaul._problems.base import Drop, Site
from backhaul._scenario.keys import ALL_KINDS, Edges, Topology
from backhaul._scenario.link_keys import Event, Override
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.peers import find_switches, joined_pairs, labels_of, named_pairs, stations_alone
from backhaul._simulation.placing import placed, with_switches
from backhaul_emulator import random_stream
from backhaul_topologies import (
    GEOMETRIC_KINDS,
    KINDS,
    SITE_KINDS,
    Change,
    Cut,
    Partition,
    Power,
    Schedule,
    generate,
    link_positions,
    link_sites,
)
from backhaul_userinput import InputError, error_context, find_node, quoted, warn

Ends = tuple[int, int]  # of one direction of a link: its source and its target


@dataclass
class Backbone:
    """The graph at time 0, and how it changes by itself. `peers` alone is by the stations' numbers."""

    graph: nx.Graph
    possible: nx.Graph | None  # every link that can ever exist; None if any can
    schedules: list[Schedule]
    stations: list[int]  # their nodes; the others are switches
    peers: nx.Graph  # `graph` itself where each station has a link of its own to each peer

    @property
    def is_routed(self) -> bool:
        return self.peers is not self.graph

    def all_links(self) -> nx.Graph:
        """Of a graph that is redrawn, the first draw."""
        return self.graph if self.possible is None else self.possible

    def all_directions(self) -> list[Ends]:
        return [direction for a, b in self.all_links().edges for direction in ((a, b), (b, a))]

    def node(self, name: int | str) -> int:
        return find_node(name, self.labels)

    def directions(self, target: Event | Override) -> tuple[Ends, ...] | None:
        """Those that an event or override is about; None for all."""
        if target.link is not None:
            a, b = map(self.node, target.link)
            if a == b or (self.possible is not None and not self.possible.has_edge(a, b)):
                raise InputError(
                    f"there is no link between {a} and {b}; {a}'s neighbours are {sorted(self.graph[a])[:20]}"
                )
            return ((a, b),) if target.one_way else ((a, b), (b, a))
        if isinstance(target, Event) and target.node is not None:
            a = self.node(target.node)
            peers = self.graph if self.possible is None else self.possible[a]
            return tuple(direction for b in sorted(peers) if b != a for direction in ((a, b), (b, a)))
        return None

    def changes(self, event: Event) -> list[Change]:
        if event.partition or event.repair:
            groups = tuple(tuple(map(self.node, group)) for group in event.partition or ())
            if sum(map(len, groups)) > len({node for group in groups for node in group}):
                raise InputError("a node is in the partition twice")
            return [Partition(groups)]
        if event.state is None:
            return []
        if event.node is not None:
            return [Power(self.node(event.node), event.state == "up")]
        return [Cut(a, b, event.state == "up") for a, b in self.directions(event) or ()]

    def sites(self) -> tuple[Site, ...]:
        return tuple((*data["position"], data.get("height")) for _, data in sorted(self.peers.nodes(data=True)))

    @cached_property
    def labels(self) -> list[str]:
        return labels_of(self.graph)

    @property
    def station_labels(self) -> list[str]:
        return [self.labels[node] for node in self.stations]

    @property
    def switch_labels(self) -> list[str]:
        return [self.labels[node] for node in sorted(set(self.graph) - set(self.stations))]


def build_backbone(scenario: ResolvedScenario) -> Backbone:
    keys, inputs, seed = scenario.keys.topology, scenario.inputs, scenario.keys.seed
    count = max(1, keys.nodes - len(set(keys.switches or ())))
    drop = None if keys.has_own_nodes else scenario.problem.drop(count, seed)
    if drop and len(drop.positions) != count:
        drop = None  # the problem will refuse that
    schedules: list[Schedule] = []
    sites = inputs.parsed(keys.sites, topologies.parse_sites, unit=keys.sites_unit) if keys.sites else None
    if sites and not keys.file:
        sites = with_switches(keys, sites)
    with error_context(None if keys.file else "topology"):
        if keys.sequence and keys.period:
            graphs = [_of_kind_or_edges(item, keys.nodes, seed, sites, drop) for item in keys.sequence]
            graph, possible = graphs[0], nx.compose_all(graphs)
            graph.graph["links"] = {way: link for g in graphs for way, link in g.graph.get("links", {}).items()}
            schedules.append(topologies.periodic((g.edges for g in islice(cycle(graphs), 1, None)), keys.period))
        else:
            drawn = _graphs(keys, inputs, seed, sites, drop)
            graph = possible = next(drawn)
            if keys.redrawn and keys.period:
                possible = None
                schedules.append(topologies.periodic((g.edges for g in drawn), keys.period))
    if keys.largest_component and drop and not nx.is_connected(graph):
        raise InputError("topology.largest_component would take stations out of the problem's drop; add links instead")
    if keys.largest_component:
        graph = possible = topologies.largest_component(graph)
    elif possible is not None and len(parts := [len(part) for part in nx.connected_components(possible)]) > 1:
        advice = "topology.largest_component = true keeps that one"
        if drop:
            advice = "add links"
        elif keys.file:
            advice = f"check with `backhaul topology` that the file is read as you mean it; if so, {advice}"
        warn(
            f"the topology is disconnected ({len(parts)} components, the largest with {max(parts)} of {sum(parts)} "
            f"nodes); {advice}"
        )
    if keys.flap_up and keys.flap_down and possible is not None:
        schedules.append(
            topologies.flapping(possible.edges, keys.flap_up, keys.flap_down, random_stream(seed, "flapping"))
        )
    switches = find_switches(keys, graph)
    stations = [node for node in range(len(graph)) if node not in switches]
    peers = _peers(keys, graph, stations, seed, drop) if switches or keys.peers is not None else graph
    return Backbone(graph, possible, schedules, stations, peers)


def _peers(keys: Topology, graph: nx.Graph, stations: list[int], seed: int, drop: Drop | None) -> nx.Graph:
    peers = stations_alone(graph, stations)
    if keys.peers is None:
        peers.add_edges_from(sorted(joined_pairs(graph, stations)))
        return peers
    with error_context("topology.peers"):
        if isinstance(keys.peers, str):
            sites = peers if keys.sites and keys.peers in SITE_KINDS else None
            if keys.peers not in KINDS and not sites and not drop:
                raise InputError(f'the kind "{keys.peers}" needs sites, or a problem.model that drops stations')
            peers.add_edges_from(list(_of_kind_or_edges(keys.peers, len(stations), seed, sites, drop).edges))
        else:
            peers.add_edges_from(sorted(named_pairs(keys.peers, graph, stations)))
    if (groups := nx.number_connected_components(peers)) > 1:
        warn(f"topology.peers leaves the stations in {groups} groups that never exchange anything")
    return peers


def _graphs(keys: Topology, inputs: Inputs, seed: int, sites: nx.Graph | None, drop: Drop | None) -> Iterator[nx.Graph]:
    if keys.file:
        graph = inputs.parsed(keys.file, topologies.parse_graph, layout=keys.format or keys.layout)
        yield placed(keys, graph, sites) if sites else graph
    elif keys.edges is not None:
        yield _from_edges(keys.edges, keys.nodes, sites)
    elif drop and keys.kind in GEOMETRIC_KINDS:
        if keys.switches:
            raise InputError(f"a {keys.kind} graph links the problem's stations, and has no place for a switch")
        if keys.period:
            raise InputError(f"the problem's stations stand still, so a {keys.kind} graph of them cannot be redrawn")
        yield link_positions(*drop, keys.kind, **{name: getattr(keys, name) for name in keys.given(*keys.kind_keys)})
    elif keys.kind not in KINDS and not sites:
        raise InputError(f"problem.station_positions must have {keys.nodes} entries, one for each node")
    else:
        rng = random_stream(seed, "topology")
        given = {name: getattr(keys, name) for name in keys.given(*keys.kind_keys)}
        while True:
            yield link_sites(sites, keys.kind, **given) if sites else generate(keys.kind, keys.nodes, rng, **given)


def _of_kind_or_edges(item: Any, nodes: int, seed: int, sites: nx.Graph | None, drop: Drop | None) -> nx.Graph:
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
    return graph
