"""Wall-clock time of whole commands, and where that of `backhaul run` goes, against release 1.0."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median
from unittest.mock import patch

from benchmarks.measure import in_new_process, release_folder, wall_time

ROUNDS = 5


def _summary_and_end(source: str | None, out: str) -> tuple[float, float]:
    """When `backhaul run` prints its first line, and when it has ended."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "backhaul", "run", "--out", out]
    with subprocess.Popen(command, cwd=source, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        shown = time.perf_counter() - began
        process.stdout.read()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return shown, time.perf_counter() - began


def _first_run(source: str | None) -> float:
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=f"{folder}/cache"):
        return _summary_and_end(source, f"{folder}/run")[1]


def _runs(sources: dict[str, str | None], folder: str) -> None:
    """The versions take turns, after a round that fills their caches."""
    rounds = [
        [_summary_and_end(source, f"{folder}/{name}") for name, source in sources.items()] for _ in range(ROUNDS + 1)
    ]
    for (name, source), times in zip(sources.items(), zip(*rounds[1:], strict=True), strict=True):
        shown, ended = map(median, zip(*times, strict=True))
        emulation = in_new_process("backhaul.run().summary", "backhaul.run()", source).seconds
        print(
            f"  backhaul run, {name}: summary after {shown:.2f} s, of which {emulation:.2f} s emulate; "
            f"done after {ended:.2f} s; the first, which compiles, after {_first_run(source):.1f} s",
            flush=True,
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, release_folder() as release:
        _runs({"release 1.0": release, "now": None}, folder)
        for arguments in (["--help"], ["topology", "ring"], ["replay", f"{folder}/now"]):
            print(f"  backhaul {arguments[0]}: {median(wall_time(*arguments) for _ in range(ROUNDS)):.2f} s")
