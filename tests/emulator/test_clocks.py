"""Stations whose clocks are not the true one."""

import asyncio

import numpy as np
import pytest
from support import AVERAGE, MS, SLOW_RING, SMALL, logged, records, run_station

import backhaul
from backhaul import InputError
from backhaul.toolkit import Flood

SKEWED = {"stations.clock_offset": "2s", "stations.clock_drift": "5%"}


def test_a_station_reads_its_own_clock_and_a_message_bears_its_senders():
    seen = {}

    async def station(node):
        await asyncio.sleep(0.1)
        node.send(1 - node.id, None)
        seen[node.id] = [(await node.receive()).sent_at, node.now, node.restarted]
        deadline = node.now + 0.05
        await asyncio.sleep(node.loop_time(deadline) - asyncio.get_running_loop().time())
        assert 0 <= node.now - deadline < 1e-8

    run_station(station, {"stations.clock_offset": ["1s", 0], "stations.clock_drift": ["1%", "-1000ppm"]})
    assert seen == {0: pytest.approx([0.0999, 1.10605, False]), 1: pytest.approx([1.101, 0.104895, False])}


def test_one_value_is_the_range_of_a_seeded_draw():
    def clocks(seed):
        found = []

        async def station(node):
            start = node.now
            await asyncio.sleep(0.1)
            found.append((start, (node.now - start) / 0.1 - 1))

        run_station(station, SKEWED | {"topology.nodes": 60, "topology.kind": "ring", "seed": seed})
        return found

    offsets, drifts = zip(*clocks(0), strict=True)
    assert 0 <= min(offsets) < 0.2 and 1.8 < max(offsets) <= 2
    assert -0.05 <= min(drifts) < -0.04 and 0.04 < max(drifts) <= 0.05
    assert clocks(0) == clocks(0) != clocks(1)


@pytest.mark.parametrize(
    "algorithm",
    [
        {"timing": "sync", "steps": 5},
        {"name": "central-mmse", "transport": "backhaul"},
        {"name": "central-mmse", "period": "100ms"},
    ],
)
@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
def test_rounds_and_hubs_give_the_same_result(algorithm):
    keys = SMALL | {"algorithm": algorithm, "links.loss": "30%", "problem.csi_error": 0, "duration": "300ms"}
    assert backhaul.run(keys | SKEWED).summary["sum_rate"] == backhaul.run(keys).summary["sum_rate"]


FAR_APART = {"stations.clock_offset": ["0s", "1000s", "3h", "10s"]}
RESTART = [{"at": "5ms", "node": 1, "state": "down"}, {"at": "90ms", "node": 1, "state": "up"}]
BY_AGE = [
    {"name": "wmmse"},
    {"name": "admm"},
    {"name": "team-mmse"},
    {"name": "consensus-sca"},
    {"name": "robust-sca", "shared_sum": False},
    {"name": "robust-sca", "shared_sum": False, "cross_terms": "tracking"},
    {"name": "central-mmse", "transport": "backhaul", "hub": 2, "timeout": "20ms"},
]


@pytest.mark.parametrize("algorithm", BY_AGE, ids=str)
def test_an_offset_changes_nothing_for_those_that_compare_times(algorithm):
    """The crash brings in the time-outs, the roll call and the plea to the hub."""
    keys = SMALL | SLOW_RING | {"algorithm": algorithm, "events": RESTART, "duration": "150ms", "links.loss": "10%"}
    true, skewed = (backhaul.run(keys | clocks).summary for clocks in ({}, FAR_APART))
    assert skewed["reason"] == true["reason"]
    for name in ("sum_rate", "mean_sum_rate", "mean_staleness_s", "max_staleness_s"):
        assert (skewed[name] or 0) == pytest.approx(true[name] or 0, rel=1e-4), name


def test_common_time_is_never_further_off_than_the_news_is_old_whatever_the_drift():
    ages = []

    async def station(node):
        while await node.compute():
            node.send(1 - node.id, None)
            ages.extend(node.common_time() - node.common_time(message.sent_at) for message in node.drain())

    run_station(station, {"stations.clock_offset": "1000s", "stations.clock_drift": ["5%", "-5%"], "duration": "500ms"})
    assert len(ages) > 900 and min(ages) >= 0 and max(ages) < 2 * 0.0065


@pytest.mark.parametrize("dated_by", ["sent_at", "payload", "flood", "own clock"])
def test_staleness_is_true_time(dated_by):
    async def station(node):
        flood, port = Flood(node), node.port("direct")
        await asyncio.sleep(0.01 * node.id)
        port.send(1 - node.id, {"made": (node.now, 1)})
        flood.share(None)
        await asyncio.sleep(0.1 - 0.01 * node.id)
        (message,) = port.drain()
        drift = (1.05, 0.98)[node.id]
        times = {
            "sent_at": [message.sent_at],
            "payload": [message.payload["made"][0], node.now],
            "flood": flood.share(None).times(),
            "own clock": [node.now - drift * (0.09 + 0.01 * node.id)],
        }
        node.record(at=node.now)
        node.step(times[dated_by])
        assert message.size == 4 + 16

    clocks = {"stations.clock_offset": ["1000s", "3s"], "stations.clock_drift": ["5%", "-2%"]}
    summary = run_station(station, clocks).summary
    assert (summary["mean_staleness_s"], summary["max_staleness_s"]) == pytest.approx((0.095, 0.1), abs=1e-8)


def test_a_time_of_an_unknown_clock_is_left_out_with_a_note():
    async def station(node):
        node.send(1 - node.id, np.array([node.now]))
        node.step((await node.receive()).payload)

    summary = run_station(station, {"stations.clock_offset": ["10s", "0s"]}).summary
    assert summary["mean_staleness_s"] is None and "staleness leaves out 2 steps" in summary["notes"][0]


@pytest.mark.parametrize("cross_terms", ["relay", "tracking"])
@pytest.mark.parametrize("clocks", [{}, {"stations.clock_offset": "1000s"}])
def test_the_shared_sums_staleness_is_not_its_own_estimate(cross_terms, clocks):
    """It takes both ways of a link for equally slow, and so would give 5 ms at either end."""
    slow = {"links.delay": "1ms", "links.override": [{"link": [0, 1], "one_way": True, "delay": "9ms"}]}
    algorithm = {"name": "robust-sca", "cross_terms": cross_terms}
    logged(SMALL | slow | clocks | {"algorithm": algorithm, "topology.nodes": 2, "log.level": "messages"})
    late = [step for step in records("step") if step["step"] > 40]
    for node, delay in ((0, 1 * MS), (1, 9 * MS)):
        assert delay <= np.median([step["staleness_ns"] for step in late if step["node"] == node]) < delay + 2 * MS


def test_an_algorithm_that_is_told_to_trust_the_clocks_is_told_how_far_apart_they_were():
    for own_clocks, causes in (
        (False, ["the algorithm trusts the stations' clocks, which were up to 10800 s apart"]),
        (True, []),
    ):
        keys = SMALL | FAR_APART | {"algorithm": {"name": "robust-sca", "own_clocks": own_clocks}, "duration": "150ms"}
        assert backhaul.run(keys).summary["causes"] == causes


def test_averaging_is_exact_and_the_log_verifies():
    assert backhaul.run(AVERAGE | SKEWED, out="run").summary["status"] == "converged"
    assert backhaul.replay("run", verify=True).scenario["stations"]["clock_drift"] == "50000ppm"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"clock_offset": ["1ms"]}, "clock_offset has 1 entries, but there are 4 stations"),
        ({"clock_offset": ["1ms", "-1ms"]}, r"clock_offset\[1\]: '-1ms' is negative"),
        ({"clock_drift": []}, "clock_drift has 0 entries"),
        ({"clock_drift": 50}, "clock_drift: 50 needs the unit ppm"),
        ({"clock_drift": "20%"}, "outside the range"),
    ],
)
def test_bad_clocks_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        backhaul.run(AVERAGE | {"stations": keys})
