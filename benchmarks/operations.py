"""Counted operations against the CPU time of the mathematics that they stand for, in GFLOPS, on the paper's setup."""

import inspect
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import backhaul
import backhaul_beamforming.stations.hub.schemes
import backhaul_beamforming.stations.rivals
import backhaul_beamforming.stations.summing  # noqa: F401
from backhaul_beamforming.numerics import _operations

USERS = (4, 8, 16, 32)
ROUNDS = 3
_STEPS = {"steps": 12}
_ASCENT, _FRACTIONAL = {"iterations": 150}, {"iterations": 10}
_SUBCARRIERS, _WIDE = 16, 128
ALGORITHMS: dict[str, dict[str, Any]] = {
    "consensus-sca": _STEPS,
    "consensus-sca in rounds": _STEPS | {"timing": "sync"},
    "robust-sca": _STEPS,
    "robust-sca on a tree": _STEPS | {"cross_terms": "tracking"},
    "robust-sca mixing copies": _STEPS | {"shared_sum": False},
    "wmmse": _STEPS,
    "admm": _STEPS,
    "team-mmse": _STEPS,
    "mr": _STEPS,
    "local-mmse": _STEPS,
    "central-mmse": {},
    "central-circuit": _ASCENT,
    "central-flat": _FRACTIONAL,
    "central-lorentzian": _FRACTIONAL,
    "random-ris": _ASCENT,
    "no-ris": _ASCENT,
}
# All that a station calls in these is timed, whether or not it counts anything.
_MATHEMATICS = (
    "numerics._matrices",
    "radio",
    "solvers",
    "tools",
    "estimation._estimate",
    "stations.paper._compiled",
    "stations.summing._packing",
    "stations.hub.schemes",
)


class Stopwatch:
    """The CPU time within the outermost of the functions that it wraps, while a station's meter runs."""

    def __init__(self) -> None:
        self.seconds, self._is_running = 0.0, False

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def wrapper(*arguments: Any, **options: Any) -> Any:
            if self._is_running or not _operations._running.get():
                return function(*arguments, **options)
            self._is_running, began = True, time.process_time()
            try:
                return function(*arguments, **options)
            finally:
                self.seconds += time.process_time() - began
                self._is_running = False

        return wrapper


def _is_mathematics(thing: object) -> bool:
    room = str(getattr(thing, "__module__", "")).removeprefix("backhaul_beamforming.")
    return room.startswith(_MATHEMATICS)


def _entrances() -> Iterator[tuple[Any, str]]:
    """The mathematics' methods, and its functions under the names by which stations call them."""
    for path, module in list(sys.modules.items()):
        if not path.startswith("backhaul_beamforming."):
            continue
        for name, thing in vars(module).items():
            if not _is_mathematics(thing):
                continue
            if inspect.isclass(thing) and thing.__module__ == path:
                methods = (name for name, member in vars(thing).items() if inspect.isfunction(member))
                yield from ((thing, method) for method in methods if not method.startswith("_"))
            elif inspect.isfunction(thing) and ".stations." in path:
                yield module, name


@contextmanager
def stopwatch() -> Iterator[Stopwatch]:
    watch = Stopwatch()
    with ExitStack() as stack:
        for owner, name in list(_entrances()):
            stack.enter_context(patch.object(owner, name, watch.timed(getattr(owner, name))))
        yield watch


def measure(label: str, users: int, watch: Stopwatch, subcarriers: int = _SUBCARRIERS) -> tuple[float, float]:
    """The operations of a step, or of a design, and those in a second of the quickest round."""
    algorithm = ALGORITHMS[label] | {"name": label.split()[0]}
    problem = {"users": users, "subcarriers": subcarriers}
    keys = {"algorithm": algorithm, "problem": problem, "stations.speed": "2GFLOPS", "duration": "100s"}
    quickest = float("inf")
    for _ in range(ROUNDS):
        watch.seconds = 0.0
        summary = backhaul.run(keys | {"log.interval": "100s"}).summary
        quickest = min(quickest, watch.seconds)
    return summary["operations"] / (summary["steps"] if "steps" in algorithm else 1), summary["operations"] / quickest


def main() -> None:
    print(f"  {'users':<26}" + "".join(f"{users:>22}" for users in USERS) + "  most over least")
    rates: dict[tuple[str, int], float] = {}
    with stopwatch() as watch:
        for label in ALGORITHMS:
            found = [measure(label, users, watch) for users in USERS]
            own = [rate for _, rate in found]
            cells = "".join(f"{operations / 1e6:11.2f} M at {rate / 1e9:5.1f}" for operations, rate in found)
            print(f"  {label:<26}{cells}  {max(own) / min(own):.1f}", flush=True)
            rates |= {(label, users): rate for users, rate in zip(USERS, own, strict=True)}
        mean = geometric_mean(rates.values())
        misses = {case: rate / mean for case, rate in rates.items() if not 1 / 3 <= rate / mean <= 3}
        print(f"  {len(misses)} of {len(rates)} are beyond a factor of 3 of the geometric mean, {mean / 1e9:.1f}")
        for (label, users), share in misses.items():
            # More subcarriers add arithmetic and no calls, so they show whether the calls are the cause.
            wide = (
                f"; {measure(label, users, watch, _WIDE)[1] / mean:.2f}× with {_WIDE} subcarriers" if share < 1 else ""
            )
            print(f"    {label} with {users} users: {share:.2f}×{wide}")
