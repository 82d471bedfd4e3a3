"""A list of sites together with the links that join them, and with switches that are not in the list."""

import networkx as nx

from backhaul._scenario.keys import Topology
from backhaul._simulation.backbone.peers import find_switches, labels_of
from backhaul_topologies import link_sites
from backhaul_userinput import InputError, nearest, quoted


def with_switches(keys: Topology, sites: nx.Graph) -> nx.Graph:
    """A copy that marks the switches. Those that only `edges` knows come after the sites, and have no place."""
    sites, known = sites.copy(), {label.casefold() for label in labels_of(sites)}
    in_edges = {_folded(name) for edge in keys.edges or () for name in edge}
    new = [name for name in keys.switches or () if _folded(name) in in_edges]
    for number in sorted(name for name in new if isinstance(name, int)):
        if number == len(sites):
            sites.add_node(number)
    for label in (name.strip() for name in new if isinstance(name, str)):
        if label.casefold() not in known:
            known.add(label.casefold())
            sites.add_node(len(sites), label=label)
    nx.set_node_attributes(sites, dict.fromkeys(find_switches(keys, sites), True), "switch")
    return sites


def placed(keys: Topology, graph: nx.Graph, sites: nx.Graph) -> nx.Graph:
    """A file's graph, with each node where the site of its name is. Only a switch may have no site."""
    labels, site_labels = labels_of(graph), labels_of(sites)
    site_named = {label.casefold(): site for site, label in enumerate(site_labels)}
    if len(site_named) < len(sites):
        raise InputError("beside topology.file, each site needs a name of its own, by which the file knows it")
    if spare := sorted(site_named.keys() - {label.casefold() for label in labels}):
        label = site_labels[site_named[spare[0]]]
        raise InputError(f"the site {quoted(label)} is no node of {keys.file}; {nearest(label, labels[:50])}")
    nodes = nx.Graph(reading=graph.graph["reading"])
    switches = find_switches(keys, graph)
    for node, label in enumerate(labels):
        site = site_named.get(label.casefold())
        if site is None and node not in switches:
            raise InputError(f"the node {quoted(label)} has no site in {keys.sites}; add one, or make it a switch")
        role = {"switch": True} if node in switches else {}
        nodes.add_node(node, **({} if site is None else sites.nodes[site]) | {"label": label} | role)
    linked = link_sites(nodes, graph.edges)
    lengths = linked.graph["links"]
    linked.graph["links"] = {way: lengths[way] | stated for way, stated in graph.graph["links"].items()}
    linked.graph["arcs"] = graph.graph.get("arcs")
    return linked


def _folded(name: int | str) -> int | str:
    return name.strip().casefold() if isinstance(name, str) else name
