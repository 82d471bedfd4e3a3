"""What sweeps and searches score: the steady mean, and `sweep.score`."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, logged, quick_sweep, write

import backhaul
from backhaul import InputError
from backhaul_analysis import Score, metric_record, read_sweep, rebuild
from backhaul_analysis._score import scores_in

TINY = {"problem.elements": 4, "problem.subcarriers": 2, "topology.nodes": 2, "problem.users": 2, "duration": "20ms"}
WALKING = TINY | {"problem.speed": "3m/s"}
SIGNAL = """
import asyncio
import backhaul

class Shown:
    metrics = (backhaul.Metric("height", "Height"), backhaul.Metric("cost", "Cost", better="lower"))

    def __init__(self, nodes, rng): ...
    def local(self, node): ...
    def score(self, published):
        height = (published[0] or {}).get("height", 0)
        return {"height": height, "cost": 10 - height}

async def saw(node, period=4, until=10**6, gain=1):
    for tick in range(until):
        node.publish(height=gain * (tick % period))
        await asyncio.sleep(0.001)
"""
SAW = {"problem.kind": "shown.py:Shown", "algorithm.name": "shown.py:saw", "topology.nodes": 2, "duration": "512ms"}


@pytest.fixture(autouse=True)
def _signal(_in_an_empty_folder):
    write({"shown.py": SIGNAL})


@pytest.mark.parametrize("period", [2, 4, 8])
def test_the_steady_mean_does_not_fall_in_step_with_a_period(period):
    summary = logged(SAW | {"algorithm.params.period": period, "log.interval": "8ms"}).summary
    assert summary["steady_height"] == pytest.approx((period - 1) / 2, rel=0.04)
    assert summary["mean_height"] == 0  # the samples do


@pytest.mark.parametrize(("until", "mean"), [(101, 100), (385, (320 + 384) / 2)])
def test_a_run_that_ends_early_keeps_its_last_score(until, mean):
    summary = logged(SAW | {"algorithm.params": {"period": 1000, "until": until}}).summary
    assert (summary["stop"], summary["steady_height"]) == ("finished", pytest.approx(mean, abs=1))


@pytest.mark.parametrize("algorithm", ["robust-sca", "central-mmse"])
def test_the_steady_rate_is_the_same_whatever_is_logged(algorithm):
    keys = WALKING | {"algorithm.name": algorithm}
    dense = logged(keys | {"log.interval": "50us"})
    times, rates = (np.array(dense.curve[name]) for name in ("time_s", "sum_rate"))
    assert dense.summary["steady_sum_rate"] == pytest.approx(rates[times >= 0.01].mean(), rel=0.01)
    assert rebuild(Path("events.jsonl")).summary == dense.summary
    sparse = logged(keys | {"log.interval": "20ms", "log.level": "off"})
    assert sparse.summary["steady_sum_rate"] == dense.summary["steady_sum_rate"]


def test_every_number_of_a_summary_can_be_the_score():
    run = logged(TINY | {"problem.reference": True, "duration": "3ms", "stations.speed": "10MFLOPS"})
    numbers = {name for name, value in run.summary.items() if type(value) in (int, float)} - {"format"}
    assert numbers <= scores_in({"metrics": list(map(metric_record, run.criteria.metrics))}).keys()


def test_the_default_is_steady_where_channels_move_and_another_score_needs_no_new_runs():
    vary = {"problem.speed": ["0m/s", "3m/s"]}
    table, _ = quick_sweep(TINY, vary)
    assert table.target.tolist() == [0.9 * table.steady_sum_rate.max()] * 2
    assert table.reached_target.tolist() == (table.steady_sum_rate >= table.target).tolist()
    table, fresh = quick_sweep(TINY | {"sweep.score": "bytes_sent"}, vary)
    assert (fresh, table.target[0]) == (0, table.bytes_sent.min() / 0.9)
    assert table.time_to_target_s.isna().all()
    quick_sweep(TINY, {"problem.speed": ["0m/s"]})
    assert read_sweep(Path("out")).score.name == "sum_rate"


def test_the_time_to_a_target_follows_the_scores_own_curve():
    keys = SAW | {"algorithm.params.period": 1000, "duration": "20ms", "log.interval": "1ms"}
    table, _ = quick_sweep(keys | {"sweep.score": "cost", "sweep.target": 4}, {"algorithm.params.gain": [0, 1, 2]})
    np.testing.assert_equal(table.time_to_target_s.tolist(), [np.nan, 0.006, 0.003])


def test_the_carried_rate_can_be_the_score():
    keys = TINY | {"topology.gateway": 0, "sweep.score": "carried_rate", "sweep.target": "50% of reference"}
    table, _ = quick_sweep(keys, {"links.rate": ["10Mbit", "100Gbit"]})
    assert table.reached_target.tolist() == (table.carried_rate >= table.reference_sum_rate / 2).tolist()
    assert table.reached_target.tolist() == [False, True]
    assert backhaul.compare("out").difference[1] == pytest.approx(table.carried_rate.diff()[1])


def test_the_operations_can_be_the_score():
    keys = {"problem.kind": "average", "duration": "3ms", "stations.speed": "10kFLOPS", "sweep.score": "operations"}
    table, _ = quick_sweep(keys, {"topology.nodes": [2, 3]})
    row = backhaul.compare("out").iloc[1]
    assert row.difference == pytest.approx(table.operations.diff()[1])
    assert table.reached_target.tolist() == [True, False]


def test_a_baseline_is_found_by_its_number_however_that_is_spelt():
    quick_sweep(SAW | {"duration": "3ms"}, {"algorithm.params.gain": [1, 10]})
    assert [backhaul.compare("out", against=ten).against[0] for ten in (10.0, "1e1")] == ["10", "10"]


def test_a_limit_is_of_the_score():
    keys = SAW | {"duration": "64ms", "algorithm.params.gain": 1, "sweep.score": "steady_height"}
    found = backhaul.limit(keys, search="algorithm.params.gain=0.5..8.0", target=3, workers=1)
    assert found.limit[0] == pytest.approx(3 / 1.5, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep.score": "status"}, "cannot be 'status'; choose from sum_rate, disagreement"),
        ({"sweep.score": "share_of_reference"}, "needs problem.reference"),
        ({"sweep.score": "carried_rate"}, "needs topology.gateway"),
        ({"sweep.score": "mean_step_s"}, "needs stations.speed"),
        ({"sweep.score": "least_rate", "sweep.target": "90% of reference"}, "no target for the score least_rate"),
    ],
)
def test_a_score_that_no_run_can_have_is_refused_at_once(keys, message):
    with pytest.raises(InputError, match=message):
        quick_sweep(TINY | keys, None)
    assert not Path("out").exists()


def test_a_share_is_on_the_worse_side():
    higher, lower = Score("a", "A"), Score("a", "A", better="lower")
    assert [higher.share_of(0.5, 8, None), higher.share_of(0.5, -8, None)] == [4, -16]
    assert [lower.share_of(0.5, 8, None), lower.share_of(0.5, -8, None)] == [16, -4]
    assert lower.share_of(0.9, 0, np.array([np.nan, 10, 0])) == 1


def test_folders_of_release_1_1_go_on_scoring_the_last_instant():
    shutil.copytree(ROOT / "tests/stored/release-1.1/search-while-walking", "old")
    stored = pd.read_csv("old/limits.csv")
    keys = WALKING | {"log.interval": "10ms", "algorithm.name": "local-mmse"}
    question = {"search": "problem.power=0dBm..40dBm", "target": 3, "out": "old", "workers": 1}
    with pytest.warns(backhaul.InputWarning, match="default score here stays the final sum_rate"):
        assert backhaul.limit(keys, **question).limit.tolist() == pytest.approx(stored.limit.tolist())
    assert json.loads(Path("old/limit.json").read_text())["score"] == "sum_rate"
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="without steady_sum_rate"):
        backhaul.limit(keys | {"sweep.score": "steady_sum_rate"}, **question)
