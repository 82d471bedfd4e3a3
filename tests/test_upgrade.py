"""What release 1.0 stored, opened by this one."""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import cli, logged, quick_sweep, records, write

import backhaul
from backhaul import InputError, InputWarning, VerificationError

STORED = Path(__file__).parent / "stored"
OLD = STORED / "release-1.0"
TINY = {"problem.elements": 4, "problem.subcarriers": 2, "duration": "10ms", "log.interval": "5ms"}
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


def test_a_sweep_keeps_its_meaning_through_a_grid_that_does_not_show_it():
    shutil.copytree(OLD / "sweep-over-timing", "old")
    stored = pd.read_csv("old/results.csv")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        quick_sweep(TINY, {"algorithm.timing": ["sync"]}, folder="old")
        table, fresh = quick_sweep(TINY, {"algorithm.timing": ["async", "sync"]}, folder="old")
    assert (fresh, table.sum_rate.tolist()) == (0, pytest.approx(stored.sum_rate.tolist()))


@pytest.mark.parametrize(
    ("name", "in_release_1_0"), [("robust-messages", 8.108559746), ("rounds-messages", 8.108559746)]
)
def test_a_what_if_on_an_old_log_gives_what_release_1_0_gave(name, in_release_1_0):
    keys = {"algorithm.name": "consensus-sca", "algorithm.timing": "async"}
    assert backhaul.replay(OLD / f"{name}.jsonl", overrides=keys).summary["sum_rate"] == pytest.approx(in_release_1_0)


def test_a_what_if_names_the_defaults_that_another_algorithm_inherits():
    logged(TINY | {"algorithm.name": "robust-sca"})
    with pytest.warns(InputWarning, match="consensus-sca takes algorithm.averaging = true from the stored run"):
        backhaul.replay("events.jsonl", overrides={"algorithm.name": "consensus-sca"})
    with warnings.catch_warnings(action="error"):
        backhaul.replay("events.jsonl", overrides={"algorithm.name": "consensus-sca", "algorithm.averaging": True})


@pytest.mark.parametrize(
    ("seeds", "mark", "counts"), [(2, "1 of 2 seeds", [1, 1, 1]), (1, "newer runs only", [0, 0, 1])]
)
def test_a_figure_of_a_newer_metric_keeps_its_seeds_paired_and_says_so(seeds, mark, counts):
    shutil.copytree(OLD / "sweep-over-timing", "old")
    cells = [{"timing": "async"}, {"timing": "sync"}, {"timing": "sync", "tau": 0.02}]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        table, _ = quick_sweep(TINY, {"algorithm": cells}, seeds, folder="old")
    assert "backhaul 1.0.0 did not record least_rate, jain_index, user_rates" in table.notes[0]
    for name in ("least_rate", "user_rates_median"):
        with pytest.warns(InputWarning, match=f"so the figure shows {mark}"):
            figure = backhaul.load("old").plot(x="algorithm", y=name, out="figure.png")
        assert mark in figure.axes[0].get_ylabel().replace("\n", " ")
        assert pd.read_csv("figure.csv").filter(like="seed_").count(axis=1).tolist() == counts


def test_a_sweep_whose_params_were_a_tuple_resumes():
    shutil.copytree(STORED / "release-1.1/sweep-with-tuple", "old")
    write({"pair.py": next(Path("old").glob("inputs/*/pair.py")).read_text()})
    keys = {"problem.kind": "none", "algorithm.name": "pair.py:station", "duration": "1ms"}
    with pytest.raises(InputError, match="different scenario"):
        quick_sweep(keys | {"algorithm.params.pair": (1, 3)}, None, folder="old")
    with pytest.warns(InputWarning, match="got text or lists for params"):
        assert quick_sweep(keys | {"algorithm.params.pair": (1, 2)}, None, folder="old")[1] == 1


def test_a_sweep_whose_switch_was_text_is_done_again():
    shutil.copytree(STORED / "release-1.1/sweep-with-switch", "old")
    write({"switch.py": next(Path("old").glob("inputs/*/switch.py")).read_text()})
    keys = {"problem.kind": "none", "algorithm.name": "switch.py:station", "algorithm.params.quiet": False}
    with pytest.warns(InputWarning, match="got text or lists for params"):
        assert (
            pd.read_csv("old/results.csv").messages_sent[0],
            quick_sweep(keys, None, folder="old")[0].messages_sent[0],
        ) == (0, 4)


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


def test_a_run_whose_reference_was_low_verifies_and_says_so():
    log, corrected = STORED / "release-1.1/low-reference.jsonl", r"its reference was \d.*, and is now \d.* corrected"
    with pytest.warns(InputWarning, match=f"events verify, but {corrected}"):
        backhaul.replay(log, verify=True)
    write({"edited.jsonl": log.read_text().replace('"user_rates":[', '"user_rates":[1,')})
    with pytest.raises(VerificationError, match="user_rates"):
        backhaul.replay("edited.jsonl", verify=True)
    shutil.copytree(STORED / "release-1.1/sweep-with-low-reference", "old")
    with pytest.warns(InputWarning, match=f"1 runs differ only in their reference.*{corrected}"):
        backhaul.replay("old", verify=True, workers=1)
    with pytest.warns(InputWarning, match=f"repeats row 0, but {corrected}"):
        backhaul.rerun("old", 0)
    with pytest.warns(InputWarning, match="may be wrong. Corrected since: the reference"):
        quick_sweep(json.loads(Path("old/sweep.json").read_text())["cells"][0]["scenario"], None, folder="old")
