"""Every algorithm waits for a quiet station by the same rule: the time-out, or three transit times."""

import pytest
from support import MS, logged, records

ALGORITHMS = {
    "wmmse": {"name": "wmmse"},
    "admm": {"name": "admm"},
    "team-mmse": {"name": "team-mmse"},
    "mixing": {"name": "robust-sca", "shared_sum": False},
    "relay": {"name": "robust-sca", "patience": False},
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("delay", "wait"), [(1, 20), (15, 45)])
def test_the_time_out_stretches_with_the_transit(algorithm, delay, wait):
    logged(
        {
            "problem": {"users": 2, "elements": 2, "subcarriers": 1},
            "topology.nodes": 2,
            "links.delay": f"{delay}ms",
            "algorithm": ALGORITHMS[algorithm] | {"timeout": "20ms"},
            "events": [{"at": "100ms", "loss": "100%"}],
            "duration": "180ms",
        }
    )
    given_up = [record["t_ns"] / MS for record in records("log") if "gave up" in record["message"]]
    # The last news arrives a delay after the loss begins. It waits up to a step to be read, which counts as transit.
    assert given_up == pytest.approx([100 + delay + wait] * 2, abs=5)
