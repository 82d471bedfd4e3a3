"""Traces that invite a wrong reading. They are not ours to ship: BACKHAUL_SAMPLES names their folder."""

import os
from pathlib import Path

import pytest

import backhaul

SAMPLES = Path(os.environ.get("BACKHAUL_SAMPLES", "absent")).absolute()
pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="BACKHAUL_SAMPLES does not name a folder of samples")


def probe(name, **keys):
    return backhaul.link({"links": {"trace": SAMPLES / name} | keys}, messages=1000)


def probe_with_warning(name, warning, **keys):
    with pytest.warns(backhaul.InputWarning) as said:
        found = probe(name, **keys)
    assert any(warning in str(words.message) for words in said)
    return found


@pytest.mark.parametrize(
    ("name", "keys"), [("irtt.txt", {}), ("sockperf.csv", {}), ("sockperf.csv", {"trace_column": "rtt"})]
)
def test_other_tools_are_named(name, keys):
    with pytest.raises(backhaul.InputError, match=f"this is {Path(name).stem}'s output"):
        probe(f"misleading/{name}", **keys)


def test_negative_one_way_delays_arrived():
    found = probe_with_warning("misleading/owd-negative.csv", "4 of 8 delays are negative")
    assert (found["dropped"], found["trace"]["replies"]) == (0, 8)


def test_a_sparse_column_of_round_trips():
    keys = {"trace_column": "PINGAVG", "trace_unit": "ms"}
    found = probe_with_warning("misleading/sparse-ping-column.csv", "4 of 6 rows are skipped", **keys)
    assert (found["dropped"], found["mean_delay_s"], found["trace"]["mean_round_trip_s"]) == (0, 0.025, 0.05)


def test_ripe_atlas_error_codes_are_timeouts():
    warning = "5 of 2,001 rows hold a negative error code (-3)"
    trace = probe_with_warning("traces/ripe_atlas_13746.csv", warning, trace_unit="ms")["trace"]
    assert (trace["probes"], trace["replies"]) == (2001, 1996)
