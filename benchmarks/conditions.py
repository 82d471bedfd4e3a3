"""A replay of 64 stations with and without the crossing time, the mixing rate, the pauses and the oldest news."""

import tempfile
from functools import partial
from pathlib import Path

import backhaul
from benchmarks.measure import compare

_LINKS = {"problem.kind": "average", "topology.nodes": 64, "links.delay": "2ms", "links.jitter": "0.5ms"}
CASES = {
    "A ring": {"topology.kind": "ring", "duration": "300ms"},
    "A lossy ring that flaps": {
        "topology": {"kind": "ring", "flap_up": "40ms", "flap_down": "10ms"},
        "links.loss": "10%",
        "duration": "300ms",
    },
    "A mesh": {"topology.kind": "mesh", "duration": "12ms"},
}


def _replay(folder: Path, details: bool) -> int:
    result = backhaul.replay(folder, details=details)
    if details and None in result.conditions.values():
        raise RuntimeError(f"a condition was not worked out: {result.conditions}")
    return result.summary["messages_sent"]


def main() -> None:
    for case, keys in CASES.items():
        with tempfile.TemporaryDirectory() as name:
            backhaul.run(_LINKS, overrides=keys, out=name)
            replay = partial(_replay, Path(name))
            compare(
                "message", {f"{case}, with them": partial(replay, True), "  without": partial(replay, False)}, rounds=5
            )
