from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from backhaul_topologies import Routes, nodes_along


@pytest.mark.parametrize("seed", range(15))
def test_routes_have_the_least_delay_through_any_changes(seed):
    rng = np.random.default_rng(seed)
    directions = list(nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed).to_directed().edges)
    delays, down = {way: int(rng.integers(4)) for way in directions}, set()
    routes = Routes(delays, permutations(range(9), 2))
    for _ in range(12):
        before = dict(routes.current)
        toggled = {directions[index] for index in rng.integers(len(directions), size=6)}
        retuned = {directions[rng.integers(len(directions))]: int(rng.integers(4))} if rng.random() < 0.3 else {}
        changed = routes.follow(toggled & down, toggled - down, retuned)
        down, delays = down ^ toggled, delays | retuned
        graph = nx.empty_graph(9, nx.DiGraph)
        graph.add_weighted_edges_from((*way, 100 * delays[way] + 1) for way in directions if way not in down)
        least = dict(nx.all_pairs_dijkstra_path_length(graph))
        for (source, target), route in routes.current.items():
            if target in least[source]:
                assert nx.path_weight(graph, nodes_along(route), "weight") == least[source][target]
                assert nodes_along(route)[:: len(route)] == [source, target]
            else:
                assert route == before[source, target]
        assert changed == sorted(pair for pair in before if before[pair] != routes.current[pair])


def test_of_equal_routes_the_one_through_the_lower_node_wins():
    routes = Routes(dict.fromkeys(nx.cycle_graph(4).to_directed().edges, 7), [(0, 2), (3, 1)])
    assert [nodes_along(route) for route in routes.current.values()] == [[0, 1, 2], [3, 0, 1]]
