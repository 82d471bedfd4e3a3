"""The examples that bring code of their own do what they say."""

import runpy
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import plain
import pytest
from scipy.linalg import block_diag
from support import ROOT, SMALL, with_channels

import backhaul
from backhaul_emulator import random_stream

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("name", ["least_squares.py", "best_response.py"])
def test_it_is_short(name):
    assert len((EXAMPLES / name).read_text("utf-8").splitlines()) < 60


@pytest.mark.parametrize("links", [{}, {"delay": "1ms", "loss": "30%"}])
def test_dgd_keeps_its_known_bias_and_tracking_is_exact(links):
    def run(name):
        keys = {"algorithm": {"name": f"{EXAMPLES}/least_squares.py:{name}", "steps": 300}, "duration": "20s"}
        return backhaul.run(EXAMPLES / "least-squares.toml", overrides=keys | {"links": links})

    problem = runpy.run_path(str(EXAMPLES / "least_squares.py"))["LeastSquares"](6, random_stream(0, "problem"))
    laplacian = np.kron(np.eye(6) - plain.metropolis(nx.to_numpy_array(nx.cycle_graph(6))), np.eye(5))
    pull = np.einsum("nrd,nr->nd", problem.a, problem.b).ravel()
    fixed_point = np.linalg.solve(laplacian + 0.15 * block_diag(*(a.T @ a for a in problem.a)), 0.15 * pull)
    biased, exact = run("dgd"), run("tracking")
    assert biased.solution["x"].ravel() == pytest.approx(fixed_point, abs=1e-9)
    assert biased.summary["distance"] > 0.05 > 1e-10 > exact.summary["distance"]
    assert (biased.summary["reason"], exact.summary["status"]) == (
        "the distance from the optimum has settled",
        "converged",
    )


@pytest.mark.parametrize("rounds", [True, False])
def test_best_response_matches_an_independent_wmmse_and_gains_from_the_ris(rounds):
    algorithm = {"name": f"{EXAMPLES}/best_response.py:station", "params": {"rounds": rounds}}
    h = plain.random_channels(np.random.default_rng(2), b=3, u=2, k=2, n=2)[0]
    summary = backhaul.run(with_channels(h) | {"algorithm": algorithm}).summary
    assert summary["sum_rate"] == pytest.approx(plain.wmmse(h, 1.0, 100) / 2, rel=0.005)
    keys = SMALL | {"problem.elements": 144, "algorithm": algorithm, "duration": "100ms"}
    tuned, frozen = (backhaul.run(keys | {"algorithm.params.ris_step": step}).summary for step in (0.03, 0))
    assert tuned["sum_rate"] > frozen["sum_rate"] + 2


def test_munich_says_what_to_install(monkeypatch):
    for name in ("drjit", "mitsuba", "sionna"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(SystemExit, match=r'^[^\n]*pip install "\.\[raytracing\]"$'):
        runpy.run_path(str(EXAMPLES / "munich.py"))["main"]("munich")
    assert list(Path().iterdir()) == []


def test_munich_sweeps_the_channels_that_are_already_traced(capsys):
    h = 1e-5 * plain.random_channels(np.random.default_rng(0), b=3, u=2, k=2, n=2)[0]
    np.savez("still.npz", direct=h)
    np.savez("walking.npz", direct=[h, h[::-1]], time=[0, 0.01])
    example = runpy.run_path(str(EXAMPLES / "munich.py"))
    example["SCENARIO"]["duration"] = "20ms"
    example["main"](".")
    printed = capsys.readouterr().out
    assert printed.count("robust-sca") == 4 and "NaN" not in printed
