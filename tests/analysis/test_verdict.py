import asyncio
import re
from dataclasses import replace

import numpy as np
import pytest
from support import SMALL, logged, with_channels

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._verbs.run import prepare
from backhaul_beamforming.stations.hub._holding import Holding, Made, without_design

ROBUST = {"algorithm.name": "robust-sca", "duration": "400ms", "problem.csi_error": 0.01}
REPEATED = {"algorithm": {"name": "central-flat", "period": "10ms", "iterations": 20}, "problem.csi_error": 0}
CRASH = {"at": "20ms", "node": 1, "state": "down"}
COLLAPSING = {
    "algorithm.running_sums": False,
    "problem.csi_error": 0,
    "events": [CRASH | {"at": "150ms"}],
    "duration": "1s",
}


@pytest.mark.parametrize(
    ("keys", "status", "reason"),
    [
        (ROBUST, "converged", "settled"),
        (ROBUST | {"algorithm.steps": 300}, "converged", "settled"),
        (ROBUST | {"events": [{"at": "100ms", "node": 1, "state": "down"}]}, "converged", "settled"),
        (ROBUST | {"events": [{"at": "375ms", "partition": [[0]]}]}, "not-converged", "last twentieth"),
        (ROBUST | {"links.loss": 1}, "not-converged", "never heard"),
        (ROBUST | {"duration": "10ms", "algorithm.shared_sum": False}, "not-converged", "disagree"),
        (
            ROBUST | {"problem.speed": "3m/s", "problem.surfaces": 0, "problem.elements": 144},
            "converged",
            "steady level",
        ),
        ({"algorithm.alpha": 1e-5}, "not-converged", "barely risen"),
        ({"algorithm.tau": 1e6}, "not-converged", "barely risen"),
        (
            {"algorithm": {"name": "no-ris", "transport": "backhaul"}, "links.loss": 1},
            "not-converged",
            "not every station",
        ),
        ({"algorithm.name": "no-ris", "problem.speed": "1m/s"}, "not-converged", "moved on"),
        (REPEATED, "converged", "settled"),
        (REPEATED | {"algorithm.period": "45ms"}, "converged", "settled"),
        (REPEATED | {"algorithm.transport": "backhaul"}, "converged", "settled"),
        (REPEATED | {"algorithm.transport": "backhaul", "links.loss": 1}, "not-converged", "never heard"),
        (
            REPEATED | {"algorithm.period": "1s", "events": [CRASH], "problem.speed": "1e-6m/s"},
            "not-converged",
            "last design",
        ),
        (ROBUST | {"events": [CRASH | {"at": "400ms"}]}, "not-converged", ""),
        (COLLAPSING, "not-converged", "collapsed"),
    ],
)
def test_status_is_honest(keys, status, reason):
    summary = backhaul.run(SMALL | keys).summary
    assert (summary["status"], reason in summary["reason"]) == (status, True), summary["reason"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("keys", [{}, {"algorithm": {"timing": "sync", "steps": 40}}, {"links.delay": "5ms"}])
def test_the_verdict_does_not_depend_on_logging(keys, seed):
    logs = ({}, {"interval": "0.3ms"}, {"interval": "60ms", "level": "off"}, {"interval": "1s"})
    summaries = [backhaul.run(SMALL | keys | {"duration": "150ms", "seed": seed, "log": log}).summary for log in logs]
    assert len({(summary["status"], summary["reason"]) for summary in summaries}) == 1


def test_the_papers_setup_in_rounds_converges_within_a_second():
    """On this draw the last fifth alone rises by almost 4%."""
    assert backhaul.run({"algorithm.timing": "sync", "duration": "1s", "seed": 7}).summary["status"] == "converged"


def judged(rate, moving=False):
    """The verdict on two stations whose sum rate follows `rate`, of the share of the run that has passed."""

    async def station(node):
        while True:
            snr = 2 ** rate(node.now / 0.2) - 1
            node.publish(precoders=[[[np.sqrt(snr) / 2e4]]])
            node.send(1 - node.id, None)
            node.step()
            await asyncio.sleep(0.001)

    keys = with_channels(np.full((2, 1, 1, 1), 1e4)) | {"algorithm.name": station, "duration": "200ms"}
    simulation, station = prepare(open_scenario(keys))
    simulation.criteria = replace(simulation.criteria, ageing=moving)
    summary = simulation.run(station).summary
    assert summary["sum_rate"] == pytest.approx(rate(1), rel=1e-6)
    return f"{summary['status']}: {summary['reason']}"


def through(*points):
    return lambda share: np.interp(share, *zip(*points, strict=True))


@pytest.mark.parametrize(
    ("rate", "verdict"),
    [
        (through((0, 5), (0.3, 20), (1, 20)), "^converged"),
        (through((0, 5), (0.75, 20), (1, 20)), "^converged"),
        (through((0, 5), (0.3, 20), (0.395, 20), (0.4, 25), (0.405, 20), (1, 20)), "^converged"),
        (through((0, 5), (0.6, 19), (1, 21)), "still climbing by 10.5%, from 19 to 21, over the last 40%"),
        (through((0, 10), (1, 10.5)), "still climbing by 1.9%"),
        (through((0, 5), (0.6, 21), (1, 19)), "fell by 9.5%, from 21 to 19,"),
        (through((0, 5), (0.3, 20), (0.8, 20), (0.801, 8.6), (1, 8.6)), "fell by 57.0%, from 20 to 8.6,"),
        (through((0, 5), (0.8, 5), (0.801, 15), (1, 15)), "climbing by 200.0%, from 5 to 15,"),
        (through((0, 5), (0.2, 22), (0.3, 22), (0.5, 20), (1, 20)), "settled at 20, well below its peak of 22"),
        (through((0, 5), (0.3, 20), (0.99, 20), (1, 18.5)), "well below its peak"),
        (lambda share: min(100 * share + 1, 20) + np.cos(20 * np.pi * share), "still swings, by 3.6%"),
        (lambda share: min(100 * share + 1, 12) + 2 * share - 3 * np.sin(97 * share) * (share > 0.2), "still swings"),
        (through((0, 5), (0.3, 20), (0.97, 20), (0.971, 10), (1, 10)), "fell by 50.0%"),
        (through((0, 20), (1, 20)), "barely risen"),
    ],
)
def test_curves_of_known_shape(rate, verdict):
    assert re.search(verdict, judged(rate)), judged(rate)


@pytest.mark.parametrize(
    ("level", "verdict"),
    [
        (through((0, 5), (0.2, 20), (1, 20)), "^converged: .* steady level"),
        (through((0, 5), (0.1, 24), (0.3, 20), (1, 20)), "^converged"),
        (through((0, 5), (1, 25)), r"no steady level: its mean rose by 2\d.*last quarter"),
        (through((0, 5), (0.2, 20), (0.75, 20), (0.76, 14), (1, 14)), r"its mean fell by (28|29|30)\."),
        (through((0, 5), (0.2, 20), (0.91, 20), (0.92, 12), (1, 12)), "its mean fell"),
        (through((0, 20), (0.2, 10), (1, 10)), r"averages (9\.9\d|10|10\.1), which is worse than its start of 20"),
    ],
)
def test_a_moving_channel_is_judged_by_its_level(level, verdict):
    def rate(share):
        return level(share) * (1 + 0.07 * np.sin(97 * share) + 0.07 * np.sin(151 * share))

    assert re.search(verdict, judged(rate, moving=True)), judged(rate, moving=True)


@pytest.mark.parametrize("name", ["local-mmse", "team-mmse", "robust-sca"])
@pytest.mark.parametrize("seed", range(2))
def test_walking_users_converge_and_get_no_advice(name, seed):
    keys = {"algorithm.name": name, "problem.speed": "1.4m/s", "duration": "300ms", "seed": seed}
    summary = backhaul.run(SMALL | keys).summary
    assert (summary["status"], summary["causes"]) == ("converged", []), summary["reason"]


def test_stations_that_stopped_on_a_moving_channel_have_not_converged():
    keys = {"algorithm": {"name": "local-mmse", "steps": 10}, "problem.speed": "3m/s", "duration": "300ms"}
    summary = backhaul.run(SMALL | keys).summary
    assert "moved on since the last step" in summary["reason"] and not summary["causes"]


HUB = {
    "algorithm": {"name": "central-mmse", "transport": "backhaul", "period": "30ms", "timeout": "3ms"},
    "topology.kind": "line",
    "problem": {"surfaces": 0, "csi_error": 0, "subcarriers": 4},
    "links.delay": "1ms",
    "duration": "300ms",
}
PATIENT = {"algorithm.timeout": "20ms"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "stations 2 and 3 had no part in the last design, .*algorithm.timeout"),
        (PATIENT | {"events": [{"at": "40ms", "link": [2, 3], "delay": "15ms"}]}, "station 3 had no part in the last"),
        (PATIENT | {"events": [{"at": "0ms", "node": 0, "state": "down"}]}, "station 0 crashed"),
        (PATIENT | {"events": [{"at": "100ms", "node": 0, "state": "down"}]}, "station 0 crashed"),
        (PATIENT | {"duration": "7ms"}, ""),
    ],
)
def test_a_station_without_a_recent_design_has_not_converged(keys, cause):
    summary = logged(HUB | keys).summary
    assert summary["status"] == "not-converged" and re.match(cause, summary["reason"]), summary["reason"]
    assert backhaul.replay("events.jsonl").summary == summary


def test_a_single_design_must_be_the_same_one_at_every_station():
    """Station 2 misses the first design and pleads for a second, which station 1 misses."""
    events = [{"at": "0ms", "link": [0, 2], "loss": 1}, {"at": "15ms", "link": [0, 2], "loss": 0}]
    events.append({"at": "15ms", "link": [0, 1], "loss": 1})
    keys = {"algorithm.period": None, "algorithm.timeout": "10ms", "topology.kind": "star", "events": events}
    summary = backhaul.run(HUB | keys).summary
    assert summary["status"] == "not-converged" and "station 1 had no part in the last design" in summary["causes"][-1]


def test_a_station_that_restarts_while_a_free_design_takes_its_samples_has_none():
    events = [CRASH | {"at": "1ms"}, CRASH | {"at": "2ms", "state": "up"}]
    problem = {"model": "cell-free", "estimation": "pilots", "users": 2}
    keys = {"algorithm": {"name": "central-mmse", "samples": 20}, "problem": problem, "topology.nodes": 4}
    assert "not every station holds the last design" in backhaul.run(keys | {"events": events}).summary["reason"]


@pytest.mark.parametrize("duration", [f"{ms}ms" for ms in range(300, 330, 4)])
def test_a_design_that_is_on_its_way_is_no_fault(duration):
    summary = backhaul.run(HUB | PATIENT | {"duration": duration}).summary
    assert (summary["status"], summary["causes"]) == ("converged", [])


def test_designs_that_do_not_arrive_are_told_from_channels_that_do_not():
    everyone = frozenset(range(3))
    hub = Holding(0.9, tuple(Made(cycle / 10, everyone) for cycle in range(10)), repeats=True)
    (told,) = without_design({0: hub, 1: Holding(0.8), 2: Holding(0.3)}, recent=0.2)
    assert told["nodes"] == [2] and "did not arrive" in told["why"]
    missed_once = hub.after(Made(1.0, everyone - {2}))
    assert without_design({0: missed_once, 1: Holding(1.0), 2: Holding(0.9)}, recent=0.2) == []


def test_a_paused_replay_gets_no_verdict():
    whole = logged(SMALL | ROBUST).summary
    assert backhaul.replay(".", at="399ms").summary["status"] == "undecided"
    assert backhaul.replay(".", at="400ms").summary["status"] == whole["status"] == "converged"
