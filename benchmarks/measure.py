"""How the benchmarks measure."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

RELEASE = "3e202ef"  # 1.0

# Peak memory comes from /proc: getrusage would include what the parent held when it started the process.
_CHILD = """
import json, re, time, warnings, backhaul
warnings.simplefilter("ignore")
def megabytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
{warm_up}
idle, began = megabytes("VmRSS"), time.process_time()
facts = {work}
seconds = time.process_time() - began
print(json.dumps([seconds, megabytes("VmHWM"), idle, facts]))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak
    idle_megabytes: float  # after warming up
    facts: Any


def compare(unit: str, contenders: dict[str, Callable[[], int]], rounds: int = 7) -> None:
    """Each contender does some work and says how many units it was. The first is the baseline.

    They take turns, after a round of warming up, and each round gives one ratio of CPU time per unit.
    """
    costs: dict[str, list[float]] = {name: [] for name in contenders}
    with threadpool_limits(1):
        for _ in range(rounds + 1):
            for name, work in contenders.items():
                began = time.process_time()
                units = work()
                costs[name].append((time.process_time() - began) / units)
    baseline = next(iter(costs.values()))[1:]
    for name, own in costs.items():
        ratio = median(theirs / ours for theirs, ours in zip(baseline, own[1:], strict=True))
        print(f"  {name:<52} {1e6 * median(own[1:]):8.4g} µs a {unit}  {ratio:5.2f}×")


def in_new_process(work: str, warm_up: str = "", folder: str | None = None) -> Cost:
    """The CPU time of a Python expression, and the peak memory of a process that evaluates it in `folder`."""
    code = _CHILD.format(work=work, warm_up=warm_up)
    return Cost(*json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder)))


@contextmanager
def release_folder() -> Iterator[str]:
    """The source of release 1.0. A process started there runs it: Python looks in its working folder first."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def wall_time(*arguments: str) -> float:
    """Of one backhaul command."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "backhaul", *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began
