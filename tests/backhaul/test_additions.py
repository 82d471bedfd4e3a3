"""Each kind of addition is one file, and shows in a run, a sweep and a report."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import AVERAGE, SMALL, as_sets, cli, logged, quick_sweep, write

import backhaul
from backhaul import InputError, Metric, StationError

ALGORITHM = "async def station(node, value=0): node.publish(value=value)"
PROBLEM = """
import asyncio
from backhaul import Metric
class Countdown:
    metrics = (Metric("left", "Steps <left>", "steps", "lower"), Metric("depth", "Depth below zero"))
    def __init__(self, nodes, rng, start=10): self.start = start
    def local(self, node): return self.start
    def score(self, published):
        left = max(state["left"] for state in published)
        return {"left": left, "depth": -left}
async def station(node, floor=2):
    for step in range(100):
        node.publish(left=max(node.local - step, floor))
        for peer in node.neighbours: node.send(peer, None)
        await asyncio.sleep(0.001)
"""
METRIC = """
from backhaul import Metric
served = Metric("served", "Users served", measure=lambda solution: (solution["user_rates"] > 0).sum())
"""
MODEL = """
import numpy as np
class Flat:
    def __init__(self, geometry, rng, gain=1e-6):
        self.direct = np.full((len(geometry.stations), len(geometry.users), len(geometry.frequencies), geometry.antennas), gain)
    def channels(self, time): return self.direct
class Fading(Flat):
    coherence_time = 0.01
    def channels(self, time): return self.direct * (1 + round(100 * time))
"""
ESTIMATOR = """
class Blind:
    def __init__(self, rng, seen=1): self.seen = seen
    def sample(self, direct, bs_ris, ris_ue): return self.seen * direct, bs_ris, ris_ue
"""
ONE_LINK = {"topology.nodes": 1, "problem": {"users": 1, "antennas": 1, "subcarriers": 1, "surfaces": 0}}
ONE_LINK |= {"algorithm.name": "no-ris", "links.delay": 0}
FLAT = ONE_LINK | {"problem.model": "flat.py:Flat", "problem.csi_error": 0}
COUNTDOWN = {"problem.kind": "own.py:Countdown", "algorithm.name": "own.py:station"}
ADDITIONS = {  # the keys, an axis, the field that shows it, and its values along that axis
    "algorithm": (
        {"problem.values": [1, 3], "algorithm.name": "algorithm.py:station"},
        {"algorithm.params.value": [0, 7]},
        ("error", "Largest distance from the mean", [2, 5]),
    ),
    "problem": (COUNTDOWN, {"algorithm.params.floor": [2, 5]}, ("depth", "Depth below zero", [-2, -5])),
    "metric": (
        SMALL | {"duration": "3ms", "problem.metrics": ["metric.py:served", "least_rate"]},
        {"problem.users": [4, 3]},
        ("served", "Users served", [4, 3]),
    ),
    "channel model": (FLAT, {"problem.params.gain": [1e-6, 3e-6]}, ("sum_rate", "Sum rate", [1, np.log2(10)])),
    "estimator": (
        ONE_LINK | {"problem.model": "flat.py:Flat", "problem.estimation": "blind.py:Blind"},
        {"problem.params.seen": [1, 0]},
        ("sum_rate", "Sum rate", [1, 0]),
    ),
}


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    write({"algorithm.py": ALGORITHM, "own.py": PROBLEM, "metric.py": METRIC, "flat.py": MODEL, "blind.py": ESTIMATOR})


@pytest.mark.parametrize("kind", ADDITIONS)
def test_an_addition_shows_in_a_run_a_sweep_and_their_reports(kind):
    keys, vary, (name, label, values) = ADDITIONS[kind]
    result = backhaul.run(keys, out="run")
    assert result.summary[name] == result.curve[name].iloc[-1] == pytest.approx(values[0])
    backhaul.sweep(keys, vary=vary, workers=1, out="sweep")
    assert pd.read_csv("sweep/results.csv")[name].tolist() == pytest.approx(values)
    for file in Path().glob("*.py"):
        file.unlink()
    assert backhaul.replay("run").summary == result.summary
    assert all(label in backhaul.report(folder).read_text() for folder in ("run", "sweep"))
    assert cli("replay", "run", "--verify").exit_code == 2  # which would run the code
    assert backhaul.rerun("sweep", 1, allow_code=True).summary[name] == pytest.approx(values[1])


BUILT_IN = """
from typing import ClassVar
from backhaul._algorithms.base import Algorithm
from backhaul._keys.values import key
class Constant(Algorithm):
    name: ClassVar[str] = "constant"
    solves = ("average",)
    tau: float = key(5.0, "What every station says")
    def station(self, problem):
        async def station(node): node.publish(value=self.tau)
        return station
"""


def test_a_built_in_algorithm_is_found_by_its_file_alone_and_has_its_own_defaults():
    write({"more/constant.py": BUILT_IN})
    code = "import backhaul, backhaul._algorithms as package; package.__path__.append('more')\n"
    code += "for keys in ({}, {'algorithm.tau': -1}): print(backhaul.run({'algorithm.name': 'constant'} | keys))"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert [line.split()[1] for line in found.stdout.splitlines()] == ["error=3.5,", "error=2.5,"], found.stderr


def test_lower_is_better_in_the_verdict_and_in_the_time_to_target():
    summary = backhaul.run(COUNTDOWN).summary
    assert (summary["status"], summary["reason"]) == ("converged", "the steps <left> has settled")
    assert "still falling" in backhaul.run(COUNTDOWN | {"problem.params.start": 200}).summary["reason"]
    vary = {"algorithm.params.floor": [0, 2, 5]}
    for target, level, times in (("70%", 3, [0.007, 0.007, np.nan]), (5, 5, [0.005] * 3), (-1, -1, [np.nan] * 3)):
        table, _ = quick_sweep(COUNTDOWN | {"sweep.target": target}, vary)
        assert table.target.tolist() == pytest.approx([level] * 3)
        assert table.time_to_target_s.astype(float).tolist() == pytest.approx(times, nan_ok=True)


def problem_with(score, *metrics):
    class Own:
        def __init__(self, nodes, rng):
            self.metrics = metrics or (Metric("gap", "Gap", better="lower"),)

        def local(self, node):
            return node

    Own.score = staticmethod(score)
    return Own


async def chatty(node):
    while await node.compute():
        node.publish(x=node.local, extra=[node.id, 1.5])
        node.send(1 - node.id, None)


PAIR = {"topology.nodes": 2, "algorithm.name": chatty, "duration": "20ms"}


@pytest.mark.parametrize(
    ("metric", "value", "verdict"),
    [
        (Metric("gap", "Gap", better="lower", goal=0.1), 0.05, "converged: the gap meets its goal of 0.1"),
        (Metric("gap", "SNR", goal=-3), -4, "not-converged: the SNR is -4, short of its goal of -3"),
        (Metric("gap", "Gap"), np.inf, "diverged: the gap is not a finite number"),
    ],
)
def test_a_class_from_python_with_a_goal_and_no_score_until_all_have_published(metric, value, verdict):
    kind = problem_with(lambda published: {"gap": value} if all(published) else None, metric)
    result = backhaul.run(PAIR | {"problem.kind": kind}, out="run")
    assert f"{result.summary['status']}: {result.summary['reason']}" == verdict
    assert np.isnan(result.curve.gap.astype(float)[0])
    assert quick_sweep(PAIR | {"problem.kind": kind}, None)[0].reason.tolist() == [result.summary["reason"]]


@pytest.mark.parametrize(
    ("kind", "unscored", "arrays"),
    [
        ("none", "'extra', 'x'", {"extra", "x"}),
        ("average", "'extra', 'x'", {"values", "extra", "x"}),
        (
            problem_with(lambda published: {"gap": sum(state.get("x", 9) for state in published)}),
            "'extra'",
            {"extra", "x"},
        ),
    ],
    ids=["none", "average", "own"],
)
def test_what_nothing_scores_is_reported_and_kept(kind, unscored, arrays):
    result = backhaul.run(PAIR | {"problem.kind": kind}, out="run")
    assert result.summary["notes"] == [f"nothing scores the published {unscored}; the solution holds the last values"]
    with np.load("run/solution.npz") as solution:
        assert (set(solution), solution["extra"].tolist()) == ({"format", *arrays}, [[0, 1.5], [1, 1.5]])


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda published: {"gpa": 1}, "must return a dictionary of gap"),
        (lambda published: {"gap": "small"}, "scoring raised TypeError"),
        (lambda published: {"gap": published[0]["x"]}, "at 1ms of virtual time: scoring raised KeyError: 'x'"),
    ],
)
def test_a_faulty_score_ends_the_run_with_its_cause(score, message):
    with pytest.raises(StationError, match=message):
        backhaul.run(PAIR | {"problem.kind": problem_with(score)})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (COUNTDOWN | {"problem.params.begin": 1}, r"problem.params: Countdown\(nodes, rng, ...\) cannot be called"),
        (COUNTDOWN | {"problem.kind": "own.py:Countdwn"}, "did you mean 'Countdown'"),
        (COUNTDOWN | {"problem.kind": "own.py:station"}, "must be a class with the methods local and score"),
        (COUNTDOWN | {"problem.power": "1mW"}, "problem.power would have no effect"),
        ({"problem.kind": "own.py:Countdown"}, "is for your own algorithm"),
        (COUNTDOWN | {"algorithm.name": "gossip"}, 'gossip is for problem.kind = "average"'),
        (FLAT | {"problem.params.gian": 1}, "none of your classes takes 'gian'"),
        (FLAT | {"problem.taps": 2}, 'problem.taps would have no effect, because problem.model is "flat.py:Flat"'),
        (FLAT | {"problem.surfaces": 1}, "Flat.channels: its arrays are for .*elements=0"),
        (SMALL | {"problem.params.gain": 1}, "problem.params would have no effect"),
        (SMALL | {"problem.metrics": ["least_rat"]}, "did you mean 'least_rate'"),
        (SMALL | {"problem.metrics": ["least_rate"] * 2}, "names of the metrics clash"),
        (AVERAGE | {"problem.model": "paper"}, "problem.model would have no effect"),
        ({"problem.values": [[1, 2], [3]]}, "each a list of the same length"),
        ({"problem.values": [[1, 2], [3, "a"]]}, r"problem.values\[1\]\[1\]"),
    ],
)
def test_bad_input_names_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        backhaul.run(keys)


@pytest.mark.parametrize("arguments", [("steps", "Steps"), ("a b", "A"), ("a", "A", "", "less")])
def test_a_metric_that_the_results_cannot_hold_is_refused(arguments):
    with pytest.raises(InputError, match="metric"):
        Metric(*arguments)


def test_a_channel_model_owns_its_ageing():
    keys = FLAT | {"problem.model": "flat.py:Fading", "duration": "30ms", "log.interval": "15ms"}
    assert backhaul.run(keys).curve.sum_rate.tolist() == pytest.approx(np.log2([2, 5, 17]))


def test_the_command_line_shows_own_metrics_by_their_labels():
    assert "Steps <left>      2 steps" in cli("run", *as_sets(COUNTDOWN)).stdout


@pytest.mark.parametrize("name", ["gossip", "push-sum"])
@pytest.mark.parametrize("timing", ["async", "sync"])
def test_vectors_are_averaged_entry_by_entry(name, timing):
    values = np.array([[1.0, 8], [2, -4], [9, 0], [0, 3]])
    keys = AVERAGE | {"algorithm": {"name": name, "timing": timing}, "links.loss": 0.2, "duration": "15ms"}
    both = backhaul.run(keys | {"problem.values": values})
    each = [backhaul.run(keys | {"problem.values": column}) for column in values.T]
    assert pytest.approx(np.array([run.solution["values"] for run in each])) == both.solution["values"].T
    assert both.summary["error"] == pytest.approx(max(run.summary["error"] for run in each))


def test_each_input_file_is_parsed_once(monkeypatch):
    import backhaul_beamforming
    import backhaul_topologies
    from backhaul._simulation.backbone import link_settings

    calls = []
    for module, name in (
        (backhaul_beamforming, "parse_recording"),
        (backhaul_topologies, "parse_graph"),
        (link_settings, "parse_trace"),
    ):
        parse = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, _f=parse, _n=name, **k: calls.append(_n) or _f(*a, **k))
    write({"net.txt": "0 1\n", "trace.csv": "rtt_ms\n1\n2\n"})
    np.savez("h.npz", direct=np.full((2, 1, 1, 1), 1e-6))
    keys = {"topology.file": "net.txt", "problem.channels": "h.npz", "links.trace": "trace.csv", "duration": "2ms"}
    logged(keys | {"events": [{"at": "1ms", "trace": "trace.csv"}]})
    quick_sweep(keys, {"problem.power": ["1W", "2W", "3W"]})
    assert sorted(calls) == sorted(["parse_recording", "parse_graph", "parse_trace"] * 2)
    assert json.loads(Path("events.jsonl").read_text().splitlines()[0])["criteria"]["metrics"][0] == {
        "name": "sum_rate", "label": "Sum rate", "unit": "bit/s/Hz", "better": "higher", "goal": None,
    }  # fmt: skip


class Distance:
    metrics = (Metric("cost", "Cost", better="lower"),)

    def __init__(self, nodes, rng, offset=0):
        self.values, self.offset = rng.standard_normal((nodes, 2)), offset

    def local(self, node):
        return {"x": self.values[node]}

    def score(self, published):
        return {"cost": self.offset + max(abs(s["x"] - self.values.mean(0)).max() for s in published if s)}


async def averaging(node, shrink=False):
    tracker = backhaul.toolkit.Tracker(node)
    while await node.compute():
        node.local["x"] *= 0.5 if shrink else 1
        node.publish(x=tracker.update(node.local["x"]))


DISTANCE = {"problem.kind": Distance, "algorithm.name": averaging, "duration": "100ms"}


@pytest.mark.parametrize("offset", [100, -100])
def test_the_verdict_does_not_depend_on_where_an_objectives_zero_lies(offset):
    assert backhaul.run(DISTANCE | {"problem.params.offset": offset}).summary["status"] == "converged"


def test_a_station_that_works_in_place_cannot_move_the_truth():
    assert backhaul.run(DISTANCE | {"algorithm.params.shrink": True}).summary["cost"] > 0.1


def test_a_run_that_ends_with_nothing_to_score_has_not_diverged():
    events = [{"at": "50ms", "node": node, "state": "down"} for node in range(4)]
    summary = backhaul.run(DISTANCE | {"events": events}).summary
    assert summary["status"] == "not-converged" and summary["reason"].endswith("there is no score to judge by")


def test_different_objectives_are_not_compared():
    write({"own.py": PROBLEM + "class Deep(Countdown): metrics = Countdown.metrics[::-1]"})
    with pytest.warns(backhaul.InputWarning, match="objectives differ"):
        backhaul.sweep(COUNTDOWN, vary={"problem.kind": ["own.py:Countdown", "own.py:Deep"]}, out="out", workers=1)
    assert pd.read_csv("out/comparison.csv").filter(like="difference").isna().all(axis=None)


@pytest.mark.parametrize(("options", "cause"), [({"unit": "lower"}, "better="), ({"goal": "1e-3"}, "finite number")])
def test_a_metrics_arguments_are_checked(options, cause):
    with pytest.raises(InputError, match=cause):
        Metric("e", "E", **options)
