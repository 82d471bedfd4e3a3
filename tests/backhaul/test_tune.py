"""`tune`: it finds known optima, spends the same effort everywhere, and leaves a sweep that others can check."""

import logging
import math
import shutil
import warnings
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from support import cli, cli_json, quick_sweep, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._algorithms.base import ALGORITHMS
from backhaul._inputs.files import Inputs
from backhaul._keys.parts import OWN
from backhaul._scenario.raw import open_scenario
from backhaul._sweep.choices import Choices
from backhaul._sweep.sampling import explore
from backhaul._sweep.space import Interval, read_searches
from backhaul._sweep.tuning import Effort, run_tune

CODE = """
import numpy as np
from backhaul import Metric

class Quadratic:
    metrics = (Metric("distance", "Distance", better="lower"),)
    def __init__(self, nodes, rng, spectrum):
        self.curvatures = np.loadtxt(spectrum)
        self.start = rng.uniform(0.5, 1.5, len(self.curvatures))
    def local(self, node):
        return self.curvatures, self.start
    def score(self, published):
        return {"distance": float(np.linalg.norm(published[0].get("x", self.start)))}

async def descent(node, step=0.01, mood="calm"):
    curvatures, x = node.local
    if mood == "wild":
        raise ValueError("too wild")
    await node.compute()
    node.publish(x=x * (1 - step * curvatures) ** 60)

async def without_default(node, rate):
    await descent(node, rate)
"""
QUADRATIC = {
    "problem.kind": "work/q.py:Quadratic",
    "problem.files.spectrum": "work/spectrum.txt",
    "algorithm.name": "work/q.py:descent",
    "topology.nodes": 1,
    "duration": "2ms",
}
STEP = "algorithm.params.step"
AVERAGE = {"problem.kind": "average", "topology.kind": "ring", "duration": "10ms", "log.interval": "10ms"}
RADIO = {"problem.elements": 4, "problem.subcarriers": 2, "duration": "12ms", "log.interval": "12ms"}


@pytest.fixture(autouse=True)
def _work():
    write({"work/q.py": CODE, "work/spectrum.txt": "1 4 10"})


def tune(keys, search=None, trials=12, vary=None, *, folder="out", workers=1, scheduler=None, fixed=None, **effort):
    """Without the report. Returns the rows and the count of new runs."""
    effort = Effort(trials, **{"trial_seeds": 1} | effort)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("backhaul_analysis.reports.write_sweep_report", lambda sweep, folder: None)
        record, fresh = run_tune(keys, fixed, search, effort, vary, 2, Path(folder), workers, scheduler, False)
    return record["tuned"], fresh


def choices(keys, search=None):
    found = Choices(open_scenario(keys), Inputs())
    if search:
        found.add_named(read_searches(search))
    else:
        found.add_declared([], counts_bytes=False)
    return found


@pytest.mark.usefixtures("in_process")
class TestInThisProcess:
    @pytest.mark.parametrize(("condition", "seed"), [(2, 0), (10, 1), (50, 2)])
    def test_it_finds_the_best_step_of_gradient_descent(self, condition, seed):
        write({"work/spectrum.txt": f"{10 / condition} {5 + 5 / condition} 10"})
        (row,), _ = tune(QUADRATIC | {"seed": seed}, f"{STEP}=0.001..1", 40)
        assert row["best"][STEP] == pytest.approx(2 / (10 + 10 / condition), rel=0.05)
        assert (row["trials"], row["note"]) == (40, "")

    def test_the_scores_are_of_seeds_that_no_trial_saw_and_the_folder_stands_alone(self):
        (row,), _ = tune(QUADRATIC, {STEP: (0.001, 1)})
        trials = pd.read_csv("out/trials.csv")
        assert (set(trials.seed), trials[STEP][0], len(trials)) == ({1_000_000}, 0.01, 12)
        default = np.mean([backhaul.run(QUADRATIC | {"seed": seed}).summary["distance"] for seed in (0, 1)])
        assert row["default_score"] == pytest.approx(default) and row["score"] < default
        shutil.move("out", "moved")
        shutil.rmtree("work")
        table = backhaul.load("moved").table
        assert table.distance.mean() == pytest.approx(row["score"])
        assert backhaul.run("moved/tuned.toml").summary["distance"] == table.distance[0]
        assert quick_sweep("moved/tuned.toml", None, seeds=None, folder="swept")[0].run.tolist() == table.run.tolist()
        assert backhaul.rerun("moved", 1, allow_code=True).summary["distance"] == table.distance[1]
        assert backhaul.rerun("moved", trials.run[0], allow_code=True).summary["distance"] == pytest.approx(
            trials.distance[0]
        )
        assert cli_json("replay", "moved", "--verify", "--allow-code")["runs"] == 12 + 2 + 2

    def test_the_report_and_the_comparison_are_of_the_tuned_settings(self):
        vary = {"algorithm.name": ["gossip", "push-sum"]}
        rows, _ = tune(AVERAGE, "stations.compute=1ms,0.5ms", vary=vary)
        compared = backhaul.compare("out", by="algorithm.name")
        assert compared["mean"].tolist() == pytest.approx([row["score"] for row in rows])
        assert "stations.compute = 0.5ms" in backhaul.report("out").read_text()

    def test_the_weights_are_tuned_on_a_graph_from_python(self):
        (row,), _ = tune({"problem.kind": "average", "duration": "5ms"}, vary={"topology": [nx.star_graph(3)]})
        assert (list(row["best"]), row["trials"]) == (["topology.weights"], 4)

    def test_it_resumes_and_more_trials_only_add(self):
        first, _ = tune(QUADRATIC, f"{STEP}=0.001..1", 15)
        before = pd.read_csv("out/trials.csv")
        for lost in before.run[[3, 12]]:
            Path(f"out/trials/runs/{lost}.json").unlink()
        assert tune(QUADRATIC, f"{STEP}=0.001..1", 15) == (first, 2)
        assert tune(QUADRATIC, f"{STEP}=0.001..1", 20)[1] in (5, 5 + 2)
        assert pd.read_csv("out/trials.csv").run[:15].tolist() == before.run.tolist()
        with pytest.raises(InputError, match="duration was"):
            tune(QUADRATIC | {"duration": "3ms"}, f"{STEP}=0.001..1")
        with pytest.raises(InputError, match="holds a tuning"):
            quick_sweep(QUADRATIC, None)
        quick_sweep(QUADRATIC, None, folder="swept")
        with pytest.raises(InputError, match="already holds sweep.json"):
            tune(QUADRATIC, f"{STEP}=0.001..1", folder="swept")

    def test_a_best_value_on_the_edge_gets_a_warning_and_the_range_can_be_widened(self):
        keys = QUADRATIC | {"algorithm.name": "work/q.py:without_default"}
        with pytest.warns(InputWarning, match=r"rate = 0.05 lies on the edge of its range 0.001..0.05"):
            tune(keys, "algorithm.params.rate=0.001..0.05")
        with pytest.warns(InputWarning, match="more --trials"):
            assert tune(keys, "algorithm.params.rate=0.05..0.2", 3)[0][0]["best"]["algorithm.params.rate"] > 0.05
        with pytest.warns(InputWarning, match="step = 0.01, its default, lies beyond the edge"):
            assert tune(QUADRATIC, f"{STEP}=0.001..0.002", 3, folder="low")[0][0]["best"] == {STEP: 0.01}

    def test_few_trials_warn_of_an_edge_that_they_did_not_reach_and_of_options_left_out(self):
        with pytest.warns(InputWarning, match="is the last that was tried toward the edge of its range 0.001..0.05"):
            tune(QUADRATIC, f"{STEP}=0.001..0.05", 6)
        with pytest.warns(InputWarning, match="3 trials left some .* untried; all take 4"):
            tune(QUADRATIC, f"{STEP}=0.05,0.1,0.18", 3)
        with warnings.catch_warnings(action="error", category=InputWarning):
            assert tune(QUADRATIC, f"{STEP}=0.05,0.1,0.18", 4)[0][0]["best"] == {STEP: 0.18}

    def test_a_zero_that_the_key_cannot_go_below_is_no_edge(self):
        keys = {"problem.kind": "average", "duration": "8ms", "links.loss": 0, "sweep.score": "messages_dropped"}
        (row,) = tune(keys, "links.loss=0..0.5", 3)[0]
        assert (row["best"], row["note"]) == ({"links.loss": "0%"}, "")

    @pytest.mark.filterwarnings("ignore:overflow")
    def test_a_trial_that_crashes_or_diverges_is_bad(self):
        search = {STEP: [0.1, 1e30], "algorithm.params.mood": ["calm", "wild"]}
        with pytest.warns(InputWarning, match="2 trials crashed, and count as bad.*too wild"):
            (row,), _ = tune(QUADRATIC, search)
        assert row["best"] == {STEP: 0.1, "algorithm.params.mood": "calm"}
        assert Counter(pd.read_csv("out/trials.csv").dropna(subset="trial_mean")[STEP]) == {0.01: 1, 0.1: 1}
        with pytest.warns(InputWarning, match="every trial failed|12 trials crashed"):
            (row,), _ = tune(QUADRATIC | {"algorithm.params.mood": "wild"}, f"{STEP}=0.1..1", folder="wild")
        assert (row["score"], row["default_score"], row["trials"]) == (None, None, 12)
        assert row["note"] == "every trial failed, so the defaults stay"

    def test_each_cell_gets_its_own_values_or_all_share_them(self):
        write({"work/steep.txt": "2 8 20"})
        vary = {"problem.files.spectrum": ["work/spectrum.txt", "work/steep.txt"]}
        options = {STEP: [0.05, 0.09, 0.18]}
        assert [row["best"][STEP] for row in tune(QUADRATIC, options, vary=vary)[0]] == [0.18, 0.09]
        rows, fresh = tune(QUADRATIC, options, vary=vary, shared=True)
        assert ([row["best"][STEP] for row in rows], fresh) == ([0.09, 0.09], 2)
        assert backhaul.run(rows[1]["scenario"]).summary["distance"] == backhaul.load("out").table.distance[2]

    def test_a_key_applies_to_the_algorithms_that_take_it_and_the_others_get_as_many_trials(self):
        write({"idle.py": "async def station(node, gain=1.0):\n    await node.compute()\n"})
        vary = {"algorithm.name": ["idle.py:station", "consensus-sca", "wmmse"]}
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            rows, _ = tune(RADIO, "algorithm.params.gain=0.1..2", 3, vary, fixed={"algorithm.averaging": False})
        assert [row["trials"] for row in rows] == [3, 3, 3]
        assert list(rows[0]["searched"]) == ["algorithm.params.gain"]
        assert {"algorithm.tau", "topology.weights"} < rows[1]["searched"].keys()
        assert not {"algorithm.averaging", "algorithm.params.gain"} & {*rows[1]["searched"], *rows[2]["searched"]}
        for row in rows:
            backhaul.run(row["scenario"])

    def test_the_score_chooses_what_is_best_and_a_trial_may_make_no_scenario(self):
        search = ["stations.compute=1ms,4ms", "stations.compute_jitter=0,2ms"]
        with pytest.warns(InputWarning, match="1 trials made no scenario"):
            (by_error,), _ = tune(AVERAGE, search)
            (by_steps,), _ = tune(AVERAGE, search, fixed={"sweep.score": "steps"})
        assert (by_error["best"]["stations.compute"], by_steps["best"]["stations.compute"]) == ("1ms", "4ms")

    @pytest.mark.parametrize(
        ("arguments", "cause"),
        [
            ("--search links.dely=1ms..2ms", "did you mean"),
            ("--search algorithm.tau=0.1..1", "would have no effect, because push-sum does not use it"),
            ("--search links.delay=5ms..1ms", "must rise"),
            ("--search links.loss=0..200%", "links.loss"),
            ("--search links.delay=0..1ms:log", "positive ends"),
            ("--search links.delay=1ms..2ms:cubic", "log or linear"),
            ("--search links.delay=1ms", "two or more options"),
            ("--search seed=1..5", "cannot be searched"),
            ("--search links.delay=1ms..2ms --vary links.delay=1ms,2ms", "cannot also be given to --vary"),
            ("--trials 0", "from 1 to"),
            ("--set topology.weights=metropolis", "nothing to tune"),
        ],
    )
    def test_bad_input_names_its_cause_before_anything_is_written(self, arguments, cause):
        result = cli("tune", "--set", "problem.kind=average", *arguments.split(), "--out", "out")
        assert (result.exit_code, cause in result.stderr, Path("out").exists()) == (2, True, False), result.stderr


def test_workers_and_dask_give_the_same_trials(request):
    search = [f"{STEP}=0.001..1", "stations.compute=0.5ms,1ms"]
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback) as cluster:
        tune(QUADRATIC, search, 16, folder="dask", workers=None, scheduler=cluster.scheduler_address)
    request.getfixturevalue("in_process")  # which finishes them in another order
    tune(QUADRATIC, search, 16)
    for name in ("trials.csv", "results.csv", "tuned.toml"):
        assert Path("dask", name).read_text() == Path("out", name).read_text()


@pytest.mark.parametrize(
    ("search", "values"),
    [
        ("links.delay=100us..1s", ["0.0001s", "0.01s", "1s"]),
        ("links.delay=1ms..101ms:linear", ["1ms", "51ms", "101ms"]),
        ("links.loss=0..30%", ["0%", "15%", "30%"]),
        ("problem.power=0dBm..1W", ["0dBm", "15dBm", "30dBm"]),
        ("topology.nodes=2..8", [2, 5, 8]),
        ("algorithm.tau=1..4:log", [1.0, 2.0, 4.0]),
        ("algorithm.alpha=0.01..1", [0.01, 0.1, 1.0]),
    ],
)
def test_a_range_keeps_its_unit_and_scale(search, values):
    (interval,) = choices(RADIO, search).space
    assert list(map(repr, map(interval.at, (0, 0.5, 1)))) == list(map(repr, values))
    assert interval.at(interval.place_of(values[1])) == values[1]


def test_whole_ends_give_whole_numbers_unless_the_parameter_is_a_float():
    assert choices(QUADRATIC, f"{STEP}=0..1").space[0].at(0.25) == 0.25
    assert choices(QUADRATIC | {STEP: 1}, f"{STEP}=0..4").space[0].count == 5


def test_a_key_that_counts_only_beside_anothers_option_is_searched():
    found = choices(RADIO, ["algorithm.memory=1..100", "algorithm.averaging=false,true"])
    assert found.usual == {"algorithm.memory": None, "algorithm.averaging": False}


def test_no_point_is_tried_twice():
    space = choices(RADIO, ["topology.nodes=2..8", "topology.kind=ring,star,mesh"]).space
    search, seen = explore(space, 18, 0), []
    points = next(search)
    with pytest.raises(StopIteration):
        while True:
            seen += [(space[0].at(size), kind) for size, kind in points]
            points = search.send([abs(size - 0.3) + kind or math.inf for size, kind in points])
    assert len(set(seen)) == len(seen) == 18


FORMS = [{"name": name} for name in ALGORITHMS.members if name != OWN] + [
    {"name": "consensus-sca", "timing": "sync", "alpha": 0.2},
    {"name": "robust-sca", "shared_sum": False},
    {"name": "central-mmse", "transport": "backhaul"},
]


@pytest.mark.parametrize("algorithm", FORMS, ids=lambda table: "-".join(map(str, table.values())))
def test_an_algorithm_declares_only_its_own_keys_and_its_defaults_lie_among_them(algorithm):
    found = choices({"algorithm": algorithm})
    assert found.space and all(key.startswith("algorithm.") or key == "topology.weights" for key in found.usual)
    for dimension in found.space:
        usual = found.usual[dimension.key]
        assert usual is None or dimension.place_of(usual) is not None or "alpha" in algorithm
        assert not found.resolve({dimension.key: dimension.at(1)})[1]


@pytest.mark.parametrize("name", ["consensus-sca", "admm"])
def test_each_declared_key_changes_the_run_and_its_usual_value_does_not(name):
    keys = RADIO | {"algorithm.name": name, "topology.kind": "line", "links.delay": "2ms"}
    found = choices(keys)

    def rate(more):
        return backhaul.run(keys, overrides=more).summary["sum_rate"]

    default = rate({})
    assert rate(found.usual) == default
    for dimension in found.space:
        options = [dimension.at(0.8)] if isinstance(dimension, Interval) else dimension.values
        other = next(value for value in options if value != found.usual[dimension.key])
        assert rate({dimension.key: other}) != default, dimension.key


def test_keys_without_effect_or_that_would_undo_the_users_are_not_declared():
    def declared(keys):
        return {key.partition(".")[2] for key in choices(keys).usual}

    assert declared({"algorithm.name": "robust-sca"}) == {
        "timeout",
        "cross_terms",
        "patience",
        "compression",
        "averaging",
    }
    assert declared({"algorithm.name": "mr", "problem.csi_error": 0}) == set()
    assert declared({"algorithm.name": "mr", "problem.csi_error": 0, "problem.speed": "1m/s"}) == {
        "averaging",
        "prediction",
    }
    assert "weights" not in declared({"algorithm.name": "admm", "problem.surfaces": 0})
    assert "averaging" not in declared({"algorithm.averaging": True, "algorithm.memory": 5})
    hub = {"algorithm.name": "central-circuit", "algorithm.transport": "backhaul"}
    assert declared(hub | {"stations.speed": "1GFLOPS"}) - declared(hub) == {"iterations"}
    assert declared({"links.rate": "10Mbit"}) - declared({}) == {"payload"}
