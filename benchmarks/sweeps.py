"""Sweeps: two workers against one, the bookkeeping of 10,000 runs, and the README's study."""

import resource
import tempfile
import time
from pathlib import Path
from statistics import median

import backhaul
from benchmarks.measure import wall_time

STUDY = Path(__file__).parents[1] / "examples" / "delay-loss-topology.toml"
SHORT_RUN = {"duration": "30ms", "problem.csi_error": 0}  # a tenth of a default run, so bookkeeping weighs more
GRID = {"links.delay": [f"{n}00us" for n in range(1, 11)], "links.loss": [f"{n}%" for n in range(0, 50, 5)]}


def _scaling() -> None:
    def seconds(workers: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return wall_time("sweep", "--seeds", "120", "--workers", str(workers), "--out", folder)

    pairs = [(seconds(1), seconds(2)) for _ in range(2)]
    one, two = (median(times) for times in zip(*pairs, strict=True))
    print(f"  120 default runs: {one:.1f} s on one worker, {two:.1f} s on two, {median(a / b for a, b in pairs):.2f}×")


def _bookkeeping(seeds: int) -> None:
    """The parent process does nothing but bookkeeping: it validates, dispatches, stores, tabulates and draws."""

    def cpu(who: int) -> float:
        return sum(resource.getrusage(who)[:2])

    with tempfile.TemporaryDirectory() as folder:
        before = cpu(resource.RUSAGE_SELF), cpu(resource.RUSAGE_CHILDREN)
        runs = len(backhaul.sweep(SHORT_RUN, vary=GRID, seeds=seeds, out=folder))
        parent, workers = cpu(resource.RUSAGE_SELF) - before[0], cpu(resource.RUSAGE_CHILDREN) - before[1]
        began = time.perf_counter()
        backhaul.sweep(SHORT_RUN, vary=GRID, seeds=seeds, out=folder)
        resumed = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(
        f"  {runs:,} runs of 30 ms: workers {workers:.0f} s, bookkeeping {parent:.1f} s "
        f"({parent / (parent + workers):.1%}), its peak {peak:.0f} MB; resumed, with its report, in {resumed:.1f} s",
        flush=True,
    )


def main() -> None:
    _scaling()
    with tempfile.TemporaryDirectory() as folder:
        backhaul.sweep(SHORT_RUN, seeds=2, out=folder)  # compiles
    for seeds in (10, 100):
        _bookkeeping(seeds)
    with tempfile.TemporaryDirectory() as folder:
        print(f"  the README's study: {wall_time('sweep', str(STUDY), '--out', folder):.0f} s")
