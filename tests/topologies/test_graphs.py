import math

import networkx as nx
import numpy as np
import pytest

import backhaul
from backhaul_topologies import KINDS, LiveTopology, generate
from backhaul_userinput import InputError, InputWarning


@pytest.mark.parametrize(
    ("kind", "nodes", "edges", "diameter", "gap"),
    [
        ("ring", 8, 8, 4, 2 / 3 * (1 - math.cos(2 * math.pi / 8))),
        ("ring", 1000, 1000, 500, 2 / 3 * (1 - math.cos(2 * math.pi / 1000))),
        ("line", 5, 4, 4, 2 / 3 * (1 - math.cos(math.pi / 5))),
        ("star", 5, 4, 2, 1 / 5),
        ("star", 300, 299, 2, 1 / 300),
        ("Full Mesh", 6, 15, 1, 1),
        ("ring", 2, 1, 1, 1),
        ("ring", 1, 0, 0, 1),
    ],
)
def test_closed_forms(kind, nodes, edges, diameter, gap):
    found = backhaul.topology(kind, nodes=nodes)
    assert (found["nodes"], found["edges"], found["components"], found["diameter"]) == (nodes, edges, 1, diameter)
    assert found["spectral_gap"] == pytest.approx(gap, rel=1e-6)


def test_grids_and_trees():
    rng = np.random.default_rng(0)
    assert nx.is_isomorphic(generate("grid", 12, rng, columns=4), nx.grid_2d_graph(3, 4))
    assert nx.is_isomorphic(generate("tree", 13, rng, branching=3), nx.balanced_tree(3, 2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nodes", [1, 2, 3, 7, 60])
def test_every_kind_is_connected_at_every_size(kind, nodes):
    graph = generate(kind, nodes, np.random.default_rng(nodes))
    assert sorted(graph) == list(range(nodes))
    assert nx.is_connected(graph)
    assert not nx.number_of_selfloops(graph)


@pytest.mark.parametrize("rule", ["metropolis", "best-constant"])
@pytest.mark.parametrize("kind", ["erdos-renyi", "grid", "tree"])
def test_the_sparse_gap_equals_the_dense_one(kind, rule):
    live = LiveTopology(generate(kind, 300, np.random.default_rng(0)), rule)
    matrix = np.zeros((300, 300))
    for (i, j), weight in live.entries().items():
        matrix[i, j] = matrix[j, i] = weight
    assert live.spectral_gap() == pytest.approx(1 - np.sort(np.abs(np.linalg.eigvalsh(matrix)))[-2], rel=1e-6)


def test_any_networkx_graph_runs_with_its_attributes():
    graph = nx.relabel_nodes(nx.path_graph(3), {0: ("a", 1), 1: "b", 2: 7})
    graph.edges["b", 7]["delay"] = "3ms"
    result = backhaul.run({"topology": graph, "topology.weights": "max-degree", "problem.kind": "average"})
    assert result.links.mean_delay_s.tolist() == [0.0001, 0.0001, 0.003, 0.003]
    assert result.summary["status"] == "converged"


def test_a_disconnected_graph_warns_and_can_be_cut_down():
    graph = nx.disjoint_union(nx.path_graph(2), nx.cycle_graph(3))
    with pytest.warns(InputWarning, match="largest_component"):
        whole = backhaul.topology(graph)
    assert (whole["components"], whole["diameter"], whole["spectral_gap"]) == (2, None, 0)
    assert backhaul.topology(graph, overrides={"topology.largest_component": True})["labels"] == ["2", "3", "4"]


def test_too_many_links_are_refused_before_they_are_built():
    with pytest.raises(InputError, match="199,990,000 links"):
        backhaul.topology("mesh", nodes=20_000)
