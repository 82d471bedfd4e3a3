"""Stations whose clocks are not the true one."""

import asyncio

import pytest
from support import AVERAGE, SMALL, run_station

import backhaul
from backhaul import InputError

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


@pytest.mark.parametrize("name", ["wmmse", "admm", "team-mmse", "consensus-sca"])
def test_those_that_trust_the_clocks_still_run(name):
    assert backhaul.run(SMALL | SKEWED | {"algorithm.name": name, "links.delay": "5ms"}).summary["sum_rate"] > 5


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
