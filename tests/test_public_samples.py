"""Real public files against their known figures. They are not ours to ship: BACKHAUL_SAMPLES names their folder."""

import json
import os
from pathlib import Path

import pytest

import backhaul

SAMPLES = Path(os.environ.get("BACKHAUL_SAMPLES", "absent")).absolute()
pytestmark = [
    pytest.mark.skipif(not SAMPLES.is_dir(), reason="BACKHAUL_SAMPLES does not name a folder of public samples"),
    pytest.mark.filterwarnings("ignore::backhaul.InputWarning"),
]


def expected(group):
    return json.loads((SAMPLES / "expected.json").read_text())[group].items()


def trace(name, **keys):
    return backhaul.link({"links": {"trace": SAMPLES / "traces" / name} | keys}, messages=100)["trace"]


def test_topologies():
    for name, figures in expected("topologies"):
        assert backhaul.topology(SAMPLES / "topologies" / name).items() >= figures.items(), name


def test_traces():
    for name, ping in expected("ping"):
        mean = ping["mean_rtt_ms"] and pytest.approx(ping["mean_rtt_ms"] / 1e3, abs=1e-7)
        assert list(trace(name).values()) == [ping["sent"], ping["received"], mean], name
    for name, table in expected("latency_csv"):
        assert list(trace(name, trace_unit="ms").values()) == pytest.approx(
            [table["rows"], table["valid"], table["mean_rtt_ms"] / 1e3]
        )
    for name, link in expected("mahimahi"):
        assert list(trace(name).values()) == pytest.approx(
            [link["period_ms"] / 1e3, link["mean_mbit_s"] * 1e6, link["longest_gap_ms"] / 1e3]
        )


def test_beamforming_on_abilene_with_flapping_links_and_a_restart():
    topology = {"file": SAMPLES / "topologies/Abilene.gml", "flap_up": "200ms", "flap_down": "20ms"}
    events = [{"at": "100ms", "node": "Denver", "state": "down"}, {"at": "200ms", "node": "Denver", "state": "up"}]
    rates = backhaul.run(
        {"topology": topology, "events": events, "algorithm.name": "robust-sca", "duration": "400ms"}
    ).curve.sum_rate
    assert rates.iloc[-1] > 2 * rates[0]
