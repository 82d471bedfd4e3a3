"""What release 1.0 stored, opened by this one."""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import cli, records

import backhaul
from backhaul import InputWarning, VerificationError

STORED = Path(__file__).parent / "stored"
OLD = STORED / "release-1.0"
RESTART = [{"at": "2ms", "node": 1, "state": "down"}, {"at": "3ms", "node": 1, "state": "up"}]


@pytest.mark.parametrize("name", ["crash", "robust", "repeated-design"])
def test_a_log_verifies_and_keeps_its_summary(name):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        summary = backhaul.replay(OLD / f"{name}.jsonl", verify=True).summary
    assert summary == records("end", OLD / f"{name}.jsonl")[0]["summary"] | {"causes": summary["causes"]}


def test_a_verdict_that_was_wrong_comes_with_todays():
    with pytest.warns(InputWarning, match="1.0.0 judged this run not-converged.* it is converged"):
        backhaul.replay(OLD / "repeated-design.jsonl")


def test_a_log_whose_result_was_wrong_says_what_was_corrected():
    with pytest.raises(
        VerificationError, match=r"backhaul 1\.0\.0, and this is .* Corrected since: a restart in rounds"
    ):
        backhaul.replay(OLD / "restart-in-rounds.jsonl", verify=True)


def test_a_stored_scenario_keeps_the_naive_tracker_but_passes_it_to_no_other_algorithm():
    log = STORED / "format-1/run"
    replayed = backhaul.replay(log)
    assert replayed.scenario["algorithm"]["running_sums"] is False
    for overrides, expected in (
        ({"algorithm.tau": 0.02}, False),
        ({"algorithm.running_sums": True}, True),
        ({"algorithm.name": "robust-sca"}, True),
    ):
        assert backhaul.replay(log, overrides=overrides).scenario["algorithm"]["running_sums"] is expected
    start, *_, end = records(path=OLD / "crash.jsonl")
    with pytest.warns(InputWarning, match="as release 1.0 stored it"):
        assert backhaul.run(start["scenario"]).summary["sum_rate"] == pytest.approx(end["summary"]["sum_rate"])


def test_a_widened_sweep_keeps_its_meaning_and_names_each_rows_version():
    shutil.copytree(STORED / "format-1", "old")
    command = ["sweep", "old/scenario.toml", "--seeds", 3, "--workers", 1, "--out", "old/sweep"]
    for _ in range(2):  # the second time, the manifest is this release's
        result = cli(*command)
        assert result.exit_code == 0
        for text in ("running_sums = false", "4 runs by backhaul 1.0.0", "choose another --out"):
            assert text in result.stderr
    table = pd.read_csv("old/sweep/results.csv")
    assert (table.backhaul_version == "1.0.0").tolist() == [True, True, False] * 2
    assert "4 by 1.0.0" in Path("old/sweep/report.html").read_text()
    assert backhaul.rerun("old/sweep", 2).scenario["algorithm"]["running_sums"] is False
    refused = cli(*command, "--set", "algorithm.running_sums=true")
    assert (refused.exit_code, "running_sums was False and is now True" in refused.stderr) == (2, True)


def test_a_row_whose_result_was_wrong_says_so_when_rerun_or_resumed():
    shutil.copytree(OLD / "sweep-with-restart", "old")
    with pytest.warns(InputWarning, match=r"differs from row 0: .* backhaul 1\.0\.0.* a restart in rounds"):
        backhaul.rerun("old", 0)
    keys = {"algorithm": {"name": "gossip", "timing": "sync"}, "duration": "10ms", "log.interval": "5ms"}
    with pytest.warns(InputWarning, match="may be wrong. Corrected since: a restart in rounds"):
        backhaul.sweep(keys | {"events": RESTART}, out="old")


def test_a_helper_that_was_never_stored_is_taken_from_the_working_folder():
    Path("helper.py").write_text("VALUE = 1.25\n")
    with pytest.warns(InputWarning, match="did not store the modules"):
        assert backhaul.rerun(OLD / "sweep-with-helper", 0, allow_code=True).summary["error"] == 0.25


def test_an_old_runs_folder_is_not_written_over():
    shutil.copytree(STORED / "format-1", "old")
    result = cli("run", "old/scenario.toml", "--out", "old/run")
    assert (result.exit_code, "by backhaul 1.0.0" in result.stderr) == (2, True)
    assert json.loads(Path("old/run/summary.json").read_text())["steps"] == 18
