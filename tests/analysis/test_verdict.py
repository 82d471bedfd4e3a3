import pytest
from support import SMALL

import backhaul

ROBUST = {"algorithm.name": "robust-sca", "duration": "400ms", "problem.csi_error": 0.01}


@pytest.mark.parametrize(
    ("keys", "status", "reason"),
    [
        (ROBUST, "converged", "settled"),
        (ROBUST | {"algorithm.steps": 300}, "converged", "settled"),
        (ROBUST | {"events": [{"at": "100ms", "node": 1, "state": "down"}]}, "converged", "settled"),
        (ROBUST | {"events": [{"at": "375ms", "partition": [[0]]}]}, "not-converged", "last twentieth"),
        (ROBUST | {"links.loss": 1}, "not-converged", "never heard"),
        (ROBUST | {"duration": "10ms"}, "not-converged", "disagree"),
        (
            ROBUST | {"problem.speed": "3m/s", "problem.surfaces": 0, "problem.elements": 144},
            "not-converged",
            "still moved",
        ),
        ({"algorithm.alpha": 1e-5}, "not-converged", "barely risen"),
        ({"algorithm.tau": 1e6}, "not-converged", "barely risen"),
        (
            {"algorithm": {"name": "no-ris", "transport": "backhaul"}, "links.loss": 1},
            "not-converged",
            "not every station",
        ),
        ({"algorithm.name": "no-ris", "problem.speed": "1m/s"}, "not-converged", "moved on"),
    ],
)
def test_status_is_honest(keys, status, reason):
    summary = backhaul.run(SMALL | keys).summary
    assert (summary["status"], reason in summary["reason"]) == (status, True), summary["reason"]
