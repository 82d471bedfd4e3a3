import asyncio
import re

import numpy as np
import pytest
from support import SMALL, logged, with_channels

import backhaul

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
            "not-converged",
            "over the last 40%",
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


def judged(rate):
    """The verdict on two stations whose sum rate follows `rate`, of the share of the run that has passed."""

    async def station(node):
        while True:
            snr = 2 ** rate(node.now / 0.2) - 1
            node.publish(precoders=[[[np.sqrt(snr) / 2e4]]])
            node.send(1 - node.id, None)
            node.step()
            await asyncio.sleep(0.001)

    keys = with_channels(np.full((2, 1, 1, 1), 1e4)) | {"algorithm.name": station, "duration": "200ms"}
    summary = backhaul.run(keys).summary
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
        (through((0, 5), (0.6, 19), (1, 21)), "still climbing, by 10.0% over the last 40%"),
        (through((0, 10), (1, 10.5)), "still climbing, by 1.9%"),
        (through((0, 5), (0.6, 21), (1, 19)), "falling, by 10.0%"),
        (through((0, 5), (0.2, 22), (0.3, 22), (0.5, 20), (1, 20)), "settled at 20, well below its peak of 22"),
        (through((0, 5), (0.3, 20), (0.99, 20), (1, 18.5)), "well below its peak"),
        (lambda share: min(100 * share + 1, 20) + np.cos(20 * np.pi * share), "still swings, by 3.6%"),
        (through((0, 20), (1, 20)), "barely risen"),
    ],
)
def test_curves_of_known_shape(rate, verdict):
    assert re.search(verdict, judged(rate)), judged(rate)


def test_a_paused_replay_gets_no_verdict():
    whole = logged(SMALL | ROBUST).summary
    assert backhaul.replay(".", at="399ms").summary["status"] == "undecided"
    assert backhaul.replay(".", at="400ms").summary["status"] == whole["status"] == "converged"
