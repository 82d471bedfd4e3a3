"""Wall-clock time of whole commands, and where that of `backhaul run` goes."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median
from unittest.mock import patch

from benchmarks.measure import in_new_process, wall_time

ROUNDS = 5


def _summary_and_end(folder: str, *options: str) -> tuple[float, float]:
    """When `backhaul run` prints its first line, and when it has ended."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "backhaul", "run", "--out", folder, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        shown = time.perf_counter() - began
        process.stdout.read()
    return shown, time.perf_counter() - began


def _first_runs(folder: str) -> None:
    with patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/cache"):
        for name in ("consensus-sca", "robust-sca"):
            seconds = _summary_and_end(f"{folder}/{name}", "--set", f"algorithm.name={name}")[1]
            print(f"  the first run of {name}, which compiles: {seconds:.1f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _first_runs(folder)
        run = f"{folder}/run"
        shown, ended = map(median, zip(*(_summary_and_end(run) for _ in range(ROUNDS)), strict=True))
        emulation = in_new_process("backhaul.run().summary", "backhaul.run()").seconds
        print(
            f"  backhaul run: summary after {shown:.2f} s, of which {emulation:.2f} s emulate; done after {ended:.2f} s"
        )
        for arguments in (["--help"], ["topology", "ring"], ["replay", run]):
            print(f"  backhaul {arguments[0]}: {median(wall_time(*arguments) for _ in range(ROUNDS)):.2f} s")
