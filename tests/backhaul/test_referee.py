"""A folder of many runs holds all that they need, and `replay --verify` makes them again from it alone."""

import json
import shutil
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest
from support import cli, cli_json, quick_sweep, write

import backhaul
from backhaul import InputError, InputWarning, VerificationError
from backhaul._scenario.raw import open_scenario
from backhaul._sweep.limits import run_limit

STORED = Path(__file__).parents[1] / "stored"
MEAN = """
import numpy as np
from backhaul import Metric
from scaling import FACTOR

class Mean:
    metrics = (Metric("miss", "Miss", better="lower"),)
    def __init__(self, nodes, rng, X, spoil=False):
        self.values = FACTOR * np.loadtxt(X)
        if spoil:
            X.write_text("9 9")
    def local(self, node):
        return self.values[node]
    def score(self, published):
        return {"miss": abs(sum(state.get("x", 0) for state in published) - 100)}

async def station(node, gain=1.0):
    node.publish(x=gain * node.local)
"""
OWN = {
    "problem.kind": "work/mean.py:Mean",
    "problem.files.X": "work/data.txt",
    "algorithm.name": "work/mean.py:station",
    "topology.nodes": 2,
    "duration": "2ms",
}
GAINS = {"algorithm.params.gain": [1.0, 2.0]}
AVERAGE = {"problem.kind": "average", "duration": "30ms", "log.interval": "10ms"}


@pytest.fixture(autouse=True)
def _work():
    write({"work/mean.py": MEAN, "work/scaling.py": "FACTOR = 10", "work/data.txt": "1 2"})


def edit(path, change):
    held = json.loads(Path(path).read_text())
    change(held)
    Path(path).write_text(json.dumps(held))


def test_a_sweep_with_code_and_data_verifies_and_repeats_after_it_was_moved():
    table, _ = quick_sweep(OWN, GAINS, seeds=2)
    assert table.miss.tolist() == [70, 70, 40, 40]
    shutil.move("out", "elsewhere")
    shutil.rmtree("work")
    refused = cli("replay", "elsewhere", "--verify")
    assert (refused.exit_code, "--allow-code" in refused.stderr) == (2, True)
    assert cli_json("replay", "elsewhere", "--verify", "--allow-code", "--workers", 1) == {"verified": True, "runs": 4}
    again, _ = quick_sweep("elsewhere/scenario.toml", None, seeds=None, folder="again")
    assert again.run.tolist() == table.run.tolist()


@pytest.mark.usefixtures("in_process")
class TestInThisProcess:
    def test_an_edited_data_file_never_leaves_a_stale_row(self):
        quick_sweep(OWN, GAINS)
        write({"work/data.txt": "1 3"})
        with pytest.raises(InputError, match="data.txt has changed"):
            quick_sweep(OWN, GAINS)
        assert quick_sweep(OWN, GAINS, folder="new")[0].miss.tolist() == [60, 20]
        write({"other/data.txt": "1 1"})
        files = {"problem.files.X": ["work/data.txt", "other/data.txt"]}
        assert quick_sweep(OWN, files, folder="both")[0].miss.tolist() == [60, 80]
        write({"other/data.txt": "2 3"})
        assert quick_sweep(OWN, files, folder="both")[0].miss.tolist() == [60, 50]
        shutil.rmtree("work")
        assert cli_json("replay", "both", "--verify", "--allow-code")["runs"] == 3
        assert quick_sweep("both/scenario.toml", None, folder="again")[0].miss.tolist() == [60, 50]

    def test_the_runs_of_edited_code_verify_by_the_code_that_made_them(self):
        quick_sweep(OWN, GAINS)
        write({"work/scaling.py": "FACTOR = 20"})
        with pytest.warns(InputWarning, match="scaling.py changed"):
            quick_sweep(OWN, GAINS)
        assert cli_json("replay", "out", "--verify", "--allow-code")["runs"] == 4

    def test_an_edited_copy_of_the_data_is_found_and_put_right(self):
        quick_sweep(OWN, GAINS)
        next(Path("out").glob("inputs/*/data.txt")).write_text("1 4")
        with pytest.raises(VerificationError, match="row 0 .* cannot be run again: the input file data.txt .* changed"):
            backhaul.replay("out", verify=True, allow_code=True)
        assert len(backhaul.replay("out", verify=True, allow_code=True, inputs="work").table) == 2
        quick_sweep(OWN, GAINS)
        backhaul.replay("out", verify=True, allow_code=True)

    def test_every_row_that_differs_is_named_with_its_cause(self):
        table, _ = quick_sweep(AVERAGE, {"links.loss": ["10%", "40%"]}, seeds=3)
        edit(f"out/runs/{table.run[1]}.json", lambda run: run["summary"].update(error=0.5))
        edit(f"out/runs/{table.run[2]}.json", lambda run: run["curve"]["score"].__setitem__(1, 7.0))
        Path(f"out/runs/{table.run[3]}.json").unlink()
        rows = pd.read_csv("out/results.csv")
        rows.loc[5, "bytes_sent"] = 1
        rows[::-1].to_csv("out/results.csv", index=False, encoding="utf-8-sig", lineterminator="\r\n")
        result = cli("replay", "out", "--verify")
        assert result.exit_code == 1
        for text in (
            "in 4 of its 6 runs",
            "row 1 (links.loss=10%, seed 1): error is 0.5 in the sweep, but",
            "row 2 (links.loss=10%, seed 2): curve.score[1] is 7.0",
            f"row 3 (links.loss=40%, seed 0): runs/{table.run[3]}.json is missing",
            "row 5 (links.loss=40%, seed 2): bytes_sent is 1.0 in the table results.csv",
        ):
            assert text in result.stderr

    def test_a_search_verifies_beyond_its_scan(self):
        run_limit(open_scenario(AVERAGE), "links.delay=1ms..8ms", 0.01, None, 1, Path("out"), 1, None, False, False)
        probes = pd.read_csv("out/probes.csv")
        assert cli_json("replay", "out", "--verify")["runs"] == len(probes) > 5
        beyond = probes[~probes.run.isin(pd.read_csv("out/scan/results.csv").run)].iloc[0]
        edit(f"out/scan/runs/{beyond.run}.json", lambda run: run["summary"].update(steps=1))
        with pytest.raises(VerificationError, match=f"row {beyond.row} of probes.csv: steps is 1 in the sweep"):
            backhaul.replay("out", verify=True)

    @pytest.mark.parametrize(
        "name",
        ["format-1/sweep", "format-2/limit", "release-1.1/search-while-walking", "release-1.0/sweep-over-timing"],
    )
    def test_a_folder_of_an_earlier_release_verifies(self, name):
        assert cli_json("replay", STORED / name, "--verify")["runs"] == len(list((STORED / name).glob("**/runs/*")))

    def test_a_row_that_was_wrong_names_the_correction(self):
        with pytest.raises(VerificationError, match="(?s)row 0 .* Corrected since: a restart in rounds"):
            backhaul.replay(STORED / "release-1.0/sweep-with-restart", verify=True)

    def test_a_users_own_scenario_in_the_folder_is_left_alone(self):
        write({"out/scenario.toml": "problem.kind = 'average'  # mine\nduration = '5ms'\n"})
        quick_sweep("out/scenario.toml", {"links.loss": [0, 0.1]})
        assert "# mine" in Path("out/scenario.toml").read_text()
        quick_sweep(AVERAGE, {"links": [{"delay": "1ms"}, {"loss": 0.1}]}, folder="tables")
        assert tomllib.loads(Path("tables/scenario.toml").read_text())["sweep"] == {
            "seeds": 1,
            "vary": {"links": [{"delay": "1ms"}, {"loss": 0.1}]},
        }
        for options in ([], ["--verify", "--at", "1ms"]):
            assert "only --verify applies" in cli("replay", "tables", *options).stderr


def test_a_run_that_writes_to_its_data_file_spoils_no_other():
    assert [backhaul.run(OWN | {"problem.params.spoil": True}).summary["miss"] for _ in range(2)] == [70, 70]
    assert Path("work/data.txt").read_text() == "1 2"


def test_a_channel_model_gets_its_file_and_the_reference_follows_it():
    model = """
import numpy as np
class Flat:
    def __init__(self, geometry, rng, gain):
        self.gain = float(gain.read_text())
    def channels(self, time):
        return np.full((1, 1, 4, 1), self.gain, complex)
"""
    keys = {
        "problem.subcarriers": 4,
        "problem.model": "flat.py:Flat",
        "problem.files.gain": "gain.txt",
        "problem.reference": True,
    }
    keys |= {"topology.nodes": 1, "problem.users": 1, "problem.antennas": 1, "problem.surfaces": 0, "duration": "2ms"}
    references = []
    for gain in (1e-3, 2e-3):
        write({"flat.py": model, "gain.txt": str(gain)})
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            references.append(backhaul.run(keys).summary["reference_sum_rate"])
    assert references[1] - references[0] == pytest.approx(2, abs=0.01)  # four times the power


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"problem.files.X": "gone.txt"}, "problem.files.x: gone.txt: no such file"),
        ({"problem.files": ["work/data.txt"]}, "each file needs the name of the argument"),
        ({"problem.files.y": "work/data.txt"}, "problem.files: none of your classes takes 'y'"),
        ({"problem.params.X": 1}, "X is in both params and files"),
        ({"problem.kind": "average"}, "problem.files would have no effect"),
    ],
)
def test_a_bad_file_names_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        backhaul.run(OWN | keys)


def test_a_file_among_the_params_gets_a_warning():
    with pytest.warns(InputWarning, match="give it as problem.files.X"):
        backhaul.run(OWN, overrides={"problem.files": None, "problem.params.X": "work/data.txt"})
