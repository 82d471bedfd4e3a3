"""robust-sca on a grid of 100 stations, with 40 users, 4 antennas, one subcarrier and no RIS, against release 1.0."""

from benchmarks.measure import in_new_process, release_folder

GRID = {
    "topology": {"kind": "grid", "nodes": 100},
    "problem": {"users": 40, "antennas": 4, "subcarriers": 1, "surfaces": 0},
    "algorithm": {"name": "robust-sca"},
}


def main() -> None:
    with release_folder() as release:
        figures = [_measure("release 1.0", release), _measure("now", None)]
    speed, traffic, rate = (old / new for old, new in zip(*figures, strict=True))
    print(f"  {speed:.1f}× as fast, with 1/{traffic:.0f} of the traffic and {1 / rate:.1%} of the rate")


def _measure(name: str, folder: str | None) -> tuple[float, float, float]:
    warm_up = f"backhaul.run({GRID | {'duration': '5ms'}!r})"
    cost = in_new_process(f"backhaul.run({GRID!r}).summary", warm_up, folder)
    steps, messages, traffic, rate = (cost.facts[key] for key in ("steps", "messages_sent", "bytes_sent", "sum_rate"))
    each = f"{1e3 * cost.seconds / steps:.2f} ms a step, {traffic / messages / 1e3:5.1f} kB a message"
    print(f"  {name:<12} {each}, {rate:.1f} bit/s/Hz", flush=True)
    return cost.seconds / steps, traffic, rate
