import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import AVERAGE, SMALL, as_sets, balances, cli, cli_json, logged, records

import backhaul


def own(source, *settings):
    Path("own.py").write_text(source)
    return cli("run", "--set", "algorithm.name=own.py:station", *as_sets(dict(settings)), "--out", "out", "--json")


def test_a_run_writes_its_files():
    summary = cli_json("run", *as_sets(SMALL | {"links.loss": "10%"}), "--out", "out")
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert balances(summary)
    with np.load("out/solution.npz") as solution:
        shapes = {name: solution[name].shape for name in ("precoders", "reflection", "capacitors")}
    assert shapes == {"precoders": (4, 4, 4, 2), "reflection": (4, 16), "capacitors": (16,)}
    log = records(path="out/events.jsonl")
    assert (log[0]["scenario"]["links"]["loss"], log[-1]["summary"]) == ("10%", summary)
    assert {record["event"] for record in log} == {
        "start",
        "topology",
        "gap",
        "send",
        "deliver",
        "drop",
        "step",
        "sample",
        "end",
    }
    assert Path("out/convergence.png").read_bytes()[:4] == b"\x89PNG"


def test_a_folder_takes_the_same_run_again_but_no_other():
    command = ["run", *as_sets(AVERAGE), "--out", "out"]
    assert "converged" in cli(*command).stdout
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    refused = cli(*command, "--set", "seed=1")
    assert (refused.exit_code, "different run" in refused.stderr) == (2, True)
    assert cli(*command).exit_code == 0
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("level", "kinds"), [("metrics", {"start", "topology", "gap", "sample", "end"}), ("off", {"start", "end"})]
)
def test_the_log_level_changes_the_log_alone(level, kinds):
    assert logged(AVERAGE).summary == logged(AVERAGE | {"log.level": level}).summary
    assert {record["event"] for record in records()} == kinds


def test_a_crash_exits_1_with_node_time_and_line_and_closes_the_log():
    result = own(
        "import asyncio\nasync def station(node):\n    await asyncio.sleep(0.002)\n    raise KeyError('\\x1b[31m')\n"
    )
    assert (result.exit_code, result.stdout) == (1, "")
    assert "node 0 at 2ms of virtual time: KeyError" in result.stderr
    assert "own.py, line 4" in result.stderr
    assert "\x1b" not in result.stderr
    assert records(path="out/events.jsonl")[-1]["stop"] == "crashed"


def test_a_diverged_run_is_a_result_in_strict_json_and_prints_stay_out_of_it():
    result = own(
        "async def station(node):\n    print('hello')\n    node.publish(value=float('nan'))\n",
        ("problem.kind", "average"),
    )
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["status"], summary["error"]) == (0, "diverged", None)


@pytest.mark.parametrize(
    ("source", "code", "message"),
    [
        ("def station(node): pass", 2, "must be a coroutine function"),
        ("async def staton(node): pass", 2, "did you mean 'staton'"),
        ("async def station(node, gain): pass", 2, "algorithm.params"),
        ("async def station(node:", 2, "own.py: loading it raised SyntaxError"),
        ("async def station(node): node.publish(precoders=[[[9] * 2] * 16] * 4)", 1, "over the limit of 1 W"),
        ("async def station(node): node.publish(precoders=[1])", 1, "shape"),
        ("async def station(node): node.publish(capacitors=[5] * 288)", 1, "leave their range"),
        ("async def station(node): node.publish(precoder=0)", 1, "did you mean 'precoders'"),
        ("async def station(node): node.record(x=object())", 1, "node 0 at 0ms"),
    ],
)
def test_faults_of_an_own_algorithm(source, code, message):
    result = own(source)
    assert (result.exit_code, message in result.stderr) == (code, True), result.stderr


def test_an_own_beamformer_is_scored_like_the_built_in_start():
    async def station(node):
        radio = node.local
        capacitors = radio.spec.start_capacitors()
        direct, bs_ris, ris_ue = radio.sample().arrays()
        f = direct + np.einsum("kmn,km,ukm->ukn", bs_ris.conj(), radio.spec.reflection(capacitors).conj(), ris_ue)
        node.publish(precoders=f * np.sqrt(radio.spec.power) / np.linalg.norm(f), capacitors=capacitors)

    expected = backhaul.run(SMALL).curve.sum_rate[0]
    assert backhaul.run(SMALL | {"algorithm.name": station}).summary["sum_rate"] == pytest.approx(expected, rel=1e-9)


HEAVY = {"numpy", "networkx", "numba", "scipy.linalg", "scipy.sparse", "pandas", "matplotlib", "bokeh", "structlog"}
AT_FIRST_OUTPUT = """
import io, os, sys
from backhaul._cli import main

class Probe(io.StringIO):
    def write(self, text):
        if super().write(text):
            print(*sys.modules, file=sys.__stdout__, flush=True)
            os._exit(0)

sys.stdout = Probe()
main()
"""


@pytest.mark.parametrize(
    ("arguments", "needed"),
    [
        (["--help"], set()),
        (["run", "--set", "problem.kind=average", "--set", "duration=5ms"], {"numpy", "networkx"}),
        (["run", "--set", "duration=5ms"], {"numpy", "networkx", "numba"}),
    ],
)
def test_a_command_answers_before_it_imports_what_it_does_not_need(arguments, needed):
    backhaul.run({"duration": "5ms"})  # so that the kernels need no compiler
    environment = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    loaded = subprocess.check_output([sys.executable, "-c", AT_FIRST_OUTPUT, *arguments], text=True, env=environment)
    assert HEAVY & set(loaded.split()) == needed


def test_topology_draws_and_shows_labels_as_text():
    Path("net.csv").write_text("source,target\n$\\frac$,\x1b[2J\n")
    result = cli("topology", "net.csv", "--draw", "net.png")
    assert ("\\x1b[2J" in result.stdout, "\x1b" in result.stdout) == (True, False)
    assert Path("net.png").stat().st_size > 1000


def test_an_interrupted_repeat_leaves_the_finished_run_whole():
    source = "import os\nasync def station(node):\n    if os.path.exists('stop'): raise KeyboardInterrupt\n"
    assert own(source, ("problem.kind", "none")).exit_code == 0
    before = {path: path.read_bytes() for path in Path("out").glob("*.*")}
    Path("stop").touch()
    assert own(source, ("problem.kind", "none")).exit_code == 130
    assert before == {path: path.read_bytes() for path in Path("out").glob("*.*")}


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (2**70, "1180591620717411303424"),
        (b"\x00\xff", "00ff"),
        ({(0, 1): [-(2**64), 3]}, {"(0, 1)": ["-18446744073709551616", 3]}),
        (np.array([2**70, 1]), ["1180591620717411303424", 1]),
        ("\ud800", "\\ud800"),
        (Fraction(1, 4), 0.25),
        (np.longdouble(2), 2.0),
    ],
    ids=ascii,
)
def test_what_json_lacks_is_recorded_all_the_same(value, written):
    async def station(node):
        node.record(value=value)

    logged({"problem.kind": "none", "algorithm.name": station})
    assert records("record")[0]["fields"] == {"value": written}


def test_what_cannot_be_recorded_fails_with_a_log_or_without():
    async def station(node):
        node.record(value=[object()])

    with pytest.raises(backhaul.StationError, match="object cannot be recorded"):
        backhaul.run({"problem.kind": "none", "algorithm.name": station, "log.level": "off"})
