import asyncio
import math
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from support import SMALL, cli, cli_json, quick_sweep, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._scenario.raw import open_scenario
from backhaul._sweep.search import crossing, read_range
from backhaul_analysis import Crossing, median_limit
from backhaul_impairments.units import parse_power, watts

GAIN = 0.04


async def delayed_consensus(node):
    """x(k+1) = x(k) − εLx(k − d), where only the link makes d."""
    value, own = node.local, deque()
    while True:
        node.publish(value=value)
        for peer in node.neighbours:
            node.send(peer, value)
        own.append(value)
        if messages := node.drain():
            then = own.popleft()
            value -= GAIN * sum(then - message.payload for message in messages)
        await asyncio.sleep(0.001)


def test_the_delay_margin_is_found():
    keys = {"problem.values": [1, -1] * 3, "topology.kind": "ring", "algorithm.name": delayed_consensus}
    keys |= {"problem.kind": "average", "duration": "2s", "log.interval": "100ms"}
    (row,) = backhaul.limit(keys, search="links.delay=1ms..50ms", target=0.5, workers=1).itertuples()
    margin = (math.pi / math.asin(GAIN * 4 / 2) - 2) / 4 / 1000
    assert (row.status, row.meets) == ("found", "below")
    assert row.limit == pytest.approx(margin, rel=0.1)
    assert row.most_runs <= 15


def searched(search, meets, is_valid=lambda value: True):
    values, tried = read_range(search, [open_scenario(None)]), []
    steps, verdict = crossing(values, is_valid), None
    with pytest.raises(StopIteration) as end:
        while True:
            tried.append(steps.send(verdict))
            verdict = meets(values.in_base(tried[-1]))
    assert len(tried) <= 14 and all(map(is_valid, tried))
    return end.value.value


@pytest.mark.parametrize(
    ("search", "threshold"),
    [
        ("links.delay=100us..1s", 0.0037),
        ("links.delay=0..50ms", 0.0037),
        ("links.loss=0..90%", 0.42),
        ("links.loss=.1..0.9", 0.42),
        ("links.rate=1Mbit..1Gbit", 7e7),
        ("problem.power=-10dBm..40dBm", 0.2),
        ({"algorithm.tau": (0.001, 1)}, 0.3),
    ],
)
@pytest.mark.parametrize("side", ["below", "above"])
def test_a_threshold_is_bracketed_in_base_units(search, threshold, side):
    found = searched(search, lambda value: (value < threshold) == (side == "below"))
    assert found[:2] == ("found", side)
    assert found.bracket[0] <= threshold <= found.bracket[1] < found.bracket[0] * (1.3 if "dBm" in search else 1.03)


OWN_KEY = {"problem.kind": "none", "algorithm.name": delayed_consensus}


@pytest.mark.parametrize(
    ("search", "low", "high"),
    [
        ("problem.power=0dBm..1W", 1e-3, 1),
        ("problem.power=1mW..0dBW", 1e-3, 1),
        ("problem.power=0dBW..40dBm", 1, 10),
        ("problem.power=-10dBm..0dBW", 1e-4, 1),
        ("problem.power=10mW..2W", 1e-2, 2),
        ("problem.reference_gain=-30dB..0dB", -30, 0),
        ("links.delay=0s..5ms", 0, 5e-3),
        ("links.loss=5%..0.5", 0.05, 0.5),
        ("links.rate=1MB/s..1Gbit", 8e6, 1e9),
        ("links.mtu=500B..9kB", 500, 9000),
        ("algorithm.params.x=0dBm..1W", 1e-3, 1),
        ("algorithm.params.x=-50ppm..0", -50, 0),
        ("algorithm.params.x=-5%..0%", -0.05, 0),
        ("algorithm.params.x=50%..200%", 0.5, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no unit")
def test_each_end_keeps_its_own_unit(search, low, high):
    values = read_range(search, [open_scenario(OWN_KEY if "params" in search else None)])
    scan = [values.in_base(number) for number in values.scan()]
    assert (scan[0], scan[-1], len(scan)) == pytest.approx((low, high, 5))
    if "power" in search:  # what is run is what is reported
        assert [watts(parse_power(values.typed(number))) for number in values.scan()] == pytest.approx(scan)


@pytest.mark.parametrize("ends", ["1ms..5Hz", "0.001..50ms", "0..1W", "0dB..1W"])
def test_ends_of_two_kinds_are_refused(ends):
    with pytest.raises(InputError, match="not quantities of one kind"):
        read_range(f"algorithm.params.x={ends}", [open_scenario(OWN_KEY)])


@pytest.mark.parametrize(("search", "read"), [("links.loss=0.1..30%", "10%"), ("links.mtu=1..9kB", "1B")])
def test_a_bare_end_is_pointed_out(search, read):
    with pytest.warns(InputWarning, match=f"has no unit, so it is read as {read}, and not"):
        read_range(search, [open_scenario(None)])


def test_a_size_is_searched_in_bytes():
    low, high = searched("links.mtu=1kB..9kB", lambda size: size < 1472).bracket
    assert low < 1472 <= high < 1.03 * low


def test_invalid_values_are_stepped_around():
    def check(threshold, start, end):
        low, high = searched("links.loss_burst=0..40", lambda x: x < threshold, lambda x: not start < x < end).bracket
        last_good = start if start < threshold < end else threshold
        assert 0.96 * last_good < low <= last_good
        assert high >= threshold or high == low

    for threshold, start, width in np.random.default_rng(0).uniform(2, 19, (60, 3)):
        check(threshold, start, start + width)
    squares = searched("topology.nodes=4..400", lambda nodes: nodes < 130, lambda nodes: math.sqrt(nodes) % 1 == 0)
    assert squares.bracket == (121, 121)
    for meets, edge in ((lambda burst: burst < 0.5, 0), (lambda burst: burst > 0.5, 1)):
        assert searched("links.loss_burst=0..40", meets, lambda burst: not 0 < burst < 1).bracket == (edge, edge)


def test_whole_numbers_and_odd_responses():
    assert searched("topology.nodes=2..40", lambda nodes: nodes <= 17).bracket == (17, 17)
    assert searched("links.loss=0..1", lambda loss: True).status == "always-met"
    assert searched("links.loss=0..1", lambda loss: False).status == "never-met"
    bump = searched("links.loss=0..1", lambda loss: 0.1 < loss < 0.6)
    assert (bump.status, bump.bracket) == ("not-monotonic", pytest.approx((0.6, 0.6), rel=0.02))


def test_the_interval_is_between_order_statistics_and_censors():
    found = [Crossing("found", "below", (n, n)) for n in np.arange(1.0, 11)]
    assert median_limit(found)[2:] == (5.5, 2, 9, pytest.approx(1 - 2 * binom.cdf(1, 10, 0.5)))
    assert median_limit([*found[:2], Crossing("always-met")])[:5] == ("found", "below", 2, 1, None)
    assert median_limit([found[0], *[Crossing("never-met")] * 2])[:5] == ("never-met", "below", None, None, 1)
    assert median_limit([found[0], Crossing("found", "above", (2, 2))]).status == "not-monotonic"


LINEAR = """
from backhaul import Metric
class Speed:
    metrics = (Metric("speed", "Speed"),)
    def __init__(self, nodes, rng): self.scale = rng.uniform(1, 9)
    def local(self, node): return self.scale
    def score(self, published): return {"speed": published[0].get("speed", 0)}
async def station(node, slope=10, fail=False):
    node.send(1 - node.id, None)
    await node.receive()
    node.publish(speed=node.local * (1 - slope * node.now) / (not fail))
"""
OWN = ["--set", "problem.kind=own.py:Speed", "--set", "algorithm.name=own.py:station", "--set", "topology.nodes=2"]
COMMAND = ["limit", *OWN, "--search", "links.delay=1ms..50ms", "--target", "80% of perfect", "--out", "out"]


def test_a_share_of_perfect_links_is_paired_by_seed_and_resumes():
    write({"own.py": LINEAR})
    command = [*COMMAND, "--vary", "algorithm.params.slope=1,10,20,900", "--seeds", 2, "--workers", 1]
    first = cli_json(*command)
    assert [row["status"] for row in first["limits"]] == ["always-met", "found", "found", "never-met"]
    for row, truth in zip(first["limits"][1:3], (0.02, 0.01), strict=True):
        assert row["low"] <= truth <= row["high"] < 1.03 * row["low"]
    assert Path("out/frontier.pdf").stat().st_size and len(pd.read_csv("out/limits.csv")) == 4
    assert cli_json(*command) == first | {"new": 0}
    assert "different scenario" in cli(*command, "--set", "duration=1s").stderr
    assert "already holds limit.json" in cli("run", "--out", "out").stderr


def test_crashes_are_told():
    write({"own.py": LINEAR})
    result = cli(*COMMAND, "--set", "algorithm.params.fail=true", "--workers", 1)
    assert (result.exit_code, "never met" in result.stdout, "ZeroDivisionError" in result.stderr) == (1, True, True)


def test_a_coarse_answer_and_an_idle_key_get_a_note():
    write({"own.py": LINEAR})
    keys = {"problem.kind": "own.py:Speed", "algorithm.name": "own.py:station", "topology.nodes": 2, "duration": "1h"}
    vary = {"events": [[], [{"at": 0, "delay": "1ms"}]]}
    rows = backhaul.limit(keys, search="links.delay=0..1000s", target="80% of perfect", vary=vary, workers=1)
    assert rows.low[0] <= 0.02 <= rows.high[0]
    assert ["stopped short" in rows.note[0], "made no difference" in rows.note[1]] == [True, True]


BURSTS = """
import asyncio
from backhaul import Metric
class Bursts:
    metrics = (Metric("burst", "Mean burst", better="lower"),)
    def __init__(self, nodes, rng): pass
    def local(self, node): return None
    def score(self, published): return {"burst": published[0].get("burst", 0)}
async def station(node):
    for number in range(4000 * node.id):
        node.send(0, number)
    await asyncio.sleep(0.001)
    heard = sorted(message.payload for message in node.drain())
    gaps = [after - before - 1 for before, after in zip(heard, heard[1:]) if after > before + 1]
    node.publish(burst=sum(gaps) / max(len(gaps), 1))
"""


@pytest.mark.filterwarnings("ignore:.*cells are not applicable")
@pytest.mark.parametrize("high", [3.6, 40])
def test_a_gap_in_the_range_is_left_out_and_told(high):
    """Independent losses come in runs of 1/(1 − loss). No mean burst is below 1, or below loss/(1 − loss)."""
    write({"own.py": BURSTS})
    keys = {"problem.kind": "own.py:Bursts", "algorithm.name": "own.py:station", "topology.nodes": 2, "duration": "5ms"}
    question = {"search": f"links.loss_burst=0..{high}", "vary": {"links.loss": ["10%", "75%"]}, "workers": 1}
    rows = backhaul.limit(keys, target=1.05, out="out", **question)
    assert "crashed" not in set(pd.read_csv("out/probes.csv").status)
    assert rows.status[1] == "never-met"
    if high < 4:  # the scan meets a burst of 1, which alone beats independent losses
        assert (rows.status[0], rows.limit[0]) == ("not-monotonic", pytest.approx(1.05, rel=0.03))
        assert "to 2.95 were left out" in rows.note[1]


def test_on_dask():
    from distributed import LocalCluster

    write({"own.py": LINEAR})
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        (row,) = cli_json(*COMMAND, "--scheduler", cluster.scheduler_address)["limits"]
    assert row["limit"] == pytest.approx(0.02, rel=0.02)


def test_the_reference_as_a_target():
    keys = SMALL | {"duration": "40ms"}
    backhaul.limit(keys, search="links.delay=0.1ms..30ms", target="70% of reference", out="out", workers=1)
    probes = pd.read_csv("out/probes.csv")
    rows, _ = quick_sweep(keys | {"sweep.target": "70% of reference"}, {}, folder="sweep")
    assert [*set(probes.target), rows.target[0]] == pytest.approx([0.7 * rows.reference_sum_rate[0]] * 2)
    assert probes.meets.tolist() == (probes.sum_rate >= probes.target).tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"search": "links.delay=5ms"}, "KEY=LOW..HIGH"),
        ({"search": "links.delay=5ms..1ms"}, "must rise"),
        ({"search": "links.dealy=1ms..5ms"}, "did you mean"),
        ({"search": "topology.kind=ring..star"}, "not a finite number"),
        ({"search": "topology.radius=0.1..1"}, "no effect"),
        ({"search": {"links.delay": 5}}, "KEY=LOW..HIGH"),
        ({"target": "good"}, "give a number"),
        ({"vary": {"links.delay": ["1ms"]}}, "is searched"),
        ({"overrides": {"problem.kind": "average"}, "target": "90% of reference"}, "reference"),
    ],
)
def test_bad_questions_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        backhaul.limit(**{"search": "links.delay=1ms..9ms", "target": 20} | options)
