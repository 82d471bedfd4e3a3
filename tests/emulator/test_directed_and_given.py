"""Directed graphs, the user's own V, and sequences that advance by round."""

import asyncio
from functools import reduce

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from support import SMALL, logged, records, run_station, write

import backhaul
from backhaul.toolkit import Courier, Flood, Rounds, SharedSum, Tracker

DIRECTED = {"problem.kind": "average", "topology.directed": True, "duration": "20ms"}
ARCS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
MATCHINGS = [[[0, 1], [2, 3], [4, 5]], [[1, 2], [3, 4], [5, 0]]]


def views(keys):
    """The row-stochastic and the column-stochastic matrix, as the stations see them at the start."""
    seen = {}

    async def station(node):
        assert list(node.weights) == sorted({node.id, *node.in_neighbours})
        assert list(node.out_weights) == sorted({node.id, *node.neighbours})
        seen[node.id] = node.weights, node.out_weights

    result = backhaul.run({"problem.kind": "none", "algorithm.name": station} | keys)
    rows, columns = (np.array([[seen[i][k].get(j, 0) for j in sorted(seen)] for i in sorted(seen)]) for k in (0, 1))
    return rows, columns.T, result


def uniform(arcs, nodes):
    heard = np.eye(nodes)
    for source, target in arcs:
        heard[target, source] = 1
    return heard / heard.sum(axis=1, keepdims=True), heard / heard.sum(axis=0)


def test_every_source_gives_the_same_directed_graph():
    graph = nx.DiGraph(ARCS)
    nx.write_gml(graph, "g.gml")
    nx.write_graphml(graph, "g.graphml")
    nx.write_edgelist(graph, "g.edges")
    np.savetxt("g.txt", nx.to_numpy_array(graph, range(4)), "%d")
    write({"g.csv": "to,from\n" + "".join(f"{b},{a}\n" for a, b in ARCS), "sites.csv": "x,y\n0,0\n9,0\n9,9\n0,9\n"})
    files = [{"file": f"g.{ending}"} for ending in ("gml", "graphml", "edges", "txt", "csv")]
    beside_sites = [{"sites": "sites.csv"} | links for links in ({"edges": ARCS}, {"file": "g.csv"})]
    for topology in (graph, {"edges": ARCS}, *files, *beside_sites):
        rows, columns, result = views({"topology": topology, "topology.directed": True})
        assert np.allclose([rows, columns], uniform(ARCS, 4)) and np.allclose(result.weights, rows)
        assert result.summary["link_count"] == 5


def test_what_says_that_it_is_undirected_carries_both_ways():
    nx.write_gml(nx.path_graph(3), "g.gml")
    with pytest.warns(backhaul.InputWarning, match="undirected"):
        assert views({"topology": {"file": "g.gml", "directed": True}})[2].summary["link_count"] == 4
    assert views({"topology": nx.path_graph(3), "topology.directed": True})[2].summary["link_count"] == 4


@pytest.mark.parametrize(
    ("kind", "offsets", "gap"), [("ring", [1], 1 - np.cos(np.pi / 8)), ("exponential", [1, 2, 4], 0.5)]
)
def test_the_directed_kinds_and_their_gaps(kind, offsets, gap):
    rows, _, result = views({"topology": {"kind": kind, "nodes": 8, "directed": True}})
    assert np.allclose(rows, uniform([(i, (i + k) % 8) for i in range(8) for k in offsets], 8)[0])
    assert result.summary["spectral_gap"] == pytest.approx(gap, abs=1e-8)


def test_nothing_can_be_sent_against_a_link():
    async def station(node):
        node.send(node.in_neighbours[0], None)

    with pytest.raises(backhaul.StationError, match="no link to 2"):
        run_station(station, {"topology": {"kind": "ring", "nodes": 3, "directed": True}})


ONE_WAY_HALVES = [[[0, 1], [2, 3], [4, 0]], [[1, 2], [3, 4], [0, 3]]]
RESTART = [{"at": "30ms", "node": 1, "state": "down"}, {"at": "50ms", "node": 1, "state": "up"}]


@pytest.mark.parametrize(
    "keys",
    [
        {"topology.kind": "ring"},
        {"topology.edges": ARCS, "events": RESTART},
        {"topology": {"kind": "exponential", "nodes": 6, "flap_up": "10ms", "flap_down": "10ms"}},
        {"topology": {"sequence": ONE_WAY_HALVES, "period": "5ms", "nodes": 5}},
        {"topology": {"sequence": ONE_WAY_HALVES, "period": "2 rounds", "nodes": 5}},
        {
            "topology.kind": "mesh",
            "events": [{"at": 0, "link": [(n + 1) % 4, n], "one_way": True, "state": "down"} for n in range(4)],
        },
    ],
)
def test_push_sum_finds_the_mean_on_directed_graphs(keys):
    state = logged(DIRECTED | keys | {"links.loss": "20%", "duration": "600ms"})
    assert (state.summary["status"], state.summary["causes"]) == ("converged", []) and state.summary["error"] < 1e-9
    replayed = backhaul.replay("events.jsonl", verify=True, tolerance=0)
    assert replayed.summary == state.summary and np.allclose(replayed.weights.sum(axis=1), 1)


def test_a_directed_graph_is_split_unless_it_is_strongly_connected():
    summary = backhaul.run(
        DIRECTED | {"topology.edges": ARCS, "events": [{"at": "5ms", "link": [1, 0], "state": "down"}]}
    ).summary
    assert summary["causes"] == ["station 1 was cut off from 0, 2 and 3 from 5 ms on"]
    assert summary["disconnected_s"] == pytest.approx(0.015)
    with pytest.warns(backhaul.InputWarning, match="not strongly connected"):
        backhaul.run(DIRECTED | {"topology.edges": [*ARCS, (3, 4)]})
    assert (
        len(backhaul.run(DIRECTED | {"topology": {"edges": [*ARCS, (3, 4)], "largest_component": True}}).weights) == 4
    )


def test_the_tracker_and_the_flood_need_no_answers():
    found = {}

    async def station(node):
        tracker, flood = Tracker(node), Flood(node)
        while await node.compute():
            found[node.id] = tracker.update(node.id**2), flood.share(node.id).contents()

    run_station(
        station, {"topology": {"edges": ARCS, "nodes": 4, "directed": True}, "links": {"delay": "1ms", "loss": 0.3}}
    )
    for node, (mean, heard) in found.items():
        assert mean == pytest.approx(3.5) and heard == {other: other for other in range(4) if other != node}


@pytest.mark.parametrize("algorithm", [{}, {"cross_terms": "tracking"}, {"name": "wmmse"}])
def test_beamforming_does_as_well_one_way(algorithm):
    keys = SMALL | {"topology.edges": ARCS, "algorithm": algorithm, "problem.csi_error": 0, "duration": "150ms"}
    both_ways, one_way = (backhaul.run(keys | {"topology.directed": way}).summary for way in (False, True))
    assert one_way["sum_rate"] == pytest.approx(both_ways["sum_rate"], rel=0.1)
    assert one_way["messages_sent"] == pytest.approx(both_ways["messages_sent"] / 2, rel=0.02)


@pytest.mark.parametrize(
    "algorithm",
    [
        {"name": "push-sum", "timing": "sync"},
        {"name": "robust-sca"},
        {"name": "admm"},
        {"name": "central-mmse", "transport": "backhaul"},
    ],
)
def test_an_algorithm_that_needs_answers_says_so_before_it_starts(algorithm):
    with pytest.raises(backhaul.InputError, match="needs an answer on the same link"):
        backhaul.run({"topology.directed": True, "algorithm": algorithm})


@pytest.mark.parametrize("protocol", [Rounds, Courier, SharedSum])
def test_so_does_a_protocol(protocol):
    async def station(node):
        protocol(node)

    with pytest.raises(backhaul.StationError, match="needs an answer on the same link"):
        run_station(station, {"topology.directed": True})


V = np.array([[2, 1, 0], [1, 0.5, 1.5], [0, 1.5, 1.5]]) / 3


def test_a_matrix_reads_alike_from_anywhere():
    np.save("v.npy", V)
    np.savetxt("v.txt", V)
    frame = pd.DataFrame(V)
    frame.to_csv("v.csv")
    frame.to_csv("german.csv", sep=";", decimal=",", index=False, header=False)
    frame.to_excel("v.xlsx")
    write({"fractions.csv": "2/3,1/3,0\n1/3,1/6,1/2\n0,50%,1/2\n", "line.csv": "from,to\nA,B\nB,C\n"})
    pd.DataFrame(V, list("ABC"), list("ABC")).iloc[::-1, [1, 0, 2]].to_csv("named.csv")
    fractions = [["2/3", "1/3", 0], ["1/3", "1/6", 0.5], [0, "1/2", "1/2"]]
    for weights in (
        V,
        frame,
        csr_array(V),
        fractions,
        "v.npy",
        "v.txt",
        "v.csv",
        "german.csv",
        "v.xlsx",
        "fractions.csv",
    ):
        rows, columns, result = views({"topology.weights": weights})
        assert np.allclose([rows, columns, result.weights], V), weights
    assert np.allclose(views({"topology": {"weights": "named.csv", "file": "line.csv"}})[0], V)
    with pytest.warns(backhaul.InputWarning, match="off by up to 0.001"):
        assert np.allclose(views({"topology.weights": np.full((3, 3), 0.333)})[0].sum(axis=1), 1)


@pytest.mark.filterwarnings("ignore:the sums of topology.weights are off")
@pytest.mark.parametrize("directed", [False, True])
def test_a_matrix_without_a_diagonal_may_be_rounded_up(directed):
    exact = (1 - np.eye(7)) / 6
    for rounded in (exact.astype(np.float32), exact.round(5), exact.round(3)):
        rows, columns, _ = views({"topology": {"weights": rounded, "directed": directed}})
        assert np.allclose([rows, columns], exact, rtol=0, atol=1e-12)


def test_a_table_goes_by_place_unless_it_has_names():
    graph = nx.complete_graph(["2", "0", "1"])
    nx.write_gml(graph, "g.gml")
    np.savetxt("bare.csv", V, delimiter=",")
    pd.DataFrame(V).to_csv("labelled.csv")
    pd.DataFrame(V, [9, 10, 11], [9, 10, 11]).iloc[[2, 0, 1], [2, 0, 1]].to_csv("numbered.csv")
    for name, order in (("bare.csv", [0, 1, 2]), ("labelled.csv", [2, 0, 1]), ("numbered.csv", [0, 1, 2])):
        assert np.allclose(views({"topology": {"file": "g.gml", "weights": name}})[0], V[np.ix_(order, order)]), name
    assert np.allclose(views({"topology.weights": [["75%", "25%"], ["1/4", 0.75]]})[0], [[0.75, 0.25], [0.25, 0.75]])


@pytest.mark.parametrize("directed", [False, True])
def test_a_matrix_that_splits_the_stations_is_the_cause(directed):
    pairs = np.kron(np.eye(2), np.full((2, 2), 0.5))
    keys = {"problem.kind": "average", "topology.directed": directed, "duration": "60ms"}
    with pytest.warns(backhaul.InputWarning, match="2 groups"):
        summary = logged(keys | {"topology.weights": pairs}).summary
    assert summary["causes"] == ["stations 0 and 1 were cut off from 2 and 3 from 0 ms on"]
    assert backhaul.replay("events.jsonl").summary == summary
    in_turn = {"topology.weights": [pairs, np.roll(pairs, (1, 1), (0, 1))], "topology.period": "2ms"}
    assert "cut off" not in str(backhaul.run(keys | in_turn).summary["causes"])


def test_a_budget_for_links_that_the_matrix_leaves_idle_is_told():
    keys = {"topology.weights": V, "links.budget": "1Mbit"}
    with pytest.warns(backhaul.InputWarning, match="split over 6 directions, of which topology.weights uses 4"):
        views(keys)
    assert views(keys | {"topology.kind": "line"})[2].summary["link_count"] == 2


def test_a_stored_run_keeps_its_file_of_weights(tmp_path):
    np.save("v.npy", V)
    result = backhaul.run({"problem.kind": "average", "topology.weights": "v.npy", "duration": "9ms"}, out="run")
    (tmp_path / "v.npy").unlink()
    assert backhaul.replay("run", verify=True).summary == result.summary
    assert np.allclose(backhaul.replay("run", overrides={"topology.weights": "metropolis"}).weights, 1 / 3)


@pytest.mark.parametrize("way", ["rows", "columns"])
def test_a_directed_matrix_is_stochastic_one_way(way):
    given = uniform(ARCS, 4)[0] * np.random.default_rng(0).uniform(0.5, 1, (4, 4))
    given /= given.sum(axis=int(way == "rows"), keepdims=True)
    rows, columns, result = views({"topology": {"edges": ARCS, "directed": True, "weights": given}})
    assert np.allclose([rows, columns], (given, uniform(ARCS, 4)[1]) if way == "rows" else (uniform(ARCS, 4)[0], given))
    assert np.allclose(result.weights, given)
    assert result.summary["spectral_gap"] == pytest.approx(1 - np.sort(abs(np.linalg.eigvals(given)))[-2])


def test_an_algorithm_that_cannot_use_the_matrix_says_so():
    keys = DIRECTED | {"topology": {"edges": ARCS, "weights": uniform(ARCS, 4)[0]}}
    with pytest.warns(backhaul.InputWarning, match="push-sum needs weights whose columns add up to 1"):
        backhaul.run(keys)


def test_a_sequence_of_pairs_implies_its_nodes():
    assert (
        len(backhaul.run({"problem.kind": "average", "topology": {"sequence": MATCHINGS, "period": "5ms"}}).weights)
        == 6
    )


def test_the_weight_of_a_link_that_is_down_stays_at_home():
    rows = views({"topology.weights": V, "events": [{"at": 0, "link": [1, 0], "one_way": True, "state": "down"}]})[0]
    assert np.allclose(rows, [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ({"weights": 0.9 * V}, "not stochastic: row . adds up to 0.9"),
        ({"weights": 0.9 * V, "directed": True}, "nor do the columns"),
        ({"weights": [[1.5, -0.5], [-0.5, 1.5]]}, "row 0, column 1 is -0.5"),
        ({"weights": [[0.5, 0.5], [0.2, 0.8]]}, "not symmetric.*topology.directed"),
        ({"weights": V, "kind": "star"}, "row 1, column 2 is 0.5, but the graph has no link from 2 to 1"),
        ({"weights": uniform(ARCS, 4)[1].T, "edges": ARCS, "directed": True}, "is it transposed"),
        ({"weights": V, "nodes": 4}, "3 by 3, but there are 4 stations"),
        ({"weights": [[1, 0], [1]]}, "rows differ in length"),
        ({"weights": [[0.5, 0.5]]}, "square matrix"),
        ({"weights": [["a", 1], [1, 0]]}, "'a' is no weight"),
        ({"weights": [[np.nan, 1], [1, 0]]}, "row 0, column 0 is nan"),
        ({"weights": "metropols"}, "did you mean 'metropolis'"),
        ({"weights": "missing.csv"}, "missing.csv"),
        ({"weights": [V, V]}, "needs a topology.period"),
        ({"weights": V, "period": "1ms"}, "period would have no effect"),
        ({"weights": [V, 2 * V], "period": "1ms"}, "matrix 2: the matrix is not stochastic"),
        ({"weights": [V, V, V], "sequence": ["line", "mesh"], "period": "1ms"}, "3 matrices for the 2 graphs"),
        ({"weights": "lazy-metropolis", "directed": True}, "weights would have no effect"),
        ({"kind": "erdos-renyi", "period": "1 round"}, "only a sequence advances by round"),
        ({"directed": True, "peers": "ring"}, "does not combine"),
    ],
)
def test_bad_weights_name_their_cause(topology, message):
    with pytest.raises(backhaul.InputError, match=message):
        backhaul.run({"problem.kind": "average", "topology": topology})


def test_a_file_of_weights_is_never_unpickled():
    np.save("v.npy", np.array([[{}]]))
    with pytest.raises(backhaul.InputError, match="damaged, or holds no numbers"):
        backhaul.run({"topology.weights": "v.npy"})


def test_matrices_take_turns_by_the_clock_while_the_links_stay_up():
    async def station(node):
        for peer in node.neighbours:
            node.send(peer, None)
        for _ in range(4):
            node.record(own=node.weights[node.id])
            await asyncio.sleep(0.002)

    topology = {"weights": [V, np.eye(3)], "period": "3ms"}
    summary = logged(
        {"problem.kind": "none", "algorithm.name": station, "topology": topology, "links.delay": "4ms"}
    ).summary
    assert [r["fields"]["own"] for r in records("record") if r["node"] == 2] == [0.5, 0.5, 1, 0.5]
    assert summary["messages_delivered"] == 4


def random_matrix(rng, nodes=6):
    links = np.triu(rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < 0.4), 1) / nodes
    return links + links.T + np.diag(1 - (links + links.T).sum(axis=1))


@pytest.mark.parametrize(("seed", "each"), [(0, 1), (1, 1), (2, 3), (3, 2)])
def test_by_round_gossip_equals_the_product_of_the_matrices_under_any_loss(seed, each):
    rng = np.random.default_rng(seed)
    matrices = [random_matrix(rng) for _ in range(3)]
    topology = {"weights": matrices, "period": f"{each} rounds"}
    if not seed:
        topology = {"sequence": MATCHINGS, "period": "round", "nodes": 6}
        matrices = [(nx.to_numpy_array(nx.Graph(links), range(6)) + np.eye(6)) / 2 for links in MATCHINGS]
    keys = {"algorithm": {"name": "gossip", "timing": "sync", "steps": 11}, "topology": topology, "duration": "9s"}
    result = backhaul.run(keys | {"links": {"delay": "1ms", "jitter": "1ms", "loss": "40%", "duplicate": "10%"}})
    expected = reduce(lambda x, k: matrices[k // each % len(matrices)] @ x, range(11), np.arange(6.0))
    assert result.solution["values"] == pytest.approx(expected, abs=1e-12)
    assert np.allclose(result.weights, np.mean(matrices, axis=0))


def test_rounds_end_on_a_graph_that_changes_faster_than_its_links_deliver():
    keys = {"algorithm": {"name": "gossip", "timing": "sync"}, "links.delay": "1ms", "duration": "200ms"}
    keys |= {"topology": {"sequence": MATCHINGS, "period": "1ms", "nodes": 6}}
    with pytest.warns(backhaul.InputWarning, match='no message can cross a link.*"1 round"'):
        stuck = backhaul.run(keys)
    assert min(stuck._state.node_steps) > 20 and "stalled" not in str(stuck.summary)
    assert "because their link went down" in str(stuck.summary["causes"])
    assert backhaul.run(keys | {"topology.in_flight": "deliver"}).summary["error"] < stuck.summary["error"]
    assert backhaul.run(keys | {"topology.period": "1 round"}).summary["status"] == "converged"


def test_a_matrix_serves_peers_over_routes():
    topology = {"kind": "star", "switches": [0], "weights": [V, np.full((3, 3), 1 / 3)], "period": "4ms"}
    for duration, expected in (("3ms", V), ("5ms", 1 / 3)):
        assert np.allclose(
            backhaul.run({"problem.kind": "average", "topology": topology, "duration": duration}).weights, expected
        )
