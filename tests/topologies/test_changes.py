from itertools import islice

import networkx as nx
import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backhaul_topologies import WEIGHT_RULES, Cut, Flap, LiveTopology, Partition, Power, Rewire, flapping

SIZE = 6
nodes = st.integers(0, SIZE - 1)
edges = st.tuples(nodes, nodes).filter(lambda edge: edge[0] != edge[1])
changes = st.one_of(
    st.builds(lambda edge, up: Cut(*edge, up), edges, st.booleans()),
    st.builds(Flap, edges, st.booleans()),
    st.builds(Power, nodes, st.booleans()),
    st.builds(lambda group: Partition((tuple(group),) if group else ()), st.sets(nodes)),
    st.builds(Rewire, st.lists(edges, max_size=12).map(tuple)),
)


def expected_graph(first, history):
    """From the last word on each subject."""
    links = next((c.edges for c in reversed(history) if isinstance(c, Rewire)), first)
    groups = next((c.groups for c in reversed(history) if isinstance(c, Partition)), ())
    direction = {(c.source, c.target): c.up for c in history if isinstance(c, Cut)}
    flapped = {frozenset(c.edge): c.up for c in history if isinstance(c, Flap)}
    powered = {c.node: c.up for c in history if isinstance(c, Power)}
    graph = nx.Graph()
    graph.add_nodes_from(node for node in range(SIZE) if powered.get(node, True))
    for a, b in links:
        uncut = direction.get((a, b), True) and direction.get((b, a), True) and flapped.get(frozenset((a, b)), True)
        if uncut and a in graph and b in graph and all((a in group) == (b in group) for group in groups):
            graph.add_edge(a, b)
    return graph


@given(
    st.lists(edges, max_size=12),
    st.lists(st.lists(changes, max_size=3), max_size=10),
    st.sampled_from(list(WEIGHT_RULES)),
)
def test_v_is_doubly_stochastic_on_the_graph_for_any_schedule(first, batches, rule):
    graph = nx.empty_graph(SIZE)
    graph.add_edges_from(first)
    live, history = LiveTopology(graph, rule), []
    entries = live.entries()
    for batch in batches:
        entries |= live.apply(batch).weights  # what a reader of the log knows
        history += batch
        v = np.zeros((SIZE, SIZE))
        for (i, j), weight in entries.items():
            v[i, j] = v[j, i] = weight
        expected = expected_graph(first, history)
        assert live.components == nx.number_connected_components(expected)
        expected.add_nodes_from(range(SIZE))
        adjacency = nx.to_numpy_array(expected, range(SIZE))
        assert v.min() >= 0
        assert v.sum(axis=0) == pytest.approx(1)
        assert ((v - np.diag(np.diag(v)) > 0) == adjacency).all()
        assert all(v[i, j] == weight for i in range(SIZE) for j, weight in live.row(i).items())
        if rule == "metropolis":
            assert v == pytest.approx(plain.metropolis(adjacency))


@pytest.mark.parametrize(
    ("rule", "weight"),
    [("metropolis", 1 / 3), ("lazy-metropolis", 1 / 4), ("max-degree", 1 / 3), ("best-constant", 2 / 5)],
)
def test_weights_on_a_ring_of_six(rule, weight):
    assert LiveTopology(nx.cycle_graph(6), rule).row(0) == pytest.approx({0: 1 - 2 * weight, 1: weight, 5: weight})


def test_a_change_touches_only_its_neighbourhood():
    delta = LiveTopology(nx.cycle_graph(2000), "metropolis").apply([Flap((5, 6), up=False)])
    assert delta.weights == pytest.approx({(5, 5): 2 / 3, (5, 6): 0, (6, 6): 2 / 3})


def test_flapping_has_its_mean_times():
    times = [0] + [time for time, _ in islice(flapping([(0, 1)], 9000, 1000, np.random.default_rng(0)), 20_000)]
    spells = np.diff(times)
    assert (spells[::2].mean(), spells[1::2].mean()) == pytest.approx((9000, 1000), rel=0.03)
