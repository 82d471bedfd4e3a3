"""The verdict allows a run as much unrest as the channel's motion explains, and no more."""

import asyncio
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import j0
from support import SMALL, logged, records, write

import backhaul

CLIMBING = SMALL | {"algorithm.name": "admm", "topology.kind": "ring", "links.delay": "20ms", "problem.csi_error": 0}
LINEAR = SMALL | {"algorithm.name": "local-mmse", "problem.csi_error": 0, "duration": "300ms"}


def test_the_logged_motion_is_that_of_clarkes_model_whatever_is_logged():
    keys = {"algorithm": {"name": "local-mmse", "steps": 1}, "duration": "300ms"}
    keys |= {"problem": {"speed": "0.5m/s", "surfaces": 0, "antennas": 16}}
    logged(keys)
    stretches = records("end")[0]["channel_motion"]
    doppler = 0.5 * 3.5e9 / 299_792_458
    lags = np.diff([0, *(until / 1e9 for until, _ in stretches)])
    expected = np.sqrt(2 - 2 * j0(2 * np.pi * doppler * lags))
    assert [moved for _, moved in stretches] == pytest.approx(expected, rel=0.2)
    logged(keys | {"log.interval": "0.7ms"})
    assert records("end")[0]["channel_motion"] == stretches


def test_a_climb_on_a_channel_that_hardly_moves_is_still_a_climb():
    keys = CLIMBING | {"seed": 1, "duration": "200ms"}
    frozen, still, *slow = (
        backhaul.run(keys | {"problem.speed": f"{speed}m/s"}).summary for speed in (0, 0.001, 0.01, 0.03)
    )
    assert (still["reason"], still["causes"]) == (frozen["reason"], frozen["causes"])
    for summary in (frozen, *slow):
        assert "still climbing" in summary["reason"] and summary["causes"][-1].endswith("raise duration"), summary


DRIFTING = """
import numpy as np
class Drifting:
    coherence_time = 0.001
    def __init__(self, geometry, rng, turns): self.turns = turns
    def channels(self, time): return np.full((2, 1, 1, 1), 1e4 * np.exp(2j * np.pi * self.turns * time / 0.2))
"""


def on_a_turning_channel(station, turns):
    """Its phase turns, which leaves the rate as the stations set it."""
    write({"drifting.py": DRIFTING})
    problem = {"model": "drifting.py:Drifting", "params": {"turns": turns}, "noise": "1W", "csi_error": 0}
    problem |= {"users": 1, "antennas": 1, "subcarriers": 1, "surfaces": 0}
    return backhaul.run(
        {"problem": problem, "topology.nodes": 2, "algorithm.name": station, "duration": "200ms"}
    ).summary


async def follow(node, rate, until=1.0):
    while node.now < until:
        node.publish(precoders=[[[np.sqrt(2 ** rate(node.now / 0.2) - 1) / 2e4]]])
        node.send(1 - node.id, None)
        node.step()
        await asyncio.sleep(0.001)


def rising_early(share):
    return min(5 + 100 * share, 20)


def test_strictness_fades_with_the_motion():
    async def station(node):
        await follow(node, lambda share: rising_early(share) + np.sin(97 * share))

    passes = [on_a_turning_channel(station, turns)["status"] == "converged" for turns in (0, 0.003, 0.03, 0.3, 10)]
    assert passes[:3] == [False] * 3 and passes[-1] and all(a <= b for a, b in pairwise(passes))


def test_stations_that_fall_idle_without_ending_have_stopped():
    async def station(node):
        await follow(node, rising_early, until=0.18)
        await asyncio.sleep(1)

    assert "moved on since the last step" in on_a_turning_channel(station, 10)["reason"]


def test_one_station_that_ends_before_the_others_has_stopped():
    async def station(node):
        await follow(node, rising_early, until=0.194 if node.id else 1)

    assert "some stations have stopped" in on_a_turning_channel(station, 10)["reason"]


@pytest.mark.parametrize("detection", ["instant", "heartbeat"])
@pytest.mark.parametrize("steps", [160, 280, 290, 295])
def test_stations_that_used_up_their_steps_are_not_steady(steps, detection):
    keys = {"algorithm.steps": steps, "problem.speed": "1.4m/s", "stations.detection": detection}
    summary = backhaul.run(LINEAR | keys).summary
    assert (summary["status"], summary["causes"]) == ("not-converged", [])


@pytest.mark.parametrize("keys", [{"algorithm.steps": 100}, {"algorithm.name": "central-mmse"}])
def test_a_channel_that_never_changed_has_not_moved_on(keys):
    assert backhaul.run(LINEAR | keys | {"problem.speed": "0.001m/s"}).summary["status"] == "converged"


def noisy(level):
    return lambda share: level(share) + np.sin(97 * share)


@pytest.mark.parametrize(
    ("level", "reason"),
    [
        (rising_early, "holds a steady level"),
        (lambda share: rising_early(share) if share < 0.98 else 10, "far worse than its level of 20"),
        (lambda share: rising_early(share) if share < 0.4 else 10, "far worse than the 19 that it held earlier"),
        (lambda share: 20 if 0.2 < share < 0.25 else min(rising_early(share), 10), "holds a steady level"),
    ],
    ids=["steady", "late collapse", "early collapse", "passing peak"],
)
def test_a_collapse_is_no_steady_level_whenever_it_comes(level, reason):
    async def station(node):
        await follow(node, noisy(level))

    summary = on_a_turning_channel(station, 10)
    assert reason in summary["reason"] and (summary["status"] == "converged") == ("steady" in reason)


@pytest.mark.parametrize("slowest", ["3.05ms", "4ms"])
def test_quick_stations_that_used_up_their_steps_have_stopped_while_a_slow_one_works_on(slowest):
    keys = {"algorithm.steps": 100, "problem.speed": "1.4m/s", "stations.compute": ["1ms"] * 3 + [slowest]}
    assert "some stations have stopped" in backhaul.run(LINEAR | keys).summary["reason"]


def test_stations_that_run_out_of_steps_as_the_run_ends_are_steady():
    summary = backhaul.run(LINEAR | {"algorithm.steps": 299, "problem.speed": "1.4m/s"}).summary
    assert summary["status"] == "converged"


@pytest.mark.parametrize("rule", [{"algorithm.steps": 30}, {"algorithm.epsilon": 0.1}])
def test_that_the_stations_stopped_is_the_reason_and_not_the_fall_or_the_silence_that_follows(rule):
    summary = backhaul.run(SMALL | rule | {"problem.speed": "1.4m/s"}).summary
    assert summary["reason"] == "the channel has moved on since the last step"
