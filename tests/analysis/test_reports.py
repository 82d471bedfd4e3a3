import json
import re
import subprocess
import sys
import warnings
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AVERAGE, CITY, CITY_SITES, logged, write

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._sweep.verbs import run_sweep
from backhaul_analysis import censored_median, interval, read_sweep, rebuild
from backhaul_analysis._names import Names
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports import _sweep_page
from backhaul_analysis.reports._estimates import Estimate
from backhaul_analysis.reports._events import describe
from backhaul_analysis.reports._gathered import Gathered
from backhaul_analysis.reports._layout import layout
from backhaul_analysis.reports._named_sites import names_in
from backhaul_analysis.reports._roster import Roster
from backhaul_analysis.reports._thinning import extremes
from backhaul_analysis.reports._timeline import Timeline
from backhaul_analysis.reports._traffic import LinkSeries, Messages
from backhaul_analysis.reports._user_rates import read_user_rates
from backhaul_analysis.verdict._bottlenecks import unfed_users

LOG = Path("events.jsonl")


def test_a_ring_is_drawn_as_a_ring_and_sites_keep_their_places():
    ring = nx.Graph([(0, 3), (1, 4), (2, 5), (3, 1), (4, 2), (5, 0)])
    points = layout(ring)
    assert [np.linalg.norm(points[a] - points[b]) for a, b in ring.edges] == pytest.approx([0.5] * 6, abs=1e-6)
    nx.set_node_attributes(ring, {node: (node, 0) for node in ring}, "position")
    assert layout(ring)[:, 0] == pytest.approx(np.arange(6) / 5)


def test_switches_hide_nothing_and_leave_the_sites_in_their_places():
    """Node 2 stands at a site, 3 and 4 have no place and the same neighbours, and 5 has one neighbour."""
    graph = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 3), (0, 4), (1, 4), (1, 5), (1, 6)])
    nx.set_node_attributes(graph, {0: (0, 0), 1: (400, 0), 2: (0, 0), 6: (400, 300)}, "position")
    nx.set_node_attributes(graph, dict.fromkeys([2, 3, 4, 5], True), "switch")
    places = layout(graph) @ [1, 1j]
    assert (places[6] - places[0]) / (places[1] - places[0]) == pytest.approx(1 + 0.75j)
    assert min(abs(a - b) for a, b in combinations(places, 2)) > 0.1
    assert min(abs(places[[3, 4]].imag - places[0].imag)) > 0.05


def test_hundreds_of_stations_stand_around_their_own_switches():
    graph = nx.balanced_tree(3, 3)
    nx.set_node_attributes(graph, True, "switch")
    graph.add_edges_from((40 + station, station // 10) for station in range(400))
    places = layout(graph) @ [1, 1j]
    assert list(abs(places[40:, None] - places[:40]).argmin(axis=1)) == [station // 10 for station in range(400)]
    assert len(set(places.round(3))) == 440


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize("lines", [None, 700])
def test_under_routes_the_page_counts_what_the_run_did(lines):
    write({"city.csv": CITY_SITES})
    links = {"delay": "1ms", "loss": "5%", "duplicate": "10%", "override": [{"link": [1, 2], "mtu": 16}]}
    cut = [{"at": "5ms", "link": ["West", "East"], "state": "down"}]
    run = logged(CITY | {"problem.kind": "average", "duration": "30ms", "links": links, "events": cut})
    LOG.write_text("".join(LOG.read_text().splitlines(keepends=True)[:lines]))
    seen = Gathered(LOG)
    run = seen.run if lines else run
    totals = [part["total"] for part in seen.messages.finish().values()]
    assert totals == [run.summary[f"messages_{fate}"] for fate in ("delivered", "dropped", "in_flight")]
    counted = np.sum([frame["links"] for frame in seen.frames.finish()], axis=0)
    for link, (sent, dropped, _) in zip(seen.link_frames.links, counted, strict=True):
        both = [cable for cable in run.cables if {cable["src"], cable["dst"]} == set(link)]
        assert [sent, dropped] == [sum(cable[name] for cable in both) for name in ("sent", "dropped")]
    assert len(seen.links.directions) == 12
    for series in seen.links.series():
        assert set(series["delay"][~np.isnan(series["delay"])]) == {1}
    before = seen.links.times() < 0.005
    cut_off = seen.links.series()[seen.links.directions.index((1, 3))]
    assert np.isnan(cut_off["delay"][~before][1:]).all() and cut_off["queue"][-1] == 0 < cut_off["queue"].max()
    assert seen.timeline.outages == [[0.005, None]]


def test_no_part_of_a_large_mesh_of_peers_is_drawn_as_if_it_were_all():
    logged({"problem.kind": "average", "duration": "1us", "topology": {"kind": "star", "nodes": 57, "switches": [0]}})
    seen = Gathered(LOG)
    assert (seen.peer_pairs, seen.peer_frames.links, len(seen.routes.directions)) == (56 * 55 // 2, [], 200)


def test_a_directed_graphs_links_are_up_while_their_only_direction_is():
    cut = [{"at": "2ms", "link": [3, 0], "state": "down"}]
    logged(AVERAGE | {"topology.directed": True, "duration": "4ms", "events": cut})
    seen = Gathered(LOG)
    first, *_, last = ([up for _, _, up in frame["links"]] for frame in seen.frames.finish())
    assert (first, last) == ([2, 2, 2, 2], [2, 0, 2, 2])
    assert seen.link_frames.headings() == [1, 0, 1, 1]


def test_a_station_has_one_name_even_if_a_switch_shares_it():
    nodes = [{"label": "Roof"}, {"label": "Roof"}, {"label": "Gym"}]
    roster = Roster({"nodes": nodes[1:], "graph": {"nodes": nodes, "stations": [1, 2]}})
    assert [roster.stations[0], roster.stations[1]] == roster.station_names() == ["Roof (1)", "Gym"]


def test_a_links_series_are_its_delay_loss_and_backlog():
    run = logged(AVERAGE | {"links.delay": "5ms", "events": [{"at": "50ms", "link": [0, 1], "loss": "100%"}]})
    links = LinkSeries(100_000_000, run.links)
    rebuild(LOG, watch=links.add)
    assert set(links.directions[:2]) == {(0, 1), (1, 0)}
    worst, times = links.series()[0], links.times()
    before, after = times < 0.04, times > 0.065
    assert (set(worst["delay"][before]), set(worst["loss"][before]), set(worst["loss"][after])) == ({5}, {0}, {100})
    assert np.isnan(worst["delay"][after]).all()
    assert set(worst["queue"][before]) <= {5, 6, 7} and set(worst["queue"][after]) == {0}


def test_what_the_page_keeps_of_a_long_log_is_bounded_and_fair():
    """The other parts have a fixed number of frames, bins or points. `benchmarks.reports` measures a whole page."""
    messages, timeline = Messages(end_ns=2 * 10**12), Timeline(Roster({"nodes": [{}] * 3}), rewired=False)
    timeline.add({"event": "topology", "t_ns": 1, "opened": [], "closed": [], "started": [], "crashed": [2]})
    for n in range(40_000):
        message = {"t_ns": 10**12 + n, "src": 1000 + n % 8, "dst": 9999, "delay_ns": 10**10, "reason": "queue-full"}
        messages.add(message | {"event": "send", "delay_ns": 2 * 10**12})
        messages.add(message | {"event": "deliver" if n % 32 >= 8 else "drop"})
        if n < 2000:
            timeline.add({"event": "log", "t_ns": n, "node": 0, "message": "x" * 1000, "fields": {}})
    kept = messages.finish()
    assert [(len(part["rows"]), part["total"]) for part in kept.values()] == [
        (20_000, 30_000),
        (5_000, 10_000),
        (5_000, 40_000),
    ]
    assert len(json.dumps([kept, timeline.events])) < 1.5e6
    assert np.bincount([row[1] - 1000 for row in kept["deliveries"]["rows"]]) == pytest.approx([2500] * 8, rel=0.05)
    assert "station 2 crashed" in [event.text for event in timeline.events]
    assert (timeline.event_count, timeline.outages) == (2001, [[1e-9, None]])


@pytest.mark.parametrize("lines", [None, 300, 301, 302, 303, 304])
def test_every_message_is_delivered_dropped_or_in_flight_even_if_due_at_the_very_end(lines):
    outage = [{"at": "18ms", "link": [0, 1], "state": "down"}]
    links = {"delay": "5ms", "loss": "20%", "duplicate": "30%"}
    logged(AVERAGE | {"duration": "20ms", "links": links, "stations.compute_jitter": 0, "events": outage})
    LOG.write_text("".join(LOG.read_text().splitlines(keepends=True)[:lines]))
    with warnings.catch_warnings(action="ignore"):  # that it is cut off
        summary = rebuild(LOG).summary
        messages = Messages(round(1e9 * summary["time_s"]))
        rebuild(LOG, watch=messages.add)
    totals = [part["total"] for part in messages.finish().values()]
    assert totals == [summary[f"messages_{fate}"] for fate in ("delivered", "dropped", "in_flight")]


@pytest.mark.parametrize(
    ("message", "fields", "text"),
    [
        ("gave up station 1, which is silent", {"station": 1}, "gave up station Gym, which is silent (station = 1)"),
        ("designs without stations [0, 1]", {}, "designs without stations Harbour and Gym"),
        ("station 12 is not station 1", {"station": 12}, "station 12 is not station 1 (station = 12)"),
    ],
)
def test_a_stations_own_words_name_the_sites(message, fields, text):
    record = {"event": "log", "node": 0, "message": message, "fields": fields}
    roster = Roster({"nodes": [{"label": "Harbour"}, {"label": "Gym"}]})
    assert list(describe(record, roster)) == [("Algorithm", f"station Harbour: {text}")]


def test_a_thinned_curve_keeps_its_spikes():
    values = np.zeros(100_000)
    values[[12_345, 54_321]] = 1, -1
    kept = extremes(values, 100)
    assert len(kept) <= 100 and {0, 12_345, 54_321, 99_999} <= set(kept)


def test_users_rates_are_read_only_as_plain_numbers_of_this_run():
    assert "no solution.npz" in read_user_rates(LOG, "duration")
    np.savez("solution.npz", user_rates=[1.5, 2])
    assert list(read_user_rates(LOG, "duration")) == [1.5, 2]
    assert "cut off" in read_user_rates(LOG, "cut-off")
    assert "no solution.npz" in read_user_rates(Path("another.jsonl"), "duration")
    np.savez("solution.npz", user_rates=np.array([1.5, 2], dtype=object))
    assert "cannot be read" in read_user_rates(LOG, "duration")


def test_bokeh_is_loaded_only_for_a_runs_page():
    code = "import sys, backhaul, backhaul_analysis.reports; print('bokeh' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_under_five_runs_a_range_replaces_the_interval():
    assert Estimate.of([1, 2, 3, 6, None]).text() == "3.00 (min 1.00, max 6.00)"
    assert Estimate.of([1, 2, 3, 4, 5]).text() == "3.0 ± 2.0"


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
    page = backhaul.report("out").read_text()
    missed = re.findall(r"<td>0 of 4</td>(.*?)</tr>", page)
    assert [re.findall(r">([^<]+)</td>", row) for row in missed] == [["never", "–", "never", "never", "–"]] * 2
    assert "Topology, by time to the target (ms) or largest distance from the mean. Of 2 settings" in page
    change = ring.time_to_target_s.median() - mesh.time_to_target_s.median()
    assert row.difference_of_median_time_to_target_s == pytest.approx(change)
    assert change != pytest.approx(row.difference_time_to_target_s) and f">{1e3 * change:+.2f}</td>" in page
    sweep = read_sweep(Path("out"))
    sweep.manifest["target"] = {"reference": 0.925}
    assert "The target is 92.5% of the reference" in _sweep_page._method(sweep, RunTable(sweep), 3)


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


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"events": [{"at": "1ms", "link": ["Old Town", "Mast 1"], "state": "down"}]}, [0, 1, 2]),
        ({"links.override": [{"link": ["Mast 1", "Mast 12"], "loss": "100%"}]}, [1, 2]),
        ({"links.override": [{"link": ["Old Town", "Mast 1"], "rate": "10kbit"}]}, [0, 1]),
        ({"links.override": [{"link": ["Mast 1", "Mast 12"], "loss": "100%"}], "algorithm.timing": "sync"}, [0, 1, 2]),
        ({"duration": "3ms"}, []),
    ],
)
def test_the_sites_names_are_read_from_a_runs_causes(keys, named):
    sites = ["Old Town", "Mast 1", "Mast 12"]
    Path("sites.csv").write_text("source,target\nOld Town,Mast 1\nMast 1,Mast 12\n")
    run = logged({"problem.kind": "average", "duration": "50ms", "topology.file": "sites.csv"} | keys)
    assert run.summary["causes"]
    assert names_in([run.summary]) == sorted(sites[node] for node in named)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (
            {
                "events": [{"at": "1ms", "node": "Core", "state": "down"}],
                "links.override": [{"link": ["West", "East"], "delay": "0.3ms"}],  # so that routes pass Core
            },
            ["Core"],
        ),
        ({"events": [{"at": "1ms", "link": ["East", "Park"], "state": "down"}]}, ["East", "Harbour", "Market", "Park"]),
        ({"links.override": [{"link": ["West", "Market"], "delay": "9ms"}]}, ["Market", "West"]),
        ({"links.override": [{"link": ["West", "Market"], "loss": "30%"}]}, ["Market", "West"]),
        ({"stations.compute": ["1ms", "1ms", "5ms"]}, ["Park"]),
        ({"links.delay": "4ms"}, ["Harbour", "Park"]),
    ],
)
def test_so_are_those_of_switches_slow_links_and_routes(keys, named):
    write({"city.csv": CITY_SITES})
    run = logged(CITY | {"problem.kind": "average", "duration": "60ms", "links.delay": "0.1ms"} | keys)
    assert names_in([run.summary]) == named


def test_so_are_those_of_the_links_that_limit_the_users_data():
    full = [{"src": 0, "dst": 1, "spare_bit_s": 1e6}, {"src": 0, "dst": 2, "spare_bit_s": 0}] * 2
    sites = ["Core switch", "Mast 1", "Nord–Süd"]
    causes = unfed_users({"carried": {"rate": 1, "of": 2, "full": full}}, Names([{"label": site} for site in sites]))
    assert names_in([{"causes": list(causes)}]) == sites


def test_a_drawing_points_each_one_way_link_at_its_far_end(monkeypatch):
    figures = []
    monkeypatch.setattr(
        "backhaul_analysis.reports._graph_figure.save", lambda figure, *_: figures.append(figure.axes[0].collections[:])
    )
    backhaul.topology("ring", nodes=5, overrides={"topology.directed": True}, draw="ring.png")
    _, heads, stations = figures[0]
    places = np.array(stations.get_offsets()) @ [1, 1j]
    spans = np.roll(places, -1) - places
    np.testing.assert_allclose(heads.U + 1j * heads.V, spans / abs(spans))
