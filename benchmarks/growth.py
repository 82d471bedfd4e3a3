"""The cell-free model with pilots and 40 users, from 40 to 400 stations that are linked to their nearest, for 60 ms."""

import os

from benchmarks.measure import in_new_process

STATIONS = (40, 100, 200, 400)
ALGORITHMS = ({"name": "robust-sca"}, {"name": "local-mmse"}, {"name": "wmmse"})


def _run(stations: int, algorithm: dict[str, str], duration: str) -> str:
    scenario = {
        "problem": {"model": "cell-free", "estimation": "pilots"},
        "topology": {"kind": "nearest", "nodes": stations},
        "algorithm": algorithm,
        "duration": duration,
    }
    return f"logged({scenario!r}, {os.devnull!r}).summary['steps']"


def main() -> None:
    for algorithm in ALGORITHMS:
        print(f"  {algorithm['name']}")
        warm_up = f"from tests.support import logged; {_run(STATIONS[0], algorithm, '5ms')}"
        in_new_process("0", warm_up)  # compiling would count as peak memory
        for stations in STATIONS:
            cost = in_new_process(_run(stations, algorithm, "60ms"), warm_up)
            print(
                f"    {stations:3} stations {cost.seconds:6.1f} s {1e6 * cost.seconds / cost.facts:6.0f} µs a step "
                f"{cost.megabytes:5.0f} MB, of which {cost.idle_megabytes:.0f} before the run",
                flush=True,
            )
