import asyncio
import dataclasses
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import AVERAGE, SMALL, as_sets, balances, logged, records, run_station

import backhaul
from backhaul import StationError

OWN = {"problem.kind": "none", "topology.nodes": 2, "links.delay": "5ms", "duration": "30ms"}


async def chatter(node):
    """Node 0 sends to node 1 every millisecond, whatever it believes of the link."""
    while True:
        if node.id == 0:
            node.send(1, np.zeros(100))
        await asyncio.sleep(0.001)


def timeline(event, **keys):
    logged(OWN | {"algorithm.name": chatter} | keys)
    return [(record["t_ns"] / 1e6, record.get("reason")) for record in records(event)]


@dataclasses.dataclass
class Packet:
    values: np.ndarray
    note: str


@pytest.mark.parametrize(
    ("payload", "size"),
    [
        (np.zeros((4, 4), np.complex64), 128),
        (7, 8),
        (2**100, 13),
        (None, 0),
        ("é", 2),
        ({"a": (1.5, True), "b": [b"xyz", np.float32(1)]}, 18),
        (Packet(np.zeros(3), "ab"), 26),
    ],
)
def test_a_message_costs_its_payloads_real_size(payload, size):
    async def station(node):
        node.send(1 - node.id, payload, size=None if node.id else 1000)

    assert run_station(station).links.bytes.tolist() == [1000, size]


def test_a_sender_cannot_change_a_message_in_flight_nor_a_receiver_its_duplicate():
    seen = []

    async def station(node):
        if node.id == 0:
            array = np.zeros(2)
            view = array[:]
            view.setflags(write=False)
            node.send(1, ({"array": array}, [view], Packet(array, "")))
            array += 1
        for _ in range(2 * node.id):
            first, second, third = (await node.receive()).payload
            seen.append(first["array"].sum() + second[0].sum() + third.values.sum())
            first["array"] += 5

    run_station(station, {"links.duplicate": 1})
    assert seen == [0, 0]


@pytest.mark.parametrize(
    ("peer", "payload", "cause"), [(2, 0, "no link to 2"), (0, 0, "no link to 0"), (1, object(), "pass size=")]
)
def test_impossible_sends_are_errors(peer, payload, cause):
    async def station(node):
        node.send(peer, payload)

    with pytest.raises(StationError, match=f"node 0 at 0ms.*{cause}"):
        run_station(station, {"topology.kind": "line", "topology.nodes": 3})


def test_messages_on_a_link_that_goes_down_are_lost_even_if_it_is_back_in_time():
    events = [{"at": "2ms", "link": [0, 1], "state": "down"}, {"at": "3ms", "link": [1, 0], "state": "up"}]
    assert timeline("drop", events=events) == [(2, "link-down"), (5, "link-down"), (6, "link-down")]
    assert timeline("drop", events=events, **{"topology.in_flight": "deliver"}) == [(2, "link-down")]


def test_a_one_way_failure_ends_the_neighbourhood_but_not_the_other_direction():
    assert not timeline("drop", events=[{"at": "2ms", "link": [1, 0], "one_way": True, "state": "down"}])
    assert records("topology")[-1]["weights"] == [[0, 0, 1], [0, 1, 0], [1, 1, 1]]


def test_settings_change_and_go_back_to_zero():
    events = [{"at": "3ms", "loss": "100%"}, {"at": "5ms", "node": 1, "loss": 0, "delay": 0}]
    assert timeline("drop", events=events) == [(3, "loss"), (4, "loss")]
    assert {record["delay_ns"] for record in records("deliver") if record["seq"] >= 5} == {0}


def test_an_unread_inbox_is_bounded():
    assert timeline("drop", **{"stations.inbox": 24}) == [(29, "inbox-full"), (30, "inbox-full")]


def test_a_crash_silences_a_station_and_a_restart_begins_afresh():
    lives = []

    async def station(node):
        lives.append((node.id, node.now, len(node.drain())))
        while True:
            try:
                await asyncio.sleep(0.004)
            finally:
                node.send(1 - node.id, 0)

    events = [{"at": "10ms", "node": 1, "state": "down"}, {"at": "20ms", "node": 1, "state": "up"}]
    logged(OWN | {"algorithm.name": station, "events": events})
    assert lives == [(0, 0, 0), (1, 0, 0), (1, 0.02, 0)]
    assert [record["t_ns"] / 1e6 for record in records("send") if record["src"] == 1] == [4, 8, 24, 28]


def test_with_heartbeats_the_two_ends_disagree_for_a_while():
    events = [
        {"at": "12ms", "link": [0, 1], "one_way": True, "state": "down"},
        {"at": "50ms", "link": [0, 1], "state": "up"},
    ]
    timeline("drop", events=events, duration="80ms", **{"stations.detection": "heartbeat", "links.delay": "1ms"})
    changes = [(r["t_ns"] / 1e6, r["node"], dict(r["weights"])) for r in records("neighbours")]
    assert changes == [(35, 1, {1: 1}), (51, 1, {0: 0.5, 1: 0.5})]


def test_heartbeats_notice_a_link_that_loses_everything():
    timeline("drop", **{"stations.detection": "heartbeat", "links.loss": 1})
    assert [(record["t_ns"] / 1e6, record["node"]) for record in records("neighbours")] == [(25, 0), (25, 1)]


def test_a_sequence_of_graphs_that_are_never_connected_still_averages():
    topology = {"kind": "mesh", "sequence": [[[0, 1], [2, 3]], [[1, 2], [3, 0]]], "period": "5ms"}
    summary = backhaul.run(AVERAGE | {"topology": topology}).summary
    assert (summary["status"], summary["disconnected_s"], summary["mean_spectral_gap"]) == ("converged", 0.1, 0)


def test_a_geometric_graph_is_redrawn():
    logged(AVERAGE | {"topology": {"kind": "random-geometric", "nodes": 12, "period": "20ms"}})
    assert [record["t_ns"] / 1e6 for record in records("topology")] == [0, 20, 40, 60, 80, 100]


def test_equal_runs_give_equal_bytes_whatever_the_hash_seed():
    Path("own.py").write_text(
        "async def station(node):\n    node.record(tags={'a', 'b', 'c'}, x=node.rng.random())\n    node.send(node.neighbours[0], {'x', 'yy'})\n"
    )
    keys = {"problem.kind": "none", "algorithm.name": "own.py:station", "links.loss": 0.3, "links.jitter": "50us"}
    command = [sys.executable, "-m", "backhaul", "run", *as_sets(keys), "--out"]
    runs = [subprocess.Popen([*command, seed], env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"]
    assert [run.wait() for run in runs] == [0, 0]
    assert Path("1/events.jsonl").read_bytes() == Path("2/events.jsonl").read_bytes()
    assert os.getcwd() not in Path("1/events.jsonl").read_text()


def test_loss_changes_no_other_draw():
    def drawn(loss):
        start = logged(SMALL | {"links.loss": loss, "duration": "10ms"}).curve["sum_rate"][0]
        return start, [record["t_ns"] for record in records("step")]

    assert drawn(0) == drawn(0.5)


@pytest.mark.parametrize(
    "keys",
    [
        OWN | {"algorithm.name": chatter, "stations.inbox": 50},
        OWN | {"algorithm.name": chatter, "links.rate": "1Mbit", "links.queue": 50, "stations.inbox": 10},
        AVERAGE | {"links.loss": 1, "topology.nodes": 2},
        AVERAGE | {"algorithm.timing": "sync", "links.loss": 0.2, "topology.nodes": 2},
    ],
    ids=["unread inbox", "saturated link", "total loss", "rounds"],
)
def test_memory_is_flat_in_the_duration(keys):
    def peak(duration):
        tracemalloc.start()
        try:
            state = logged(keys | {"duration": duration, "log.interval": "100ms"})
            assert balances(state.summary)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak("10ms")
    limit = 1.1 * peak("300ms") + 200_000
    assert any(peak("3s") < limit for _ in range(2))  # now and then Python moves its table of interned strings
