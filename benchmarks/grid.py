"""robust-sca on a grid of 100 stations, with 40 users, 4 antennas, one subcarrier and no RIS, against release 1.0."""

from statistics import median

from benchmarks.turns import Turn, releases_in_turn, speed_up

GRID = {
    "topology": {"kind": "grid", "nodes": 100},
    "problem": {"users": 40, "antennas": 4, "subcarriers": 1, "surfaces": 0},
    "algorithm": {"name": "robust-sca"},
}


def main() -> None:
    with releases_in_turn() as take_turns:
        old, new = take_turns(f"backhaul.run({GRID!r}).summary", 5)
    _show("release 1.0", old)
    _show("now", new)
    traffic, rate = (old[0].facts[key] / new[0].facts[key] for key in ("bytes_sent", "sum_rate"))
    speed = speed_up(_step_seconds(old), _step_seconds(new))
    print(f"  {speed}, with 1/{traffic:.0f} of the traffic and {1 / rate:.1%} of the rate")


def _step_seconds(turns: list[Turn]) -> list[float]:
    return [turn.seconds / turn.facts["steps"] for turn in turns]


def _show(name: str, turns: list[Turn]) -> None:
    messages, traffic, rate = (turns[0].facts[key] for key in ("messages_sent", "bytes_sent", "sum_rate"))
    each = f"{1e3 * median(_step_seconds(turns)):.2f} ms a step, {traffic / messages / 1e3:5.1f} kB a message"
    print(f"  {name:<12} {each}, {rate:.1f} bit/s/Hz")
