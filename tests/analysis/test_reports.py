import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AVERAGE, cli, logged, records

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._sweep import run_sweep
from backhaul_analysis import censored_median, interval
from backhaul_analysis.reports._run_table import RunTable

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
HOSTILE = "</script><script>document.title='owned'</script>"
PROBE = """<script>
const text = (selector) => [...document.querySelectorAll(selector)].map((element) => element.textContent);
const look = (frame) => {
  slider.value = frame;
  slider.dispatchEvent(new Event("input"));
  const classes = (selector) => [...document.querySelectorAll(selector)].map((element) => element.getAttribute("class"));
  return { clock: text("#clock")[0], links: classes(".link"), nodes: classes(".node"), stations: text("#stations td"), drops: text(".drops") };
};
const frames = Array.from({ length: last + 1 }, (_, frame) => look(frame));
document.body.innerHTML = "<pre></pre>";
document.querySelector("pre").textContent = JSON.stringify({ title: document.title, frames });
</script>"""


def in_chromium(page):
    Path("probe.html").write_text(page.read_text().replace("</body>", PROBE + "</body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        CHROMIUM,
        *flags,
        f"--user-data-dir={Path('profile').absolute()}",
        "--dump-dom",
        Path("probe.html").absolute().as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90).stdout
    return json.loads(html.unescape(re.search(r"<pre>(\{.*)</pre>", dom)[1]))


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_slider_shows_links_drops_crashes_and_progress():
    Path("net.json").write_text(
        json.dumps(
            {
                "nodes": [{"id": 0, "label": HOSTILE}, 1, 2],
                "edges": [{"source": 0, "target": 1}, {"source": 1, "target": 2}],
            }
        )
    )
    events = [
        {"at": "20ms", "link": [0, 1], "state": "down"},
        {"at": "40ms", "link": [0, 1], "state": "up"},
        {"at": "80ms", "node": 2, "state": "down"},
    ]
    run = logged(
        {
            "problem.kind": "average",
            "duration": "100ms",
            "topology.file": "net.json",
            "links.loss": "20%",
            "events": events,
        }
    )
    seen = in_chromium(backhaul.report("."))
    at = {frame["clock"]: frame for frame in seen["frames"]}
    assert seen["title"] == "push-sum on 3 stations"
    assert [at[clock]["links"][0] for clock in ("10 ms", "30 ms", "50 ms")] == ["link up", "link down", "link up"]
    assert at["90 ms"]["nodes"] == ["node", "node", "node crashed"]
    assert at["100 ms"]["stations"][:3] == [f"0 {HOSTILE}", "", str(run.node_steps[0])]
    assert sum(int(mark[1:]) for frame in seen["frames"] for mark in frame["drops"] if mark) == len(records("drop"))


def test_a_page_is_self_contained_and_does_not_grow_with_the_log():
    sizes = []
    for duration in ("300ms", "3s"):
        logged(AVERAGE | {"duration": duration})
        assert cli("report", ".").exit_code == 0
        page = Path("report.html").read_text()
        assert not re.search(r"""(src|href)=["'](?!data:)""", page)
        sizes.append(len(page))
    assert sizes[1] < 2 * sizes[0] < 200_000


def test_intervals_are_students():
    samples = [1.0, 4.0, 2.5, 7.0]
    mean, width = interval(samples)
    assert (mean - width, mean + width) == pytest.approx(
        stats.t.interval(0.95, 3, np.mean(samples), stats.sem(samples))
    )


def test_the_comparison_pairs_seeds_and_counts_runs_that_miss_the_target():
    vary = {"topology.kind": ["ring", "mesh"], "links.loss": [0.2, 1]}
    table = backhaul.sweep(AVERAGE | {"duration": "60ms"}, vary=vary, seeds=4, out="out", workers=1)
    ring, mesh = (table[(table["topology.kind"] == kind) & (table["links.loss"] == "0.2")] for kind in ("ring", "mesh"))
    expected = stats.ttest_rel(ring.time_to_target_s, mesh.time_to_target_s).confidence_interval()
    comparison = pd.read_csv("out/comparison.csv").set_index(["links.loss", "topology.kind"])
    row = comparison.loc[0.2, "ring"]
    assert row.difference_time_to_target_s + row.difference_time_to_target_s_ci95 * np.array([-1, 1]) == pytest.approx(
        list(expected)
    )
    assert (row.reached_target, comparison.loc[1, "ring"].reached_target) == (4, 0)
    Path("out/report.html").unlink()
    assert "<td>0 of 4</td><td>never</td>" in backhaul.report("out").read_text()


def test_figures_order_numeric_axes_and_keep_long_labels_apart():
    netem = [f"delay 10ms 2ms distribution normal loss {loss}%" for loss in (1, 30)]
    vary = {"links.rate": ["1Mbit", "unlimited", "10kbit"], "links.netem": netem}
    grid = RunTable(
        run_sweep(open_scenario(AVERAGE | {"duration": "2ms"}), vary, 1, Path("out"), 1, None, False, report=False)[0]
    )
    assert (grid.labels("links.rate"), grid.labels("links.netem")) == (
        ["10kbit", "1Mbit", "unlimited"],
        ["…1%", "…30%"],
    )


def test_runs_that_miss_the_target_are_censored_and_not_left_out():
    assert [censored_median(costs) for costs in ([1, 2, None], [1, None], [1, 3, 5, np.nan], [])] == [2, None, 4, None]
