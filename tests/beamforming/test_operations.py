"""Counted operations: what is charged, that it is paid before anything leaves, and the verdict on a slow processor."""

import contextvars

import numpy as np
import plain
import pytest
import scipy.optimize
from support import ROOT, SMALL, logged, records

import backhaul
from backhaul import toolkit as tk
from backhaul_beamforming.numerics import _operations
from backhaul_beamforming.solvers import _lookahead
from backhaul_emulator import Node

STEPPING = [
    {"name": "consensus-sca"},
    {"name": "consensus-sca", "timing": "sync"},
    {"name": "consensus-sca", "cross_terms": "tracking", "running_sums": False},
    {"name": "robust-sca"},
    {"name": "robust-sca", "cross_terms": "tracking"},
    {"name": "robust-sca", "shared_sum": False, "cross_terms": "tracking"},
    {"name": "wmmse"},
    {"name": "admm"},
    {"name": "team-mmse"},
    {"name": "mr"},
    {"name": "local-mmse", "averaging": True},
    {"name": f"{ROOT}/examples/best_response.py:station", "params": {"rounds": False}},
]
DESIGNS = [
    {"name": name, "transport": transport, "samples": 2} | ({} if name == "central-mmse" else {"iterations": 3})
    for name in ("central-circuit", "central-flat", "central-lorentzian", "central-mmse", "random-ris", "no-ris")
    for transport in ("free", "backhaul")
]
ALL = [keys | {"steps": 4} for keys in STEPPING] + DESIGNS


def label(keys):
    return "-".join(str(value).rpartition("/")[2] for value in keys.values())


def metered(work):
    def run():
        meter = tk.Meter()
        work()
        return meter.take()

    return contextvars.Context().run(run)


@pytest.mark.parametrize("algorithm", ALL, ids=label)
def test_all_that_is_counted_is_paid_before_anything_leaves(algorithm, monkeypatch):
    owed = []

    def watched(member):
        def call(node, *arguments, **state):
            meter = _operations._running.get()
            if meter and meter.operations:
                owed.append((member.__name__, node.now, meter.operations))
            if "precoders" in state and not any(node._cpu.operations for node in [node, *seen]):
                owed.append("a result before any work")
            seen.add(node)
            return member(node, *arguments, **state)

        return call

    seen = set()
    for name in ("send", "publish"):
        monkeypatch.setattr(Node, name, watched(getattr(Node, name)))
    keys = SMALL | {"algorithm": algorithm, "stations.speed": "10MFLOPS", "duration": "1s", "log.interval": "1s"}
    summary = backhaul.run(keys).summary
    assert (owed, summary["stop"], summary["notes"]) == ([], "finished", [])
    assert summary["sum_rate"] > 0
    assert summary["time_s"] >= summary["operations"] / 4 / 10e6


@pytest.mark.parametrize("algorithm", ["consensus-sca", "wmmse", "admm"])
def test_in_rounds_a_speed_changes_the_times_and_not_the_result(algorithm):
    keys = SMALL | {"algorithm": {"name": algorithm, "timing": "sync", "steps": 6}, "links.delay": 0, "duration": "1s"}
    fixed, slow, quick = (
        backhaul.run(keys, overrides={"stations.speed": speed}).summary for speed in (None, "10MFLOPS", "40MFLOPS")
    )
    assert fixed["sum_rate"] == slow["sum_rate"] == quick["sum_rate"]
    assert slow["operations"] == quick["operations"]
    assert slow["mean_step_s"] == pytest.approx(4 * quick["mean_step_s"], rel=0.01)


def test_a_run_repeats_whatever_the_process_has_cached():
    from backhaul_beamforming.radio._arc import arc_of

    arc_of.cache_clear()
    keys = SMALL | {"algorithm.name": "robust-sca", "stations.speed": "20MFLOPS", "duration": "10ms"}
    for path in ("first.jsonl", "second.jsonl"):
        logged(keys, path)
    assert records("step", "first.jsonl")
    assert records(path="first.jsonl") == records(path="second.jsonl")


def test_the_toolkit_counts_a_product_as_the_textbook_does_and_sampling_not_at_all():
    counts = {}

    async def station(node):
        meter, spec = tk.Meter(), node.local.spec
        sample = node.local.sample()
        counts["sample"] = meter.take()
        f = tk.effective_channel(sample, spec, spec.start_capacitors())
        counts["channel"] = meter.take()
        received = tk.cross_terms(f, f)
        counts["terms"] = meter.take()
        tk.best_response(f, spec, f, received)
        counts["response"] = meter.take()

    users, subcarriers, antennas, elements = 5, 3, 2, 2 * 7
    problem = {"users": users, "subcarriers": subcarriers, "antennas": antennas, "elements": 7, "estimation": "pilots"}
    backhaul.run({"algorithm.name": station, "problem": problem, "duration": "1ms"})
    cascade = 8 * users * subcarriers * antennas * elements
    assert counts["sample"] == 0
    assert cascade < counts["channel"] < 2 * cascade
    assert counts["terms"] == 8 * subcarriers * users * antennas * users
    assert counts["response"] > 2 * counts["terms"]


def test_pilots_are_the_worlds_work_also_for_idle_surfaces():
    keys = SMALL | {"algorithm": {"name": "mr", "steps": 2}, "stations.speed": "1MFLOPS", "log.interval": "1s"}
    exact, piloted = (backhaul.run(keys | {"problem.estimation": kind}).summary for kind in ("gaussian", "pilots"))
    assert piloted["operations"] <= exact["operations"]


def test_the_plan_is_charged_for_the_iterations_that_it_takes():
    rng, weights, seen = np.random.default_rng(0), np.ones(8), set()
    for antennas, gain in ((32, 1), (8, 30), (2, 30)):
        factor = gain * (rng.standard_normal((2, 8, antennas)) + 1j * rng.standard_normal((2, 8, antennas)))
        gram = factor @ factor.conj().swapaxes(1, 2)
        plan, iterations = _lookahead._plan(gram, weights, 40, 1e-2)
        assert plan == pytest.approx(plain.lookahead_plan(gram, weights, iterations), abs=1e-6)
        cubes = metered(lambda gram=gram: _lookahead._counted_plan(gram, weights)) / (2 * 8 * 8**3)
        assert 2 * iterations + 3 < cubes < 1.3 * (2 * iterations + 3)
        seen.add(iterations)
    assert len(seen) > 1


def test_a_design_is_charged_for_each_evaluation(monkeypatch):
    evaluations, minimize = [], scipy.optimize.minimize

    def counting(*arguments, **options):
        evaluations.append((found := minimize(*arguments, **options)).nfev)
        return found

    monkeypatch.setattr(scipy.optimize, "minimize", counting)
    keys = SMALL | {"algorithm.name": "no-ris", "stations.speed": "1GFLOPS"}
    few, many = (backhaul.run(keys | {"algorithm.iterations": most}).summary["operations"] for most in (15, 40))
    variables, terms = 2 * 4 * 4 * 4 * 2, 8 * 4 * 4 * 4 * 8
    each = (many - few) / (evaluations[1] - evaluations[0])
    assert each == pytest.approx(2 * terms + 290 * variables, rel=0.2)


HUB = SMALL | {"algorithm": {"name": "central-circuit", "iterations": 5, "transport": "backhaul"}}


def test_a_design_that_outlasts_the_run_is_the_cause_unless_its_time_is_given():
    keys = HUB | {"stations.speed": ["1MFLOPS", "1MFLOPS", "1MFLOPS", "1TFLOPS"], "log.interval": "1s"}
    late = backhaul.run(keys).summary
    assert late["causes"][0].startswith("station 0 was still computing at the end")
    assert late["max_compute_s"] > late["time_s"]
    for remedy in ({"algorithm.hub": 3}, {"algorithm.solve_time": "2ms"}):
        assert backhaul.run(keys, overrides=remedy).summary["status"] == "converged"


def test_a_slow_processor_is_named_and_a_busy_hub_is_not():
    assert backhaul.run(HUB | {"stations.speed": "1GFLOPS", "log.interval": "1s"}).summary["causes"] == []
    uneven = SMALL | {"stations.speed": ["50MFLOPS", "50MFLOPS", "5MFLOPS", "50MFLOPS"]}
    assert backhaul.run(uneven).summary["causes"][0].startswith("station 2 is slow")


def test_free_designs_skip_the_cycles_that_they_miss_and_outlive_their_designer():
    keys = SMALL | {"algorithm": {"name": "central-mmse", "period": "2ms"}, "stations.speed": "10MFLOPS"}
    events = [{"at": "21ms", "node": 0, "state": "down"}, {"at": "30.5ms", "node": 0, "state": "up"}]
    summary = logged(keys | {"events": events}).summary
    times = [[step["t_ns"] for step in records("step") if step["node"] == node] for node in range(4)]
    assert times[1] == times[2] == times[3]
    assert set(times[0]) < set(times[1])
    assert times[0][-1] == times[1][-1] > 50e6
    assert times[1][0] == round(1e9 * summary["max_compute_s"]) > 2e6
    assert min(np.diff(times[1])) > 2.1e6


def test_slow_steps_are_the_cause_of_a_run_that_wanted_more():
    summary = backhaul.run(SMALL | {"stations.speed": "4MFLOPS"}).summary
    assert summary["causes"][0].startswith("computing held the run back")
    on_slow_links = {"stations.speed": "4MFLOPS", "links.delay": "10ms"}
    assert not any("computing" in cause for cause in backhaul.run(SMALL | on_slow_links).summary["causes"])


def test_the_verdict_starts_from_the_first_precoders_and_not_from_silence():
    keys = SMALL | {"algorithm.alpha": 1e-9, "stations.speed": "20MFLOPS"}
    assert "barely risen from its start" in backhaul.run(keys).summary["reason"]
