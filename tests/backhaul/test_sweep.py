import contextlib
import errno
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from support import AVERAGE, SMALL, as_sets, cli, cli_json
from support import quick_sweep as sweep

import backhaul
from backhaul import InputError, InputWarning
from backhaul_analysis import compact_curve

VARY = {"links.delay": ["1ms", "5 ms"], "links.loss": [0, "30%"], "topology.kind": ["ring", "mesh"]}
SLOW = """
import asyncio, time
async def station(node, pause):
    time.sleep(pause * (node.id == 0))
    node.publish(value=node.rng.random())
"""
PROBLEM = """
from backhaul import Metric
class Spread:
    metrics = (Metric("spread", "Spread", better="lower"),)
    def __init__(self, nodes, rng): self.centre = rng.random()
    def local(self, node): pass
    def score(self, published): return {"spread": max(abs(state["value"] - self.centre) for state in published)}
"""
FAULTY = """
import os
async def station(node, fault):
    if fault == "exit": os._exit(1)
    if fault == "raise": raise ValueError("=HYPERLINK(<b>)")
    node.publish(value=float("inf") if fault == "diverge" else 1.5)
"""


def finished_runs():
    return {path: path.stat().st_mtime_ns for path in Path("out/runs").glob("*.json")}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_table_is_the_same_for_any_workers_and_each_row_can_be_rerun():
    table = backhaul.sweep(SMALL, vary=VARY, seeds=2, workers=2, out="out")
    sweep(SMALL, VARY, seeds=2, folder="serial")
    assert Path("out/results.csv").read_bytes() == Path("serial/results.csv").read_bytes()
    row = pd.read_csv("out/results.csv", converters={"sum_rate": float}).iloc[-1]
    assert row[["links.delay", "links.delay_s", "links.loss", "links.loss_fraction", "seed"]].tolist() == [
        "5 ms",
        0.005,
        "30%",
        0.3,
        1,
    ]
    rerun = cli_json("rerun", "out", row.row)
    assert (rerun["sum_rate"], rerun["bytes_sent"]) == (row.sum_rate, row.bytes_sent)
    assert table.groupby("seed").target.agg(set).tolist() == [
        {0.9 * best} for best in table.groupby("seed").sum_rate.max()
    ]
    curve = pd.read_csv("out/row-15/curve.csv")
    assert row.reached_target == (curve.sum_rate.iloc[-1] >= row.target)
    assert table.time_to_target_s.isna().tolist() == (~table.reached_target).tolist()
    assert {path.name for path in Path("out").glob("*.p*")} == {
        f"{n}.{e}" for n in ("heatmap", "trends", "curves", "distribution") for e in ("png", "pdf")
    }


@pytest.mark.parametrize(
    ("vary", "targets"),
    [
        ({"problem.csi_error": [0, 0.5], "links.loss": [0, 0.5]}, 1),
        ({"problem.power": ["1mW", "1W"]}, 1),
        ({"problem.power": ["1mW", "1W"], "links.loss": [0, 0.5]}, 2),
    ],
)
def test_the_cells_compared_share_a_target(vary, targets):
    assert sweep(SMALL | {"duration": "5ms"}, vary)[0].target.nunique() == targets


def test_a_seed_is_one_channel_draw_in_every_cell():
    table, _ = sweep(SMALL | {"duration": "1us"}, {"links.loss": [0, 0.5], "topology.kind": ["ring", "star"]}, seeds=3)
    assert (table.groupby("seed").sum_rate.nunique().tolist(), table.sum_rate.nunique()) == ([1, 1, 1], 3)


def test_a_widened_grid_runs_only_its_new_cells_and_another_base_is_refused():
    Path("net.txt").write_text("0 1\n1 2\n")
    keys = {"problem.kind": "average", "duration": "20ms", "topology.file": Path("net.txt").absolute()}
    assert sweep(keys, {"links.loss": [0, 0.1]})[1] == 2
    before = finished_runs()
    assert sweep(keys, {"links.loss": ["10%", 0, 0.2], "algorithm.name": ["push-sum", "gossip"]}, seeds=2)[1] == 10
    assert finished_runs().items() > before.items()
    with pytest.raises(InputError, match="duration was '20ms' and is now '30ms'"):
        sweep(keys | {"duration": "30ms"}, {"links.loss": [0]})
    with pytest.raises(InputError, match="links.jitter was unset"):
        sweep(keys | {"links.jitter": "1us"}, {"links.loss": [0]})
    Path("net.txt").write_text("0 1\n0 2\n")
    with pytest.raises(InputError, match="net.txt has changed"):
        sweep(keys, {"links.loss": [0]})


def test_a_full_disk_or_a_torn_file_loses_no_finished_run(monkeypatch):
    synced, fsync = [], os.fsync

    def until_full(descriptor):
        synced.append(fsync(descriptor))
        if len(synced) > 6:  # the manifest, the scenario in its two forms, and three runs
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", until_full)
        result = cli("sweep", *as_sets(AVERAGE), "--seeds", 6, "--workers", 1, "--out", "out")
    assert (result.exit_code, "No space left" in result.stderr, len(finished_runs())) == (1, True, 3)
    next(iter(finished_runs())).write_text('{"format": 1, "sum')
    table, fresh = sweep(AVERAGE, None, seeds=6)
    assert (fresh, set(table.status)) == (4, {"converged"})


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_it_resumes_after_a_signal_and_shares_its_folder_with_nobody(stop):
    Path("slow.py").write_text(SLOW)
    keys = AVERAGE | {"algorithm.name": "slow.py:station", "algorithm.params.pause": 0.15}
    command = ["sweep", *as_sets(keys), "--seeds", "10", "--workers", "1", "--out", "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "backhaul", *command],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: len(finished_runs()) >= 2)
        assert "in use" in cli(*command).stderr
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        errors = process.stderr.read().decode()  # ends once the workers have left too
    assert (process.returncode, "Traceback" in errors) == (130 if stop == signal.SIGINT else -9, False)
    before = finished_runs()
    assert sweep(keys, None, seeds=10)[1] == 10 - len(before) > 0
    assert finished_runs().items() > before.items()


def test_failures_are_marked_rows_and_the_others_finish():
    Path("faulty.py").write_text(FAULTY)
    keys = as_sets(AVERAGE | {"algorithm.name": "faulty.py:station"})
    result = cli(
        "sweep", *keys, "--vary", "algorithm.params.fault=exit,raise,diverge,=1+1", "--workers", 1, "--out", "out"
    )
    table = pd.read_csv("out/results.csv")
    assert (result.exit_code, table.status.tolist()) == (1, ["crashed", "crashed", "diverged", "not-converged"])
    assert table["algorithm.params.fault"][3] == "'=1+1"
    assert "=HYPERLINK(&lt;b&gt;)" in Path("out/report.html").read_text()
    assert cli("rerun", "out", 3).exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "links.delay=1ms,5"], "links.delay=5: links.delay: 5 needs a unit"),
        (["--vary", "links.delay=5ms,0.005s"], "give the same runs"),
        (["--vary", "links.delay=5ms,,1ms"], "empty"),
        (["--vary", "algorithm.samples=1,2"], "algorithm.samples: 1 and 2 give the same runs"),
        (["--vary", "seed=1,2"], "--seeds"),
        (
            ["--vary", "topology.kind=mesh,ring", "--set", "events=[{at=0,link=[0,2],loss=1}]"],
            "topology.kind=ring: events[0]",
        ),
        (["--seeds", "0"], "seeds"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_the_whole_grid_is_validated_first(arguments, message):
    result = cli("sweep", *arguments, "--out", "out")
    assert (result.exit_code, message in result.stderr, Path("out").exists()) == (2, True, False), result.stderr


def test_a_sweep_table_and_keys_that_only_some_cells_use():
    Path("s.toml").write_text(
        'duration = "3ms"\n[problem]\nelements = 2\n[sweep]\nseeds = 2\ntarget = 0.1\n"algorithm.samples" = [1, 2]\n'
        '[sweep.vary.algorithm]\nname = ["consensus-sca", "no-ris"]\n'
    )
    with pytest.warns(InputWarning, match="1 of 4 cells are not applicable"):
        table, fresh = sweep("s.toml", None, seeds=None)
    assert (len(table), fresh, set(table.time_to_target_s.dropna())) == (8, 6, {0})


@contextlib.contextmanager
def cluster(workers):
    """The address of a scheduler on this machine, and the processes: the scheduler's first."""
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    Path("elsewhere").mkdir()

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        return subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", str(port))]
    processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(workers)]
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask_gives_the_same_table_with_no_shared_files_and_a_worker_killed():
    Path("slow.py").write_text(f"import helper{SLOW}")
    Path("helper.py").touch()
    Path("own.py").write_text(PROBLEM)
    Path("net.txt").write_text("0 1\n1 2\n")
    keys = {
        "problem.kind": "own.py:Spread",
        "topology.file": "net.txt",
        "algorithm": {"name": "slow.py:station", "params": {"pause": 0.1}},
    }
    with cluster(workers=2) as (address, processes), ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep, keys, None, 24, None, address)
        wait_until(lambda: finished_runs() or running.done())
        Path("slow.py").rename("gone.py")
        processes[1].kill()
        assert len(finished_runs()) < 24
        assert set(running.result(timeout=60)[0].status) == {"not-converged"}
    Path("gone.py").rename("slow.py")
    sweep(keys, None, 24, workers=2, folder="local")
    assert Path("out/results.csv").read_bytes() == Path("local/results.csv").read_bytes()


def command_line(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "backhaul", *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )


def test_a_schedulers_death_is_one_line_and_loses_no_finished_run():
    Path("slow.py").write_text(SLOW)
    keys = as_sets(AVERAGE | {"algorithm.name": "slow.py:station", "algorithm.params.pause": 0.1})
    with cluster(workers=1) as (address, processes):
        process = command_line("sweep", *keys, "--seeds", 100, "--scheduler", address, "--out", "out")
        wait_until(finished_runs)
        processes[0].kill()
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors.count("\n"), "the same command resumes" in errors) == (1, 1, True), errors


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_within_an_import_is_no_traceback(module):
    Path(f"{module}.py").write_text(
        "import os, time\ntry:\n    os.kill(os.getpid(), 2)\n    time.sleep(9)\nexcept BaseException:\n    raise ImportError"
    )
    process = command_line("sweep", "--out", "out")
    assert (process.communicate(timeout=60)[1], process.returncode) == ("Interrupted.\n", 130)


def test_ctrl_c_while_a_worker_starts_is_no_traceback():
    Path("sitecustomize.py").write_text("import os, sys\nif 'LokyProcess' in str(sys.orig_argv): os.killpg(0, 2)")
    process = command_line("sweep", *as_sets(AVERAGE), "--out", "out", env=os.environ | {"PYTHONPATH": os.getcwd()})
    errors = process.communicate(timeout=60)[1]
    assert (errors.count("\n"), process.returncode) == (1, 130), errors


def test_a_sweep_of_crashes_shows_the_error_even_when_nobody_reads_its_output():
    Path("faulty.py").write_text(FAULTY)
    keys = as_sets(AVERAGE | {"algorithm.name": "faulty.py:station", "algorithm.params.fault": "raise"})
    vary = ["--vary", "links.delay=1ms,2ms", "--vary", "links.loss=0,10%"]
    with command_line("sweep", *keys, *vary, "--workers", 1, "--out", "out", stdout=subprocess.PIPE) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, errors.count("\n")) == (1, 1), errors
    assert "4 runs crashed. The first is row 0: node 0 at 0ms of virtual time: ValueError" in errors
    assert "ValueError" in Path("out/report.html").read_text()


def test_a_combination_that_run_refuses_is_not_applicable():
    Path("slow.py").write_text(SLOW.replace("pause)", "pause=0)"))
    vary = {"algorithm.name": ["gossip", "slow.py:station"], "algorithm.timing": ["async", "sync"]}
    with pytest.warns(InputWarning, match="1 of 4 cells are not applicable"):
        table = backhaul.sweep(AVERAGE, vary=vary, workers=1, out="out")
    assert (table.status == "not-applicable").tolist() == table.error.isna().tolist() == [False] * 3 + [True]
    assert (len(finished_runs()), len(pd.read_csv("out/comparison.csv"))) == (3, 3)
    with pytest.raises(InputError, match="row 3 is not applicable: algorithm.timing would have no effect"):
        backhaul.rerun("out", 3, allow_code=True)


def test_values_that_clash_only_with_each_other_are_not_applicable():
    vary = {"stations.compute": ["1ms", "2ms"], "stations.compute_jitter": ["2ms", "1ms"]}
    with pytest.warns(InputWarning, match="compute_jitter cannot exceed compute"):
        table = backhaul.sweep(AVERAGE, vary=vary, workers=1, out="out")
    assert table.status.tolist() == ["not-applicable"] + ["converged"] * 3
    assert table["stations.compute_jitter_s"].tolist() == [0.002, 0.001] * 2


def test_a_fixed_key_that_a_cell_ignores_is_noted_in_its_row():
    keys = SMALL | {"algorithm.timing": "sync", "duration": "2ms"}
    with pytest.warns(InputWarning, match="algorithm.timing does not apply to some cells"):
        table, _ = sweep(keys, {"algorithm.name": ["consensus-sca", "robust-sca"]})
    assert table.notes.str.contains("algorithm.timing does not apply").tolist() == [False, True]


SPIKY = """
import asyncio
async def station(node):
    for step in range(1000):
        node.publish(value=0 if step == 10 or (step >= 100 and step != 401) else 1)
        await asyncio.sleep(0.001)
"""


def test_the_time_to_target_is_that_from_which_a_run_stays_there():
    """The dip at 401 ms lies between the samples that a sweep keeps."""
    Path("spiky.py").write_text(SPIKY)
    keys = {"problem.values": [0, 0], "algorithm.name": "spiky.py:station", "log.interval": "1ms", "duration": "1s"}
    assert sweep(keys | {"sweep.target": 0.5}, None)[0].time_to_target_s.tolist() == [0.404]


def test_a_thinned_curve_keeps_every_dip():
    rates = [20.0] * 1000
    rates[501] = 3.0
    curve = compact_curve(
        dict.fromkeys(("time_s", "steps", "bytes_sent"), range(1000)) | {"sum_rate": rates}, "sum_rate"
    )
    assert (min(curve["score"]), min(curve["worst"])) == (20, 3)
