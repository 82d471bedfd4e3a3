"""The `[topology]` table and `[[events]]` as a graph, its stations and peers, and its changes over time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice

import networkx as nx

import backhaul_topologies as topologies
from backhaul._problems.base import Drop, Site
from backhaul._scenario.keys import Topology
from backhaul._scenario.link_keys import Event, Override
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.backbone.graph_sources import draws, of_kind_or_edges
from backhaul._simulation.backbone.peers import (
    find_switches,
    joined_pairs,
    labels_of,
    named_pairs,
    stations_alone,
    switches_among,
)
from backhaul._simulation.backbone.placing import with_switches
from backhaul_emulator import random_stream
from backhaul_topologies import (
    KINDS,
    SITE_KINDS,
    Change,
    Cut,
    Partition,
    Power,
    Schedule,
)
from backhaul_userinput import InputError, error_context, find_node, warn

Ends = tuple[int, int]  # of one direction of a link: its source and its target


@dataclass
class Backbone:
    """The graph at time 0, and how it changes by itself. `peers` alone is by the stations' numbers."""

    graph: nx.Graph
    possible: nx.Graph | None  # every link that can ever exist; None if any can
    schedules: list[Schedule]
    stations: list[int]  # their nodes; the others are switches
    peers: nx.Graph  # `graph` itself where each station has a link of its own to each peer
    sequence: list[nx.Graph]  # the graphs that take turns, if any do

    @property
    def is_routed(self) -> bool:
        return self.peers is not self.graph

    def all_links(self) -> nx.Graph:
        """Of a graph that is redrawn, the first draw."""
        return self.graph if self.possible is None else self.possible

    def all_directions(self) -> list[Ends]:
        return list(self.all_links().to_directed(as_view=True).edges)

    def _existing(self, directions: Iterable[Ends]) -> tuple[Ends, ...]:
        return tuple(
            way for way in directions if way[0] != way[1] and (self.possible is None or self.possible.has_edge(*way))
        )

    def node(self, name: int | str) -> int:
        return find_node(name, self.labels)

    def directions(self, target: Event | Override) -> tuple[Ends, ...] | None:
        """Those that an event or override is about; None for all."""
        if target.link is not None:
            a, b = map(self.node, target.link)
            if not (directions := self._existing([(a, b)] if target.one_way else [(a, b), (b, a)])):
                raise InputError(
                    f"there is no link between {a} and {b}; {a}'s neighbours are {sorted(self.graph[a])[:20]}"
                )
            return directions
        if isinstance(target, Event) and target.node is not None:
            a = self.node(target.node)
            peers = self.graph if self.possible is None else set(nx.all_neighbors(self.possible, a))
            return self._existing(direction for b in sorted(peers) for direction in ((a, b), (b, a)))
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
    sequence: list[nx.Graph] = []
    as_asked = topologies.one_way if keys.directed else lambda graph: graph
    sites = inputs.parsed(keys.sites, topologies.parse_sites, unit=keys.sites_unit) if keys.sites else None
    if sites and not keys.file:
        sites = with_switches(keys, sites)
    with error_context(None if keys.file else "topology"):
        if keys.sequence:
            sequence = [as_asked(of_kind_or_edges(item, keys.nodes, seed, sites, drop)) for item in keys.sequence]
            possible = nx.compose_all(sequence)
            graph = possible if keys.rounds_each else sequence[0]  # by round, all links stay up and only V^t changes
            graph.graph["links"] = {way: link for g in sequence for way, link in g.graph.get("links", {}).items()}
            if keys.clock_period:
                later = islice(cycle(sequence), 1, None)
                schedules.append(topologies.periodic((g.edges for g in later), keys.clock_period))
        else:
            drawn = map(as_asked, draws(keys, inputs, seed, sites, drop))
            graph = possible = next(drawn)
            if keys.redrawn:
                possible = None
                schedules.append(topologies.periodic((g.edges for g in drawn), keys.clock_period))
    if keys.largest_component and drop and len(topologies.components(graph)) > 1:
        raise InputError("topology.largest_component would take stations out of the problem's drop; add links instead")
    switches = find_switches(keys, graph)
    if keys.largest_component:
        kept = max(topologies.components(graph), key=len)
        switches = switches_among(sorted(kept), switches, keys, graph)
        graph = possible = topologies.largest_component(graph)
    elif possible is not None and len(parts := [len(part) for part in topologies.components(possible)]) > 1:
        advice = "topology.largest_component = true keeps that one"
        if drop:
            advice = "add links"
        elif keys.file:
            advice = f"check with `backhaul topology` that the file is read as you mean it; if so, {advice}"
        state = "not strongly connected" if keys.directed else "disconnected"
        warn(
            f"the topology is {state} ({len(parts)} components, the largest with {max(parts)} of {sum(parts)} "
            f"nodes); {advice}"
        )
    if keys.flap_up and keys.flap_down and possible is not None:
        schedules.append(
            topologies.flapping(possible.edges, keys.flap_up, keys.flap_down, random_stream(seed, "flapping"))
        )
    stations = [node for node in range(len(graph)) if node not in switches]
    if keys.directed and (switches or keys.peers is not None):
        raise InputError("topology.directed does not combine with switches or peers, whose routes go both ways")
    peers = _peers(keys, graph, stations, seed, drop) if switches or keys.peers is not None else graph
    return Backbone(graph, possible, schedules, stations, peers, sequence)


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
            peers.add_edges_from(list(of_kind_or_edges(keys.peers, len(stations), seed, sites, drop).edges))
        else:
            peers.add_edges_from(sorted(named_pairs(keys.peers, graph, stations)))
    if (groups := nx.number_connected_components(peers)) > 1:
        warn(f"topology.peers leaves the stations in {groups} groups that never exchange anything")
    return peers
