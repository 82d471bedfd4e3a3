"""What was promised for good: the public interface, and that stored results keep opening. Add, but never change."""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from support import SMALL, cli, cli_json, write

import backhaul
from backhaul import toolkit
from backhaul._algorithms.base import ALGORITHMS
from backhaul._cli.commands import app
from backhaul._keys.parts import OWN
from backhaul._scenario.keys import known_keys
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.releases import release_of
from backhaul._scenario.resolve import resolve
from backhaul._verbs.folders import SOLUTION_FORMAT
from backhaul_analysis._limits import LIMIT_FORMAT
from backhaul_analysis._stored_runs import SWEEP_FORMAT
from backhaul_analysis._summary import SUMMARY_FORMAT
from backhaul_emulator.records import LOG_FORMAT

STORED = Path(__file__).parent / "stored"
PACKAGES = ("backhaul", "analysis", "beamforming", "emulator", "impairments", "topologies", "userinput")


def interface():
    def parameters(function):
        return " ".join(
            ("*" * (p.kind is p.KEYWORD_ONLY)) + p.name for p in inspect.signature(function).parameters.values()
        )

    def members(kind):
        return {
            n: parameters(m) if inspect.isfunction(m) else ""
            for n, m in inspect.getmembers(kind)
            if n[0] != "_" and not hasattr(dict, n)
        }

    commands = typer.main.get_command(app).commands
    return {
        "packages": {name: " ".join(importlib.import_module(name).__all__) for name in PACKAGES},
        "verbs": {name: parameters(getattr(backhaul, name)) for name in backhaul.__all__ if name.islower()},
        "classes": {kind.__name__: members(kind) for kind in (backhaul.Node, backhaul.Message, backhaul.Result)},
        "toolkit": {
            name: parameters(part) if inspect.isfunction(part) else {"": parameters(part.__init__)} | members(part)
            for name, part in ((name, getattr(toolkit, name)) for name in toolkit.__all__)
        },
        "metric": parameters(backhaul.Metric),
        "commands": {name: " ".join(o for p in command.params for o in p.opts) for name, command in commands.items()},
        "keys": {path: " ".join(names) for path, names in known_keys().items()},
        "algorithms": " ".join(name for name in ALGORITHMS.members if name != OWN),
        "defaults": resolve(open_scenario(None)).table,
    }


def test_the_interface_is_as_pinned():
    assert interface() == json.loads((STORED / "interface.json").read_text())


def assert_offers(now, released, where=""):
    if isinstance(released, dict):
        for name, part in released.items():
            assert_offers(now[name], part, f"{where}.{name}")
    elif isinstance(released, str):
        assert set(released.split()) <= set(now.split()), where
    else:
        assert now == released, where


@pytest.mark.parametrize("release", sorted(STORED.glob("release-*")), ids=lambda path: path.name)
def test_all_that_a_release_offered_is_still_there(release):
    assert_offers(interface(), json.loads((release / "interface.json").read_text()))


def test_the_old_package_names_give_the_same_modules():
    for name in ("emulator", "emulator.records", "impairments.units", "analysis.reports", "beamforming.stations"):
        assert importlib.import_module(name) is importlib.import_module(f"backhaul_{name}")


def test_a_users_modules_may_have_the_old_package_names():
    for name in ("emulator.py", "beamforming.py", "impairments.py", "userinput.py", "topologies/__init__.py"):
        write({name: "MINE = True"})
    keys = SMALL | {"duration": "3ms"}
    script = f"import backhaul, emulator, topologies\nbackhaul.report(backhaul.run({keys}, out='run').folder)\n"
    write({"analysis.py": script + f"print(len(backhaul.sweep({keys})), emulator.MINE, topologies.MINE)"})
    result = subprocess.run([sys.executable, "analysis.py"], capture_output=True, text=True)
    assert result.stdout == "1 True True\n", result.stderr


@pytest.fixture(params=sorted(STORED.glob("format-*")), ids=lambda path: path.name)
def stored(request):
    return Path(shutil.copytree(request.param, "stored"))


def test_a_stored_run_opens_whole(stored):
    summary = json.loads((stored / "run/summary.json").read_text())
    replayed = backhaul.replay(stored / "run", verify=True)
    assert replayed.summary.items() >= summary.items()
    pd.testing.assert_frame_equal(replayed.curve, pd.read_csv(stored / "run/curve.csv"))
    assert "consensus-sca on 3 stations" in backhaul.report(stored / "run").read_text()
    again = backhaul.run(stored / "scenario.toml", overrides={"algorithm": replayed.scenario["algorithm"]}).solution
    with np.load(stored / "run/solution.npz") as solution:
        for name in set(solution) - {"format"}:
            np.testing.assert_allclose(again[name], solution[name], atol=1e-6)


def test_a_stored_sweep_opens_whole_and_resumes_with_nothing_to_do(stored):
    table = pd.read_csv(stored / "sweep/results.csv")
    assert cli("report", stored / "sweep").exit_code == 0
    assert cli_json("rerun", stored / "sweep", 1)["sum_rate"] == pytest.approx(table.sum_rate[1])
    assert cli_json("sweep", stored / "scenario.toml", "--out", stored / "sweep")["new"] == 0
    kept = [name for name in table if not re.search("(to|reached)_target|notes", name)]  # 1.0 counted a spike
    pd.testing.assert_frame_equal(pd.read_csv(stored / "sweep/results.csv")[kept], table[kept])


def opened_whole(name, objective):
    folder = Path(shutil.copytree(STORED / "format-2" / name, name))
    summary = json.loads((folder / "summary.json").read_text())
    assert backhaul.load(folder).summary == summary and objective in summary
    return folder, summary


def test_a_stored_problem_of_ones_own_opens_and_verifies():
    folder, summary = opened_whole("own", "miss")
    assert backhaul.replay(folder, verify=True, allow_code=True).summary.items() >= summary.items()


def test_a_stored_shared_sum_opens_and_says_why_it_differs():
    folder, _ = opened_whole("cell-free", "sum_rate")
    with pytest.raises(backhaul.VerificationError, match="Corrected since: robust-sca on its shared sum"):
        backhaul.replay(folder, verify=True)


def test_a_stored_search_opens_whole_and_resumes_with_nothing_to_do():
    folder = Path(shutil.copytree(STORED / "format-2/limit", "limit"))
    table = pd.read_csv(folder / "limits.csv")
    assert backhaul.load(folder).table.limit.tolist() == pytest.approx(table.limit.tolist())
    keys = ("problem.kind=average", "duration=30ms", "log.interval=10ms")
    question = ("--search", "links.delay=1ms..8ms", "--target", 0.01, "--seeds", 1)
    assert cli_json("limit", *(word for key in keys for word in ("--set", key)), *question, "--out", folder)["new"] == 0
    pd.testing.assert_frame_equal(pd.read_csv(folder / "limits.csv")[list(table)], table)


def test_every_format_that_was_released_has_a_sample():
    newest = sorted(STORED.glob("format-*"))[-1]
    files = ("run/summary.json", "sweep/sweep.json", "limit/limit.json")
    stored = [json.loads((newest / name).read_text())["format"] for name in files]
    with (newest / "run/events.jsonl").open() as log, np.load(newest / "run/solution.npz") as solution:
        stored += [json.loads(log.readline())["format"], solution["format"]]
    written = [SUMMARY_FORMAT, SWEEP_FORMAT, LIMIT_FORMAT, LOG_FORMAT, SOLUTION_FORMAT]
    # A format may still grow until its release, which pins its interface and adds its sample.
    is_released = (STORED / "release-{}.{}".format(*release_of(version("backhaul")))).exists()
    assert {now - then for now, then in zip(written, stored, strict=True)} <= ({0} if is_released else {0, 1})


if __name__ == "__main__":  # pins the interface anew, after an addition
    (STORED / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
