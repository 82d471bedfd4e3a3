"""Every baseline at the book's size: 100 stations of 4 antennas, and 40 users. Each runs in a new process."""

from benchmarks.measure import in_new_process

BOOK = {"problem": {"model": "cell-free", "estimation": "pilots"}, "duration": "20ms", "log.interval": "5ms"}
SMALL = {"topology.nodes": 4, "duration": "2ms"}
ALGORITHMS = [
    *({"name": name} for name in ("mr", "local-mmse", "central-mmse", "team-mmse", "wmmse", "admm")),
    {"name": "central-mmse", "transport": "backhaul"},
    {"name": "wmmse", "timing": "sync"},
]


def main() -> None:
    for algorithm in ALGORITHMS:
        scenario = BOOK | {"algorithm": algorithm}
        cost = in_new_process(f"backhaul.run({scenario!r}).summary['sum_rate']", f"backhaul.run({scenario | SMALL!r})")
        name = " ".join(algorithm.values())
        print(f"  {name:<24} {cost.seconds:6.1f} s {cost.megabytes:6.0f} MB {cost.facts:6.1f} bit/s/Hz", flush=True)
