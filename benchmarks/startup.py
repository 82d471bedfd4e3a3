"""Wall-clock time of whole commands, with the kernels already compiled."""

import tempfile
from statistics import median

from benchmarks.measure import wall_time


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for arguments in (["--help"], ["run", "--out", folder]):
            print(f"  backhaul {arguments[0]:<8} {median(wall_time(*arguments) for _ in range(5)):.2f} s")
