"""Real public files against their known figures. They are not ours to ship: BACKHAUL_SAMPLES names their folder."""

import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import cli

import backhaul
from backhaul_topologies import parse_graph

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


TRICKY = {  # what the command's JSON holds, and what it says on standard error
    "ping-linux-chinese.txt": ({"trace": [3, 3, 0.02], "dropped": 0}, None),
    "ping-quiet.txt": (None, "only a summary"),
    "ping-excerpt.txt": ({"dropped": 0}, "100 sent and 100 received"),
    "ping-two-runs-timestamped.txt": ({"trace": [8, 6, 0.04]}, None),
    "ping-windows-french.txt": ({"trace": [4, 3, 0.02]}, None),
    "ping-windows-russian.txt": ({"trace": [2, 2, 0.02]}, None),
    "latency-icmp-seq.csv": ({"trace": [3, 3, 0.02]}, None),
    "latency-loss-column.csv": ({"trace": [2, 2, 0.042]}, "pop_ping_drop_rate"),
    "fping-count.txt": ({"trace": [4, 3, 0.02]}, None),
    "tc-netem-tbf.toml": ({"mean_delay_s": 0.028}, "burst"),
    "tc-json.toml": ({"mean_delay_s": 0.02}, None),
    "shadow1.graphml": ({"mean_delay_s": 0.02, "dropped": 2500}, None),
    "shadow1.graphml.xz": ({"nodes": 2, "edges": 1}, None),
    "shadow-host-bandwidth.gml": ({"mean_delay_s": 0.002, "dropped": 2500}, "host_bandwidth_up"),
    "links-empty-delay.csv": ({"mean_delay_s": 0.0001}, "a–b has no delay"),
    "sites-latlon.csv": (None, "topology.sites"),
    "opencellid.csv": (None, "topology.sites"),
    "inet.txt": ({"nodes": 4, "edges": 4}, None),
    "matrix-header-case.csv": ({"nodes": 4, "edges": 4}, None),
    "matrix-markdown.md": ({"nodes": 4, "edges": 6}, "caption"),
    "grid.edgelist": ({"nodes": 6, "edges": 7}, None),
    "ring.adjlist": ({"nodes": 5, "edges": 5}, None),
    "sndlib-native.txt": (None, "SNDlib"),
    "links.xlsx": ({"nodes": 3, "edges": 2}, None),
    "quoted-nodes.toml": (None, "an integer"),
}


def test_tricky_files(monkeypatch):
    monkeypatch.chdir(SAMPLES / "tricky")
    for name, case in json.loads(Path("expected.json").read_text()).items():
        (facts, words), result = TRICKY[name], cli(*shlex.split(case["command"])[1:])
        assert result.exit_code == (0 if facts else 2), name
        assert words in result.stderr if words else not result.stderr, name
        for key, value in (facts or {}).items():
            found = json.loads(result.stdout)[key]
            found = list(found.values()) if key == "trace" else found
            assert found == pytest.approx(value, rel=0.05 if key == "dropped" else 1e-9), name
    for name, stations in (("sites-latlon.csv", 4), ("opencellid.csv", 3)):
        assert backhaul.topology("ring", overrides={"topology.sites": name})["nodes"] == stations


MISLEADING = {  # what the command's JSON holds, and what it says on standard error
    "sites-z-sea-level.csv": ({"status": "converged"}, "every station stands 425 m or more above the users"),
    "sites-dms-columns.csv": ({"labels": ["Alpha", "Bravo", "Charlie"]}, None),
    "sites-filtered.xlsx": ({"nodes": 5}, "hidden, but read like the rest: 2 rows (5–6)"),
    "matrix-names-differ.csv": (None, "'West' has no row, and 'Centre' has no column"),
    "matrix-total.csv": ({"nodes": 4, "edges": 4}, None),
    "matrix-na.csv": ({"nodes": 4, "edges": 4}, None),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_sites_and_matrices_that_could_mislead(name, monkeypatch):
    monkeypatch.chdir(SAMPLES / "misleading")
    command = json.loads(Path("expected.json").read_text())[name]["command"]
    (facts, words), result = MISLEADING[name], cli(*shlex.split(command)[1:])
    assert result.exit_code == (0 if facts else 2)
    assert words in " ".join(result.stderr.split()) if words else not result.stderr
    assert not facts or json.loads(result.stdout).items() >= facts.items()


def test_minutes_in_columns_and_spaces_in_thousands():
    sites = backhaul.topology("tree", overrides={"topology.sites": SAMPLES / "misleading/sites-dms-columns.csv"})
    steps = np.diff(sites["positions_m"], axis=0)
    assert steps == pytest.approx(np.array([[0, 124], [-117, 0]]), abs=0.6)
    links = parse_graph((SAMPLES / "misleading/links-thousands-space.csv").read_bytes()).graph["links"]
    assert [links[ends]["rate"] for ends in ((0, 1), (1, 2))] == ["1000.0Mbit/s", "2500.0Mbit/s"]
