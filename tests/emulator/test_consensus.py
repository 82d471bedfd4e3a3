import networkx as nx
import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import AVERAGE, run_station

import backhaul
from backhaul_emulator import Courier, Newest, RunningSums

BAD = {"links": {"delay": "2ms", "jitter": "2ms", "loss": "30%", "duplicate": "10%"}}
VALUES = [3.0, -1.0, 10.0, 4.5, 0.0]


@pytest.mark.parametrize(
    ("kind", "graph"), [("ring", nx.cycle_graph(5)), ("star", nx.star_graph(4)), ("line", nx.path_graph(5))]
)
@pytest.mark.parametrize("links", [{}, BAD])
def test_synchronous_gossip_equals_powers_of_v(kind, graph, links):
    keys = {"topology.kind": kind, "problem.values": VALUES, "duration": "10s"} | links
    result = backhaul.run(keys | {"algorithm": {"name": "gossip", "timing": "sync", "steps": 7}})
    v = plain.metropolis(nx.to_numpy_array(graph))
    assert result.solution["values"] == pytest.approx(np.linalg.matrix_power(v, 7) @ VALUES, abs=1e-12)
    assert result.summary["stop"] == "finished"


@pytest.mark.parametrize("timing", ["async", "sync"])
def test_push_sum_reaches_the_true_mean_at_forty_percent_loss(timing):
    result = backhaul.run(
        AVERAGE | BAD | {"links.loss": "40%", "problem.values": VALUES, "algorithm.timing": timing, "duration": "1s"}
    )
    assert result.solution["values"] == pytest.approx(np.mean(VALUES), abs=1e-9)
    assert result.summary["status"] == "converged"


@pytest.mark.parametrize("detection", ["instant", "heartbeat"])
@pytest.mark.parametrize("group", [[0, 1], [3]])
def test_a_split_ring_agrees_only_after_its_repair(group, detection):
    events = [{"at": "2ms", "partition": [group]}, {"at": "2s", "repair": True}]
    keys = AVERAGE | {"problem.values": VALUES, "events": events, "stations.detection": detection, "duration": "2.3s"}
    result = backhaul.run(keys)
    assert result.curve.query("time_s < 2").error.min() > 0.01
    assert result.summary["error"] < 1e-9
    assert result.disconnections.to_numpy().tolist() == [[0.002, 2]]
    whole = 2 / 3 * (1 - np.cos(2 * np.pi / 5))
    assert result.spectral_gaps.to_numpy() == pytest.approx(np.array([[0, whole], [0.002, 0], [2, whole]]))


def test_push_sum_survives_seconds_of_silent_loss():
    summary = backhaul.run(AVERAGE | {"links.loss": 1, "events": [{"at": "2s", "loss": 0}], "duration": "2.2s"}).summary
    assert summary["error"] < 1e-9


@pytest.mark.parametrize("timing", ["async", "sync"])
def test_push_sum_is_exact_after_a_restart(timing):
    events = [{"at": "20ms", "node": 2, "state": "down"}, {"at": "60ms", "node": 2, "state": "up"}]
    assert (
        backhaul.run(AVERAGE | BAD | {"events": events, "algorithm.timing": timing, "duration": "1.5s"}).summary[
            "error"
        ]
        < 1e-9
    )


def test_synchronous_gossip_keeps_the_mean_when_a_station_runs_ahead_alone():
    events = [{"at": 0, "partition": [[3]]}, {"at": "30ms", "repair": True}]
    keys = {
        "algorithm": {"name": "gossip", "timing": "sync"},
        "links.delay": "2ms",
        "events": events,
        "duration": "400ms",
    }
    assert backhaul.run(AVERAGE | keys).summary["error"] < 1e-9


def test_agreeing_on_a_wrong_value_is_not_convergence():
    summary = backhaul.run(AVERAGE | {"algorithm.name": "gossip", "links.loss": "30%"}).summary
    assert summary["disagreement"] < 1e-9 < 1e-3 < summary["error"]
    assert (summary["status"], summary["reason"]) == ("not-converged", "the stations agree on a wrong value")


def test_stations_that_never_heard_each_other_have_not_converged():
    summary = backhaul.run(AVERAGE | {"problem.values": [2, 2, 2], "links.loss": 1}).summary
    assert (summary["error"], summary["status"]) == (0, "not-converged")


def test_a_round_that_cannot_finish_is_reported():
    keys = {"algorithm.timing": "sync", "links.override": [{"link": [0, 1], "loss": 1}], "duration": "20s"}
    summary = backhaul.run(AVERAGE | keys).summary
    assert summary["status"] == "not-converged"
    assert "round 0 lacks stations [1]" in summary["notes"][0]


def test_an_old_value_never_replaces_a_newer_one():
    newest = Newest()
    assert [newest.offer(1, time, time) for time in (2, 1, 2, 3)] == [True, False, False, True]
    assert newest[1].value == 3


ACTIONS = st.tuples(
    st.sampled_from(["push", "deliver", "add", "restart", "silence"]), st.integers(0, 2), st.integers(0, 99)
)


@given(st.lists(ACTIONS, max_size=60), st.sampled_from([np.float64, np.float32]))
def test_running_sums_conserve_their_mass(actions, wire_type):
    """Any message may be lost, repeated or late. Once each has heard the others, the sum must be whole."""
    own = [1.0, 2.0, 4.0]
    sums = [RunningSums(np.array([value]), 0.0, wire_type) for value in own]
    sent = []
    for now, (action, node, choice) in enumerate(actions, 1):
        peers = [peer for peer in range(3) if peer != node]
        if action == "push":
            sums[node].push(dict.fromkeys(peers, 0.3))
            sent += [(node, peer, sums[node].total_for(peer, now)) for peer in peers]
        elif action == "deliver" and sent:
            sender, receiver, total = sent[choice % len(sent)]
            sums[receiver].absorb(sender, total)
        elif action == "add":
            own[node] += choice
            sums[node].add(np.array([choice]))
        elif action == "restart":
            sums[node] = RunningSums(np.array([own[node]]), now, wire_type)
        elif action == "silence":
            sums[node].push({}, silent=[peers[choice % 2]])
    for now in (100, 101):
        for a, b in nx.complete_graph(3).to_directed().edges:
            sums[b].absorb(a, sums[a].total_for(b, now))
    assert sum(each.mass for each in sums) == pytest.approx([sum(own), 3], abs=1e-9)


def test_a_courier_delivers_everything_once():
    got = []

    async def station(node):
        courier = Courier(node, patience=10)
        for number in range(300 * node.id):
            courier.send(0, number)
        while True:
            got.append((await courier.arrivals.get())[1])

    run_station(station, BAD | {"duration": "10s"})
    assert sorted(got) == list(range(300))


@pytest.mark.parametrize("seed", range(3))
def test_synchronous_gossip_keeps_the_mean_when_links_fail_mid_exchange(seed):
    keys = {
        "algorithm": {"name": "gossip", "timing": "sync"},
        "topology": {"flap_up": "5ms", "flap_down": "3ms"},
        "seed": seed,
    }
    curve = backhaul.run(AVERAGE | keys | {"links": {"delay": "1ms", "loss": 0.1}, "duration": "600ms"}).curve
    assert curve.error.iloc[-1] < 1e-9


def test_a_courier_does_not_flood_a_slow_link():
    async def station(node):
        courier = Courier(node, patience=10)
        for _ in range(100 * node.id):
            courier.send(0, bytes(8000))

    summary = run_station(station, {"links.rate": "10Mbit", "duration": "10s"}).summary
    assert summary["time_s"] == pytest.approx(100 * 0.0064, rel=0.1)


def test_a_total_meant_for_a_former_life_adds_nothing():
    old, peer = RunningSums(np.array([1.0]), born=0.0), RunningSums(np.array([8.0]), born=0.0)
    peer.absorb(0, old.total_for(1, 1.0))
    peer.push({0: 0.5})
    reborn = RunningSums(np.array([1.0]), born=2.0)
    reborn.absorb(1, peer.total_for(0, 3.0))
    assert reborn.mass.tolist() == [1, 1]
    peer.absorb(0, reborn.total_for(1, 4.0))
    assert peer.mass.tolist() == [8, 1]


@pytest.mark.parametrize("down", ["0.05ms", "1.05ms", "1.15ms", "20ms"])
@pytest.mark.parametrize("outage", [0.01, 5])
def test_gossip_in_rounds_is_exact_after_a_restart(down, outage):
    up = f"{float(down[:-2]) + outage:.2f}ms"
    events = [{"at": down, "node": 2, "state": "down"}, {"at": up, "node": 2, "state": "up"}]
    keys = {"algorithm": {"name": "gossip", "timing": "sync"}, "stations.compute_jitter": 0, "events": events}
    assert backhaul.run(AVERAGE | keys | {"problem.values": VALUES}).summary["error"] < 1e-9
