"""Every stored run has its scenario, so `rerun` reaches it."""

import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import cli, cli_json, quick_sweep, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._scenario.raw import open_scenario
from backhaul._sweep.limits import run_limit

STORED = Path(__file__).parents[1] / "stored"
KEYS = {"problem.kind": "average", "duration": "30ms", "log.interval": "10ms"}


def search(keys, target, folder):
    return run_limit(open_scenario(keys), "links.delay=1ms..8ms", target, None, 1, Path(folder), 1, None, False, False)


def test_every_run_of_a_search_reruns_away_from_its_inputs():
    write({"ring.csv": "source,target\n0,1\n1,2\n2,3\n3,0\n"})
    search(KEYS | {"topology.file": "ring.csv"}, "99% of perfect", "out")
    Path("ring.csv").unlink()
    probes = pd.read_csv("out/probes.csv")
    assert len(probes) > 5  # beyond the scan
    assert {path.stem for path in Path("out/scan/runs").iterdir()} == {*probes.run, *probes.perfect_run}
    with warnings.catch_warnings(action="error"):
        for probe in probes.to_dict("records"):
            again = backhaul.rerun("out", probe["row"])
            assert (again.scenario["links"]["delay"], again.summary["error"]) == (
                probe["links.delay"],
                pytest.approx(probe["error"]),
            )
        assert backhaul.rerun("out", probes.perfect_run[0]).scenario["links"]["delay"] == "0ms"
    assert cli_json("rerun", "out", probes.run[3])["error"] == pytest.approx(probes.error[3])


def test_a_run_that_the_grid_no_longer_has_reruns_by_its_name():
    wide, _ = quick_sweep(KEYS, {"links.loss": ["10%", "40%"]}, seeds=2)
    quick_sweep(KEYS, {"links.loss": ["10%"]})
    assert backhaul.rerun("out", wide.run[3]).summary["error"] == wide.error[3]


def test_a_search_of_release_1_1_gains_its_scenarios_when_repeated():
    shutil.copytree(STORED / "format-2/limit", "old")
    before = pd.read_csv("old/probes.csv")
    with pytest.raises(InputError, match="repeat its command"):
        backhaul.rerun("old", 2)
    with pytest.warns(InputWarning, match="runs by backhaul 1.1.0"):
        assert search(KEYS, 0.01, "old")[1] == 0
    assert backhaul.rerun("old", 2).summary["error"] == pytest.approx(before.error[2])


def test_a_narrowed_sweep_of_release_1_0_keeps_the_scenarios_of_all_its_runs():
    shutil.copytree(STORED / "release-1.0/sweep-over-timing", "old")
    before = backhaul.load("old").table
    keys = {"problem.elements": 4, "problem.subcarriers": 2, "duration": "10ms", "log.interval": "5ms"}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        quick_sweep(keys, {"algorithm.timing": ["sync"]}, folder="old")
        assert backhaul.rerun("old", before.run[0]).summary["sum_rate"] == pytest.approx(before.sum_rate[0])


def test_a_bad_name_or_a_damaged_scenario_names_the_cause():
    table, _ = quick_sweep(KEYS, None)
    for name, cause in (
        ("../x", "neither a row's number nor"),
        ("abc-0", "holds no scenario abc"),
        ("1", "rows 0 to 0"),
    ):
        result = cli("rerun", "out", name)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    next(Path("out/scenarios").iterdir()).write_text("[]")
    with pytest.raises(InputError, match="is damaged"):
        backhaul.rerun("out", table.run[0])
