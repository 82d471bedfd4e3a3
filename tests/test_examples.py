"""The examples that bring code or an answer of their own do what they say."""

import runpy
import sys
from pathlib import Path

import numpy as np
import plain
import pytest
from support import ROOT, SMALL, with_channels

import backhaul

EXAMPLES = ROOT / "examples"


def test_best_response_is_short():
    assert len((EXAMPLES / "best_response.py").read_text("utf-8").splitlines()) < 60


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


def test_the_city_needs_wider_links_and_then_shorter_delays():
    def summary(preset, rate):
        return backhaul.run(EXAMPLES / "city.toml", overrides={"links": {"preset": preset, "rate": rate}}).summary

    today, enough, slow = summary("fronthaul", "1Gbit"), summary("fronthaul", "2.5Gbit"), summary("fibre", "10Gbit")
    assert today["carried_rate"] < 0.5 * today["sum_rate"]
    assert "link Exchange→Old Town" in str(today["causes"])
    assert enough["carried_rate"] > 0.9 * enough["sum_rate"]
    assert slow["carried_rate"] == pytest.approx(slow["sum_rate"])
    assert slow["carried_rate"] < 0.85 * enough["carried_rate"]


def test_the_city_gains_from_upgrading_one_trunk_alone(in_process):
    trunks = [["Exchange", "Uptown"], ["Exchange", "Old Town"], ["Old Town", "Harbour"]]
    gains = runpy.run_path(str(EXAMPLES / "city.py"))["gains"](trunks, seeds=1)[0]
    assert gains.pop("Exchange to Old Town") > 5
    assert list(gains) == pytest.approx([0, 0], abs=0.1)
