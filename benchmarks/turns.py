"""Release 1.0 and this one doing the same work in turns, so that a drift in the machine's speed hits both."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any, NamedTuple

from benchmarks.measure import release_folder

_WORKER = """
import json, sys, time, warnings, backhaul
from threadpoolctl import threadpool_limits
from benchmarks import messages, steps
warnings.simplefilter("ignore")
for work in sys.stdin:
    with threadpool_limits(1):
        began = time.process_time()
        facts = eval(work)
        print(json.dumps([time.process_time() - began, facts]), flush=True)
"""


class Turn(NamedTuple):
    seconds: float  # of CPU time
    facts: Any


@contextmanager
def releases_in_turn() -> Iterator[Callable[[str, int], tuple[list[Turn], list[Turn]]]]:
    """A function from a Python expression and a number of rounds to the turns of release 1.0, and of this one."""
    with release_folder() as folder, _worker(folder) as old, _worker(None) as new:
        if _turn(old, "backhaul.__file__").facts == _turn(new, "backhaul.__file__").facts:
            sys.exit("both processes imported the same release; unset PYTHONSAFEPATH")

        def take_turns(work: str, rounds: int) -> tuple[list[Turn], list[Turn]]:
            turns: dict[subprocess.Popen[str], list[Turn]] = {old: [], new: []}
            for number in range(rounds + 1):  # the first warms up
                order = (old, new) if number % 2 else (new, old)
                for worker in order:
                    turns[worker].append(_turn(worker, work))
            return turns[old][1:], turns[new][1:]

        yield take_turns


def speed_up(old: list[float], new: list[float]) -> str:
    """The median and the range of the rounds' ratios of two costs."""
    ratios = [before / now for before, now in zip(old, new, strict=True)]
    return f"{median(ratios):.2f}× as fast ({min(ratios):.2f} to {max(ratios):.2f})"


def _worker(folder: str | None) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", _WORKER]
    return subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def _turn(worker: subprocess.Popen[str], work: str) -> Turn:
    assert worker.stdin and worker.stdout
    print(work, file=worker.stdin, flush=True)
    answer = worker.stdout.readline()
    if not answer:
        sys.exit(f"{work} failed, with the error above")
    return Turn(*json.loads(answer))
