import networkx as nx
import numpy as np
import plain
import pytest
from support import SLOW_RING, SMALL, logged, records, with_channels

import backhaul

CHANNELS = plain.random_channels(np.random.default_rng(1), b=5)
SYNC = {"algorithm": {"timing": "sync", "steps": 25}, "duration": "30s"}
GRAPHS = {"mesh": nx.complete_graph(5), "ring": nx.cycle_graph(5), "line": nx.path_graph(5)}


@pytest.mark.parametrize(
    ("kind", "keys", "options"),
    [
        ("mesh", {}, {}),
        ("ring", {}, {}),
        ("line", {"algorithm.tau": 0.5, "problem.power": "4W"}, {"tau": 0.5, "power": 4}),
        ("ring", {"algorithm.as_printed": True, "algorithm.tau": 1}, {"printed": True, "tau": 1}),
        ("ring", {"algorithm.cooperation": False}, {"cooperate": False}),
    ],
)
def test_rounds_equal_the_matrix_form_recursion(kind, keys, options):
    result = backhaul.run(with_channels(*CHANNELS) | SYNC | {"topology.kind": kind} | keys)
    w, c = plain.recursion(*CHANNELS, plain.metropolis(nx.to_numpy_array(GRAPHS[kind])), 25, **options)
    phi = plain.circuit(c.mean(axis=0), plain.frequencies(4))[0]
    for name, expected in (("precoders", w), ("capacitors", c.mean(axis=0)), ("reflection", phi)):
        np.testing.assert_allclose(result.solution[name], expected, rtol=0, atol=1e-9)
    assert result.summary["sum_rate"] == pytest.approx(plain.sum_rate(*CHANNELS, w, phi) / 4, abs=1e-9)


@pytest.mark.parametrize("kind", ["mesh", "ring", "star"])
def test_loss_and_jitter_delay_the_rounds_but_change_no_iterate(kind):
    keys = SMALL | SYNC | {"topology.kind": kind, "links.delay": "1ms"}
    clean, lossy = (
        backhaul.run(keys),
        backhaul.run(keys | {"links": {"loss": "30%", "jitter": "1ms", "duplicate": "5%"}}),
    )
    np.testing.assert_array_equal(clean.solution["precoders"], lossy.solution["precoders"])
    assert lossy.summary["time_s"] > 1.5 * clean.summary["time_s"]
    assert lossy.summary["steps"] == clean.summary["steps"] == 100


@pytest.mark.parametrize(("delta", "expected"), [(0, 28.4), (0.2, 22.4)])
def test_the_papers_setup_reaches_the_known_sum_rate(delta, expected):
    keys = {"algorithm": {"timing": "sync", "steps": 200}, "problem.csi_error": delta, "log.interval": "20ms"}
    assert np.mean([backhaul.run(keys | {"seed": seed}).summary["sum_rate"] for seed in range(3)]) == pytest.approx(
        expected, abs=0.8
    )


@pytest.mark.parametrize(
    "algorithm", [{}, {"timing": "sync"}, {"name": "robust-sca"}, {"name": "robust-sca", "payload": "int8"}]
)
def test_limits_hold_at_every_step(algorithm, monkeypatch):
    seen = []
    publish = backhaul.Node.publish
    monkeypatch.setattr(backhaul.Node, "publish", lambda node, **state: (seen.append(state), publish(node, **state)))
    backhaul.run(SMALL | {"links.loss": "20%", "algorithm": algorithm, "problem.power": "2W", "problem.c_max": "2pF"})
    assert len(seen) > 50
    assert max((np.abs(state["precoders"]) ** 2).sum() for state in seen) == pytest.approx(2, rel=1e-9)
    assert all(state["capacitors"].min() >= 0.01 - 1e-12 and state["capacitors"].max() <= 2 + 1e-12 for state in seen)


def test_with_total_loss_the_gain_of_cooperation_is_gone():
    keys = {"problem.csi_error": 0, "duration": "100ms"}
    heard, deaf = backhaul.run(keys).summary, backhaul.run(keys | {"links.loss": 1}).summary
    assert (deaf["messages_delivered"], deaf["status"], deaf["mean_staleness_s"]) == (0, "not-converged", None)
    assert deaf["sum_rate"] < 8 < 18 < heard["sum_rate"]


@pytest.mark.filterwarnings("ignore:the topology is disconnected")
@pytest.mark.parametrize("name", ["consensus-sca", "robust-sca"])
def test_a_station_alone_or_isolated_gives_finite_results(name):
    alone = backhaul.run(SMALL | {"topology.nodes": 1, "algorithm.name": name}).curve.sum_rate
    assert alone.iloc[-1] > alone[0] > 0
    isolated = backhaul.run(SMALL | {"topology": {"nodes": 3, "edges": [[0, 1]]}, "algorithm.name": name}).summary
    assert (isolated["status"], isolated["sum_rate"] > 0) == ("not-converged", True)


def test_cross_terms_are_relayed_and_charged_only_where_needed():
    """A term is 16×4×4 complex numbers, and c̆ and q are 288 reals each; the rest is a weight, times, ids and a mask."""
    for kind, terms, hops in (("mesh", 1, 1), ("ring", 2, 2)):
        logged({"topology.kind": kind, "links.delay": "5ms", "stations.compute_jitter": 0, "duration": "20ms"})
        assert records("send")[-1]["bytes"] == terms * (4096 + 16) + 2 * 2304 + 8 + 32
        assert records("step")[-1]["staleness_ns"] == hops * 5_000_000


def test_staleness_never_grows_faster_than_time_under_reordering():
    logged(SMALL | {"topology.nodes": 2, "links": {"delay": "10ms", "jitter": "10ms"}})
    made = [r["t_ns"] - r["staleness_ns"] for r in records("step") if r["node"] == 0 and r["staleness_ns"] is not None]
    assert made == sorted(made)
    assert len(made) > 40


@pytest.mark.parametrize("timing", ["async", "sync"])
def test_the_epsilon_rule_stops_early(timing):
    summary = backhaul.run(
        SMALL | {"problem.csi_error": 0, "algorithm": {"timing": timing, "epsilon": 0.01}, "duration": "9s"}
    ).summary
    assert summary["stop"] == "finished"
    assert 8 < summary["steps"] < 1000


def test_step_size_rules():
    def rate(**algorithm):
        return backhaul.run(SMALL | {"algorithm": algorithm, "duration": "10ms"}).summary["sum_rate"]

    assert rate() == rate(alpha={"offset": 2}, rho={"exponent": 0.99})
    assert len({rate(), rate(alpha=0.1), rate(alpha={"exponent": 0.6}), rate(rho=0.5), rate(rho={"floor": 0.4})}) == 5
    assert rate(alpha=0.1) == rate(alpha={"scale": 1e-9, "floor": 0.1})


def test_rounds_stall_for_a_crashed_station_and_go_on_after_its_restart():
    down = {"at": "30ms", "node": 2, "state": "down"}
    keys = SMALL | SLOW_RING | {"algorithm.timing": "sync", "links.delay": "0.5ms", "duration": "400ms"}
    stalled = backhaul.run(keys | {"events": [down]})
    assert "lacks stations [2]" in stalled.summary["notes"][0]
    assert not stalled.solution["precoders"][2].any()
    resumed = backhaul.run(keys | {"events": [down, down | {"at": "100ms", "state": "up"}]}).summary
    assert resumed["steps"] > stalled.summary["steps"] + 60
    assert not resumed["notes"]


@pytest.mark.parametrize("seed", range(4))
def test_rounds_with_a_step_limit_end_after_a_restart(seed):
    events = [{"at": "8ms", "node": 2, "state": "down"}, {"at": "9ms", "node": 2, "state": "up"}]
    keys = {"topology.kind": "ring", "links": {"delay": "1ms", "jitter": "1ms"}, "events": events, "seed": seed}
    assert backhaul.run(SMALL | SYNC | keys).summary["stop"] == "finished"


def final_rate(keys):
    return backhaul.run({"problem.csi_error": 0, "log.interval": "1s"} | keys).summary["sum_rate"]


@pytest.mark.parametrize("kind", ["ring", "star", "mesh"])
def test_on_fast_links_own_clocks_do_as_well_as_rounds(kind):
    keys = {"topology.kind": kind, "algorithm.steps": 150}
    rounds = final_rate(keys | {"algorithm.timing": "sync"})
    for jitter in (0, "0.5ms"):
        assert final_rate(keys | {"stations.compute_jitter": jitter}) == pytest.approx(rounds, rel=0.05)
    assert final_rate(keys | {"algorithm.running_sums": False}) < 0.93 * rounds


DOWN = {"at": "50ms", "node": 1, "state": "down"}


def test_a_restart_in_rounds_costs_little_and_upsets_no_capacitor():
    keys = {"problem.csi_error": 0, "algorithm.timing": "sync"}
    restarted = backhaul.run(keys | {"events": [DOWN, DOWN | {"at": "55ms", "state": "up"}], "log.interval": "1ms"})
    assert restarted.summary["sum_rate"] > 0.98 * final_rate(keys)
    assert restarted.curve.query("time_s >= 0.059").disagreement.max() < 0.02


@pytest.mark.parametrize("keys", [{}, {"topology.kind": "ring"}, {"algorithm.cross_terms": "tracking"}])
def test_a_dead_stations_terms_are_dropped(keys):
    keys = keys | {"problem.elements": 32, "problem.subcarriers": 4, "duration": "600ms"}
    never_there = final_rate(keys | {"events": [DOWN | {"at": 0}], "algorithm.cross_terms": "relay"})
    assert final_rate(keys | {"events": [DOWN]}) > 0.9 * never_there


def test_no_term_is_used_long_after_its_station_died():
    run = logged(SMALL | {"topology.kind": "ring", "events": [DOWN], "duration": "150ms"})
    assert 0.025 < run.summary["max_staleness_s"] < 0.04
    assert max(record["staleness_ns"] for record in records("step")[-150:]) < 4e6
