"""Switches, peers and other traffic, in whole runs."""

import asyncio

import numpy as np
import pytest
from support import AVERAGE, MS, SMALL, balances, logged, records

import backhaul
from backhaul_analysis import rebuild


async def talker(node, size=100, period=0.001, only=None):
    """It sends to every peer that it ever had."""
    peers = set()
    while True:
        peers.update(node.neighbours if only in (None, node.id) else ())
        for peer in sorted(peers):
            node.send(peer, node.now, size=size)
        node.drain()
        await asyncio.sleep(period)


def talking(keys, **params):
    base = {"problem.kind": "none", "algorithm": {"name": talker, "params": params}, "duration": "100ms"}
    return base | {"links.delay": "1ms"} | keys


def delays(src=0, dst=1):
    return {r["t_ns"] - r["delay_ns"]: r["delay_ns"] for r in records("deliver") if (r["src"], r["dst"]) == (src, dst)}


def line(hops):
    return {"topology": {"kind": "line", "nodes": hops + 1, "switches": list(range(1, hops))}}


# Stations 0 and 1, joined by switch 2 and, more slowly, by switches 3 and 4.
TWO_WAYS = {"topology": {"edges": [[0, 2], [2, 1], [0, 3], [3, 4], [4, 1]], "switches": [2, 3, 4]}}


@pytest.mark.parametrize(("fragments", "hops", "header"), [(1, 3, 0), (7, 1, 0), (7, 2, 0), (5, 4, 0), (5, 4, 250)])
def test_fragments_pass_a_route_as_a_pipeline(fragments, hops, header):
    keys = line(hops) | {"topology.peers": "line", "links": {"rate": "8Mbit", "mtu": 1000, "header": header}}
    logged(talking(keys, size=1000 * fragments, period=1))
    assert delays() == {0: (fragments + hops - 1) * (1000 + header) * 1000 + hops * MS}


def test_without_an_mtu_each_hop_stores_the_whole_message():
    logged(talking(line(3) | {"links.rate": "8Mbit"}, size=5000, period=1))
    assert delays() == {0: 3 * 5 * MS + 3 * MS}


def test_a_message_does_not_wait_for_one_that_has_yet_to_arrive():
    topology = {"edges": [[0, 3], [1, 3], [3, 2]], "switches": [3], "peers": [[0, 2], [1, 2]]}
    links = {"rate": "8Mbit", "override": [{"link": [0, 3], "delay": "10ms"}]}
    logged(talking({"topology": topology, "links": links}, size=1000, period=1))
    assert (delays(0, 2), delays(1, 2)) == ({0: 13 * MS}, {0: 4 * MS})


def test_losses_multiply_along_a_route_and_fragments_share_a_delay():
    links = {"loss": "5%", "mtu": 1000, "jitter": "1ms", "delay": "2ms"}
    state = logged(talking(line(3) | {"duration": "3s", "links": links, "links.delay": "2ms"}, size=2000, only=0))
    (route,) = state.links
    assert route["delivered"] / route["sent"] == pytest.approx(0.95**6, abs=0.025)
    assert route["mean_delay_s"] == pytest.approx(0.006, rel=0.015)


@pytest.mark.parametrize("reroute", [0, 20, None])
@pytest.mark.parametrize("fault", [{"link": [2, 1]}, {"node": 2}])
def test_routes_follow_a_failure_and_its_repair_after_a_while(fault, reroute):
    events = [fault | {"at": "30.5ms", "state": "down"}, fault | {"at": "100.5ms", "state": "up"}]
    keys = TWO_WAYS | {"events": events, "duration": "200ms"}
    state = logged(talking(keys | ({} if reroute is None else {"topology.reroute": f"{reroute}ms"})))
    wait = 50 if reroute is None else reroute
    expected = dict.fromkeys((*range(29), *range(101 + wait, 199)), 2) | dict.fromkeys(range(31 + wait, 101 + wait), 3)
    assert delays() == {sent * MS: delay * MS for sent, delay in expected.items()}
    assert state.disconnections == ([[0.0305, pytest.approx(0.0305 + wait / 1e3)]] if wait else [])
    assert state.node_steps == [0, 0] and state.summary["messages_sent"] == 2 * 201


def test_routes_follow_a_new_delay_and_know_the_events_at_the_start():
    logged(talking(TWO_WAYS | {"events": [{"at": "10ms", "link": [0, 2], "delay": "9ms"}]}))
    assert [delays()[sent * MS] // MS for sent in (9, 10, 59, 60)] == [2, 10, 10, 3]
    logged(talking(TWO_WAYS | {"events": [{"at": 0, "node": 2, "state": "down"}]}))
    assert delays()[0] == 3 * MS


def test_a_station_forwards_for_others_until_it_crashes():
    keys = {"topology": {"kind": "line", "nodes": 3, "peers": "mesh"}, "stations.compute": "30ms"}
    events = [{"at": "20.5ms", "node": 1, "state": "down"}, {"at": "90.5ms", "node": 1, "state": "up"}]
    logged(talking(keys | {"events": events}))
    assert delays(0, 2) == {sent * MS: 2 * MS for sent in (*range(19), *range(91, 99))}


@pytest.mark.parametrize(("peers", "gap", "on_trunk"), [("ring", 1 / 3, 2), ("star", 1 / 6, 3), ("mesh", 1, 9)])
def test_peers_give_the_mixing_matrix_and_share_the_cables(peers, gap, on_trunk):
    edges = [[0, 1], *([node // 5, node] for node in range(2, 8))]
    keys = {"topology": {"edges": edges, "switches": [0, 1], "peers": peers}, "duration": "99.5ms"}
    result = backhaul.run(talking(keys))
    assert result.weights.shape == (6, 6) and result.summary["spectral_gap"] == pytest.approx(gap)
    assert result.links.set_index(["src", "dst"]).sent[0, 1] == 99 * on_trunk
    assert result.summary["link_count"] == 7
    assert set(result.routes.route) >= {"2→0→3", "2→0→1→7"}


def test_by_default_peers_are_those_that_a_link_or_switches_join():
    edges = [[0, 5], [1, 5], [5, 6], [6, 2], [2, 3], [3, 7], [7, 4]]
    weights = backhaul.run(talking({"topology": {"edges": edges, "switches": [5, 6, 7]}, "duration": "1ms"})).weights
    assert np.argwhere(np.triu(weights, 1)).tolist() == [[0, 1], [0, 2], [1, 2], [2, 3], [3, 4]]


@pytest.mark.parametrize(
    "keys",
    [
        AVERAGE | {"links": {"delay": "2ms", "jitter": "1ms", "loss": "10%", "duplicate": "10%", "rate": "1Mbit"}},
        SMALL | {"links": {"loss": "5%", "mtu": 100}, "stations.clock_offset": "1s", "algorithm.name": "robust-sca"},
        AVERAGE | {"links.loss": "30%", "stations.detection": "heartbeat", "stations.heartbeat_timeout": "5ms"},
    ],
)
def test_routes_of_one_hop_give_what_direct_links_do(keys):
    direct, routed = (
        backhaul.run(keys | {"topology.kind": "ring"} | more) for more in ({}, {"topology.peers": "ring"})
    )
    assert routed.curve.equals(direct.curve) and routed.links.equals(direct.links)


def test_heartbeats_take_the_route():
    keys = TWO_WAYS | {"stations.detection": "heartbeat", "events": [{"at": "12ms", "node": 2, "state": "down"}]}
    logged(talking(keys))
    rows = [(r["t_ns"] // MS, len(r["weights"])) for r in records("neighbours") if r["node"] == 0]
    assert (rows[0], rows[1]) == ((30, 1), (68, 2))  # last heard at 7 ms; the beat of 65 ms takes the new route


PROBES = {"topology.nodes": 2, "links.rate": "100Mbit", "links.delay": 0, "duration": "40s", "log.level": "off"}


@pytest.mark.parametrize(
    ("keys", "packet_times"),
    [
        ({"links.load": "80%"}, 2),
        ({"links.load": "50Mbit"}, 0.5),
        ({"links.load": 0.8, "links.priority": True}, 0.4),
        ({"links.load": "30%", "traffic": [{"source": 0, "target": 1, "rate": "50Mbit"}]}, 2),
        ({"links.load": 0, "events": [{"at": "20s", "load": "80%"}]}, 1),
        ({"links.load": "80%", "events": [{"at": "20s", "rate": "50Mbit"}]}, 3),
        ({"links.load": "80%", "links.rate": None, "links.netem": "rate 100mbit"}, 2),
    ],
)
def test_a_probe_waits_as_queueing_theory_says(keys, packet_times):
    links = backhaul.run(talking(PROBES | keys | {"links.delay": 0}, size=0, period=0.005, only=0)).links
    assert links.mean_delay_s[0] / 120e-6 == pytest.approx(packet_times, rel=0.07)


def test_the_link_command_feels_the_load():
    found = backhaul.link({"links": {"rate": "100Mbit", "delay": 0, "load": "80%"}}, size=0, interval="5ms")
    assert found["mean_delay_s"] == pytest.approx(240e-6, rel=0.06)


def test_no_load_changes_nothing():
    keys = AVERAGE | {"links": {"rate": "100kbit", "queue": 3, "jitter": "0.1ms"}}
    assert backhaul.run(keys | {"links.load": 0}).summary == backhaul.run(keys).summary


def test_a_flow_follows_the_routes_and_each_links_use_is_told():
    flow = {"source": 0, "target": 1, "rate": "40Mbit", "pattern": "constant"}
    keys = TWO_WAYS | {"traffic": [flow], "links.rate": "100Mbit", "links.load": "10%", "duration": "1s"}
    links = backhaul.run(
        talking(keys | {"events": [{"at": "250ms", "link": [2, 1], "state": "down"}]}, size=1250)
    ).links
    use = links.set_index(["src", "dst"])
    expected = {(0, 2): 0.1 + 0.4 * 0.3, (2, 1): 0.5 * 0.25, (1, 2): 0.1 * 0.25, (3, 4): 0.1 + 0.4 * 0.7, (4, 3): 0.1}
    assert {way: use.use_by_other[way] for way in expected} == pytest.approx(expected, abs=0.002)
    assert use.use_by_messages[3, 4] == pytest.approx(0.1 * 0.7, abs=0.001)


@pytest.mark.parametrize(
    ("kind", "links", "rate"), [("ring", 16, 10e6), ("star", 15, 320e6 / 30), ("mesh", 120, 4e6 / 3)]
)
def test_a_budget_is_split_over_all_directions(kind, links, rate):
    keys = {"topology": {"kind": kind, "nodes": 16}, "links.budget": "20Mbit", "duration": "3ms"}
    result = backhaul.run(talking(keys, period=1))
    assert result.summary["link_count"] == links
    assert result.links.mean_delay_s.tolist() == pytest.approx([0.001 + 800 / rate] * 2 * links)


def random_network(rng):
    stations, switches = int(rng.integers(2, 6)), int(rng.integers(0, 4))
    nodes = stations + switches
    edges = {(int(rng.integers(node)), node) for node in range(1, nodes)}
    edges = sorted(edges | {tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())) for _ in range(2)})
    topology = {"edges": edges, "switches": rng.choice(nodes, switches, replace=False).tolist(), "peers": "mesh"}
    topology |= {"reroute": f"{rng.choice([0, 4])}ms", "flap_up": "40ms", "flap_down": "4ms"}
    topology |= {"in_flight": str(rng.choice(["drop", "deliver"]))}
    links = {"delay": "1ms", "jitter": "1ms", "loss": "3%", "duplicate": "10%", "rate": "20Mbit", "queue": 6}
    links |= {"load": "30%", "priority": bool(rng.integers(2)), "mtu": int(rng.choice([0, 4, 9])), "header": 40}
    links["override"] = [{"link": edges[0], "mtu": 3}]
    node = int(rng.integers(nodes))
    events = [{"at": "10ms", "node": node, "state": "down"}, {"at": "14ms", "node": node, "state": "up"}]
    events += [{"at": "14ms", "link": edges[-1], "rate": "5Mbit", "delay": "2ms"}, {"at": "20ms", "partition": [[0]]}]
    traffic = [{"source": 0, "target": nodes - 1, "rate": "5Mbit", "pattern": "bursts", "burst": 4000}]
    keys = {"problem.kind": "average", "topology": topology, "links": links, "traffic": traffic, "duration": "30ms"}
    return keys | {"events": [*events, {"at": "24ms", "repair": True}], "seed": int(rng.integers(100))}


@pytest.mark.parametrize("seed", range(16))
def test_any_routed_run_balances_replays_and_repeats(seed, tmp_path):
    keys = random_network(np.random.default_rng(seed))
    state = logged(keys)
    assert balances(state.summary)
    assert backhaul.run(keys | {"log.level": "off"}).summary == state.summary
    replayed = backhaul.replay("events.jsonl", verify=True, tolerance=0)
    assert replayed.summary == state.summary and replayed._state.tables() == state.tables()
    same = backhaul.replay("events.jsonl", overrides={"algorithm.name": "push-sum"})
    assert same.links.equals(replayed.links) and same.curve.equals(replayed.curve)
    paused = rebuild(tmp_path / "events.jsonl", at=17 * MS).cables
    shorter = backhaul.run(keys | {"duration": "17ms", "events": keys["events"][:3]})._state.cables
    assert paused == [{name: row[name] for name in paused[0]} for row in shorter if row["sent"]]


def test_a_what_if_repeats_each_cables_fates():
    logged(AVERAGE | TWO_WAYS | {"topology.kind": None, "links.loss": "30%", "links.jitter": "0.1ms"})
    what_if = backhaul.replay("events.jsonl", overrides={"algorithm.name": "gossip", "seed": 5}, out="what-if")
    logged_fates, fates = (
        [r["delay_ns"] for r in records("hop", path) if (r["from"], r["to"]) == (2, 1)][:40]
        for path in ("events.jsonl", "what-if/events.jsonl")
    )
    assert fates == logged_fates and None in fates
    assert backhaul.replay("what-if", verify=True).summary == what_if.summary
    with pytest.raises(backhaul.InputError, match="traffic: the log fixes the network"):
        backhaul.replay("events.jsonl", overrides={"traffic": []})


def test_events_are_selected_by_the_graphs_nodes():
    logged(talking({"topology": {"kind": "star", "nodes": 3, "switches": [0]}, "duration": "3ms"}, period=1))
    assert [(r["from"], r["to"]) for r in backhaul.events("events.jsonl", link=(0, 2), kinds="hop")] == [(2, 0), (0, 2)]
    assert [r["src"] for r in backhaul.events("events.jsonl", link=(1, 2), kinds="send")] == [0, 1]
    assert {r["event"] for r in backhaul.events("events.jsonl", nodes=0)} == {"routes", "hop"}
