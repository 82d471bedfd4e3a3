"""The sum rate after 300 ms with 32 users, over 4 seeds, as steps are charged; and how long a hub's design takes."""

from statistics import mean
from typing import Any

import backhaul

SEEDS = range(4)
PROCESSORS: dict[str, dict[str, Any]] = {
    "1 ms a step": {},
    "10 ms a step": {"compute": "10ms"},
    "7 GFLOPS": {"speed": "7GFLOPS"},
    "20 GFLOPS": {"speed": "20GFLOPS"},
    "20 GFLOPS, with jitter": {"speed": "20GFLOPS", "compute_jitter": "0.2ms"},
    "140 GFLOPS, at least 1 ms": {"speed": "140GFLOPS", "compute": "1ms"},
}
ALGORITHMS = ({"name": "robust-sca"}, {"name": "consensus-sca", "averaging": True})
_HUB = {"name": "central-circuit", "transport": "backhaul"}


def _summary(algorithm: dict[str, Any], stations: dict[str, Any], users: int, seed: int) -> dict[str, Any]:
    keys = {"algorithm": algorithm, "stations": stations, "problem.users": users, "seed": seed}
    return backhaul.run(keys | {"log.interval": "300ms"}).summary


def main() -> None:
    for label, stations in PROCESSORS.items():
        cells = []
        for algorithm in ALGORITHMS:
            runs = [_summary(algorithm, stations, 32, seed) for seed in SEEDS]
            rates, steps = [run["sum_rate"] for run in runs], mean(run["steps"] for run in runs) / 4
            spread = f"{min(rates):.1f} to {max(rates):.1f}"
            cells.append(f"{algorithm['name']} {mean(rates):4.1f} ({spread}) in {steps:3.0f} steps")
        print(f"  {label:<26} {'; '.join(cells)}", flush=True)
    for users in (4, 32):
        run = _summary(_HUB, PROCESSORS["20 GFLOPS"], users, seed=0)
        print(f"  a hub at 20 GFLOPS with {users} users designs for {run['max_compute_s']:.2f} s: {run['status']}")
