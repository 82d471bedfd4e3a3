"""Figures of sweeps and searches. Their folders are written by hand, so each number in a figure is known."""

import json
import re
import zlib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats
from support import AVERAGE, cli, quick_sweep

import backhaul
from backhaul_analysis import Metric, metric_record, read_sweep
from backhaul_analysis.plots import Labels, draw_frontier
from backhaul_analysis.plots._keys import Key
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports import _sweep_figures

DELAYS = {"1ms": 0.001, "2ms": 0.002, "10ms": 0.01}
LOSSES = {"0%": 0.0, "30%": 0.3}
ODD = "=$a_{$<b>"
LOSSLESS = {"links.loss": "0%"}


def write_sweep(seeds=2, kinds=("ring", "mesh"), target=None, failed=()):
    """A run ends at 20 - delay in ms - 10 × loss + its seed, and 2 higher unless it is a ring."""
    Path("sweep/runs").mkdir(parents=True)
    axes = {"links.delay": list(DELAYS), "links.loss": list(LOSSES), "topology.kind": list(kinds)}
    cells = []
    for index, (delay, loss, kind) in enumerate(product(*axes.values())):
        typed = dict(zip(axes, (delay, loss, kind), strict=True))
        numeric = {"links.delay_s": DELAYS[delay], "links.loss_fraction": LOSSES[loss]}
        metrics = [metric_record(Metric("rate", "Rate", "bit/s/Hz"))]
        cells.append(
            {"id": f"{index:x}", "typed": typed, "numeric": numeric, "problem": "p", "metrics": metrics, "scenario": {}}
        )
        for seed in range(seeds):
            final = 20 - 1e3 * DELAYS[delay] - 10 * LOSSES[loss] + seed + 2 * (kind != "ring")
            status = "diverged" if (index, seed) in failed else "converged"
            summary = {"status": status, "time_s": 0.1, "rate": final, "steps": 9}
            summary |= {"reference_rate": 25, "share_of_reference": final / 25}
            curve = {"time_s": [0, 0.05, 0.1], "steps": [0, 4, 9], "bytes_sent": [0, 5, 9], "score": [0, final, final]}
            Path(f"sweep/runs/{index:x}-{seed}.json").write_text(
                json.dumps({"format": 2, "summary": summary, "curve": curve})
            )
    manifest = {
        "format": 2,
        "axes": axes,
        "cells": cells,
        "seeds": list(range(seeds)),
        "target": target or {"value": 15},
    }
    Path("sweep/sweep.json").write_text(
        json.dumps(manifest | {name: {} for name in ("versions", "begun_with", "base", "inputs")})
    )
    return backhaul.load("sweep")


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text) if text.get_visible()}


def lines(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def pdf_facts(path):
    """The page's width in inches, and the sizes of its text."""
    data = Path(path).read_bytes()
    assert b"/Type3" not in data
    assert b"/FontFile2" in data
    streams = re.findall(rb"/FlateDecode[^>]*>>\s*stream\r?\n(.*?)endstream", data, re.DOTALL)
    content = b"".join(zlib.decompress(stream) for stream in streams)
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", data)[1]) / 72
    return width, {float(size) for size in re.findall(rb"/F\d+ ([\d.]+) Tf", content)}


@pytest.mark.parametrize(
    ("options", "inches"),
    [
        ([], 3.5),
        (["--heatmap", "--width", "page"], 7.16),
        (["--x", "time", "--where", "delay=2ms", "--where", "loss=0", "--width", "3.2in"], 3.2),
    ],
)
def test_a_pdf_has_its_width_and_embedded_fonts_of_8_points_or_more(options, inches):
    write_sweep()
    assert cli("plot", "sweep", "--out", "paper/f.pdf", *options).exit_code == 0
    width, sizes = pdf_facts("paper/f.pdf")
    assert (width, sizes) == (pytest.approx(inches, abs=1e-6), {8, 9})
    assert len(pd.read_csv("paper/f.csv")) >= 12


def test_a_customised_figure_keeps_its_width_and_fonts():
    figure = write_sweep().plot(where=LOSSLESS)
    figure.axes[0].set_xlabel(r"$\tau$")
    figure.savefig("mine.pdf")
    assert pdf_facts("mine.pdf") == (3.5, {8, 9})
    assert figure.axes[0].xaxis.label.get_parse_math()


def test_axes_are_readable_and_to_scale_and_lines_differ_without_colour():
    figure = write_sweep().plot(where=LOSSLESS)
    (ax,) = figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("Backhaul delay (ms)", "Rate (bit/s/Hz)", "")
    ring, mesh = lines(ax).values()
    assert ring.get_xydata().tolist() == [[1, 19.5], [2, 18.5], [10, 10.5]]
    assert ring.get_marker() != mesh.get_marker()
    assert ring.get_linestyle() != mesh.get_linestyle()


@pytest.mark.parametrize(
    ("base", "numbers", "scale", "ticks"),
    [
        ("s", [1e-4, 1e-3, 2e-2], "log", ["0.1", "1", "20"]),
        ("s", [0, 1e-3, 1e-2, 1e-1], "symlog", ["0", "1", "10", "100"]),
        ("fraction", [0.01, 0.2, 0.4], "linear", ["1", "20", "40"]),
        ("bit_s", [1e6, 2e6, np.inf], "linear", ["1", "2", "∞"]),
        ("w", [0.001, 0.1, 10], "linear", ["0", "20", "40"]),
    ],
)
def test_a_keys_values_choose_its_scale(base, numbers, scale, ticks):
    axis = Labels().axis(Key.of("key", list(map(str, numbers)), base, numbers), "x")
    assert (axis.scale, list(axis.ticks.values())) == (scale, ticks)
    assert np.isfinite(list(axis.ticks)).all()


def test_other_keys_get_panels_or_lines_and_are_never_averaged():
    sweep = write_sweep()
    panels = {ax.get_title(): lines(ax)["ring"].get_ydata()[0] for ax in sweep.plot(by="topology.kind").axes}
    assert panels == {"Packet loss: 0%": 19.5, "Packet loss: 30%": 16.5}
    (ax,) = sweep.plot(by=["topology.kind", "links.loss"]).axes
    assert list(lines(ax)) == ["ring, 0%", "ring, 30%", "mesh, 0%", "mesh, 30%"]


@pytest.mark.parametrize("x", ["links.delay", "time"])
@pytest.mark.parametrize("seeds", [2, 5])
def test_few_seeds_show_the_runs_and_five_an_interval(seeds, x):
    where = LOSSLESS | {"topology.kind": "ring"} | ({"links.delay": "10ms"} if x == "time" else {})
    (ax,) = write_sweep(seeds).plot(x=x, where=where, out="f.svg").axes
    last = pd.read_csv("f.csv").iloc[-1]
    assert (last["rate"], last["seed_1"], bool(ax.collections)) == (10 + (seeds - 1) / 2, 11, seeds == 5)
    if seeds == 5:
        assert (last["ci95_low"], last["ci95_high"]) == pytest.approx(
            stats.t.interval(0.95, 4, 12, stats.sem(range(5)))
        )
    else:
        assert {10, 11} <= {y for line in ax.lines for y in line.get_ydata()}
        assert -1 < ax.get_ylim()[0] < ax.get_ylim()[1] < 21


def test_failed_runs_are_marked_and_costs_are_censored():
    sweep = write_sweep(3, failed=[(0, 2)])
    figure = sweep.plot(where=LOSSLESS)
    assert (lines(figure.axes[0])["ring"].get_ydata()[0], "×1" in texts(figure)) == (19.5, True)
    figure = sweep.plot(y="time_to_target", where=LOSSLESS)
    np.testing.assert_equal(lines(figure.axes[0])["ring"].get_ydata(), [50, 50, np.nan])
    assert "target not reached" in texts(figure)


def test_heat_maps_show_the_share_where_the_target_is_the_reference(monkeypatch):
    figure = write_sweep(target={"reference": 0.9}).plot(heatmap=True, where={"topology.kind": "ring"})
    assert {"Share of the reference (%)", "42.0", "Packet loss (%)"} <= texts(figure)
    monkeypatch.setattr(_sweep_figures, "save", lambda figure, stem: figure)
    figure, _ = _sweep_figures.draw_heat_maps(RunTable(read_sweep(Path("sweep"))), Path("heatmap"))
    assert {"Share of the reference (%)", "Backhaul delay (ms)"} <= texts(figure)


def test_any_label_can_be_renamed_and_stays_text():
    sweep = write_sweep(kinds=("ring", ODD))
    labels = {"x": "$d_{$", "rate": "R", "legend": "Graph", "ring": "_cycle", "links.loss": "p"}
    assert {"$d_{$", "R", "Graph", "_cycle", ODD, "p: 30%"} <= texts(sweep.plot(labels=labels, out="f.svg"))
    assert set(pd.read_csv("f.csv")["topology.kind"]) == {"ring", "'" + ODD}
    assert ODD in texts(sweep.plot(x="topology.kind", where=LOSSLESS, out="f.svg"))
    html = sweep._repr_html_()
    assert ("&lt;b&gt;" in html, ODD in html, "<img" in html) == (True, False, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--x jitter", "choose from links.delay, links.loss, topology.kind, time_s"),
        ("--y speed", "choose from rate, share_of_reference, time_to_target_s"),
        ("--where links.loss=5%", "choose from 0%, 30%"),
        ("--where links.loss", "takes NAME=VALUE"),
        ("--x links.loss --by links.loss", "given twice"),
        ("--x time --y steps", "only of rate, share_of_reference"),
        ("--x time --heatmap", "needs two keys"),
        ("--label star=hub", "no label 'star'"),
        ("--width wide", "column, page"),
        ("--out f.jpg", ".pdf, .svg, .png"),
        ("--out sweep/results.pdf", "results.csv belongs to the results"),
        ("--out sweep/runs/../trends.png", "belongs to the results"),
    ],
)
def test_a_bad_choice_is_refused_with_the_valid_ones(options, message):
    write_sweep()
    before = set(Path().rglob("*"))
    result = cli("plot", "sweep", "--out", "f.pdf", *options.split())
    assert (result.exit_code, set(Path().rglob("*"))) == (2, before)
    assert message in result.stderr


def test_curves_over_a_counter_show_what_was_had_for_that_cost():
    sweep = write_sweep(1)
    for x, cost in (("steps", 4), ("bytes", 5)):
        ring = lines(sweep.plot(x=x, where=LOSSLESS | {"links.delay": "1ms"}).axes[0])["ring"]
        assert ring.get_xdata()[-1] == 9
        assert ring.get_ydata().tolist() == [19 * (spent >= cost) for spent in ring.get_xdata()]


def test_a_sweep_keeps_each_metrics_curve_and_no_line_outlasts_its_runs():
    keys = AVERAGE | {"duration": "10ms", "log.interval": "1ms"}
    table, _ = quick_sweep(keys, {"topology.kind": ["ring", "mesh"]})
    own = backhaul.run(keys).curve
    ring = lines(backhaul.load("out").plot(x="time", y="disagreement").axes[0])["ring"]
    assert ring.get_ydata()[::30] == pytest.approx(own.disagreement.tolist(), rel=1e-6)
    drawn = lines(backhaul.load("out").plot(x="bytes", y="disagreement").axes[0]).values()
    assert [1e3 * line.get_xdata()[-1] for line in drawn] == pytest.approx(table.bytes_sent.tolist())


def test_algorithms_with_parameters_keep_their_names_and_what_tells_them_apart():
    shared = "averaging=true tau=0.02 rho=0.5"
    values = [f"consensus-sca alpha={alpha} {shared}" for alpha in (0.3, 0.6)]
    values += ["robust-sca", "transport=backhaul period=10 ms central-circuit", "own.py:go params=sizes=[1, 2] k=3"]
    key = Key.of("algorithm", values)

    def legend(renamed):
        labels = Labels(renamed)
        entries = [labels.entry([key], {"algorithm": value}) for value in values]
        labels.refuse_unused()
        return entries

    assert legend({})[1:] == ["consensus-sca (alpha=0.6)", "robust-sca", "central-circuit", "own.py:go"]
    renamed = {"consensus-sca": "Paper", values[0]: "Slow", "robust-sca": "Ours", "central-circuit": "Hub"}
    assert legend(renamed)[:4] == ["Slow", "Paper (alpha=0.6)", "Ours", "Hub"]


def test_too_many_lines_are_refused_and_not_dropped():
    with pytest.raises(backhaul.InputError, match="18 lines, and 16 fit; fix a key"):
        write_sweep(1, kinds="abcdefghi").plot(by="topology.kind,links.loss")


def search_record(axes):
    numeric = {"links.loss": {"unit": "fraction", "values": [0, 0.1, 0.5]}} if "links.loss" in axes else {}
    found = {"status": "found", "meets": "below", "limit": 0.005, "low": 0.004, "high": None, "confidence": None}
    ends = {"0%": "always-met", "50%": "never-met"}
    cells = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    limits = [
        c | (dict.fromkeys(found) | {"status": s} if (s := ends.get(c.get("links.loss"))) else found) for c in cells
    ]
    search = {"key": "links.delay", "unit": "s", "low": 0.001, "high": 0.05}
    return {
        "format": 1,
        "search": search,
        "target": "90% of reference",
        "axes": axes,
        "numeric": numeric,
        "limits": limits,
    }


def test_a_frontier_has_lines_panels_and_marks_at_the_ends_of_the_range():
    axes = {"topology.kind": ["ring", "mesh"], "links.loss": ["0%", "10%", "50%"], "algorithm.name": ["a", "b"]}
    figure = draw_frontier(search_record(axes))
    assert [ax.get_title() for ax in figure.axes] == ["a", "b"]
    assert {"Packet loss (%)", "Backhaul delay limit (ms)", "never met", "meets the target, 90% of reference"} <= texts(
        figure
    )
    ax = figure.axes[0]
    np.testing.assert_equal(lines(ax)["mesh"].get_xydata(), [[0, np.nan], [10, 5], [50, np.nan]])
    marks = {(line.get_marker(), *line.get_xydata()[0]) for line in ax.lines if line.get_marker() in ("^", "x")}
    assert marks == {("^", 0, 50), ("x", 50, 1)}


@pytest.mark.parametrize("axes", [{}, {"topology.kind": ["ring", "mesh"]}])
def test_a_searchs_folder_loads_plots_and_reports(axes):
    Path("limit.json").write_text(json.dumps(search_record(axes)))
    search = backhaul.load(".")
    assert set(search.plot(out="f.svg").axes[0].lines[0].get_ydata()) == {5}
    assert list(pd.read_csv("f.csv")["limit"]) == list(search.table["limit"])
    assert backhaul.report(search).read_bytes().startswith(b"\x89PNG")
    for options, message in (({"y": "rate"}, "does not apply"), ({"out": "limits.pdf"}, "belongs to the results")):
        with pytest.raises(backhaul.InputError, match=message):
            search.plot(**options)
