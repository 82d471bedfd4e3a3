"""Stored runs, their figures and traces, and the example notebook."""

import json
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from support import AVERAGE, ROOT, cli

import backhaul

SHORT = AVERAGE | {"duration": "10ms", "links.loss": "20%"}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return backhaul.run(SHORT, out=tmp_path_factory.mktemp("run"))


def test_a_loaded_run_is_the_run(stored):
    loaded = backhaul.load(stored.folder)
    assert (loaded.summary, loaded.folder) == (stored.summary, stored.folder)
    assert loaded.solution
    np.testing.assert_equal(loaded.solution, stored.solution)


def test_a_pickled_solution_is_never_opened(stored):
    shutil.copytree(stored.folder, "run")
    np.savez("run/solution.npz", format=1, values=np.array([{}], dtype=object))
    with pytest.raises(backhaul.InputError, match="never opened"):
        backhaul.load("run")


def test_a_runs_figure_shows_its_curve_without_a_verdict(stored):
    (ax,) = stored.plot(out="f.png").axes
    assert (ax.get_title(), ax.get_xlabel(), ax.get_yscale()) == ("", "Virtual time (ms)", "log")
    pd.testing.assert_frame_equal(pd.read_csv("f.csv"), stored.curve[["time_s", "error"]])
    assert int.from_bytes(Path("f.png").read_bytes()[16:20]) == 3.5 * 600
    (line,) = stored.plot(x="steps", y="messages_dropped").axes[0].lines
    assert line.get_xydata()[-1].tolist() == [stored.summary["steps"], stored.summary["messages_dropped"]]


def test_a_run_refuses_keys_and_keeps_its_own_files(stored):
    with pytest.raises(backhaul.InputError, match="varies no key"):
        stored.plot(by="links.loss")
    with pytest.raises(backhaul.InputError, match="curve.csv belongs to the results"):
        stored.plot(out=stored.folder / "curve.pdf")


def test_a_result_shows_its_causes_as_text():
    result = backhaul.run(SHORT)
    result.summary["causes"] = ["<script> was cut off"]
    assert "<li>&lt;script&gt; was cut off</li>" in result._repr_html_()


def test_events_and_report_take_a_result_that_was_written(stored):
    for result in (stored, backhaul.replay(stored.folder)):
        assert len(list(backhaul.events(result, kinds="drop"))) == stored.summary["messages_dropped"] > 0
    assert backhaul.report(stored) == stored.folder / "report.html"
    for verb in (backhaul.events, backhaul.report):
        with pytest.raises(backhaul.InputError, match="wrote no log; run it with out="):
            verb(backhaul.run(SHORT))
    with pytest.raises(backhaul.InputError, match="not a DataFrame"):
        backhaul.report(stored.curve)


def test_replay_exports_a_trace_and_refuses_what_that_would_ignore(stored):
    for options in (["--at", "5ms"], ["--set", "seed=1"], ["--node", "0"], ["--allow-code"]):
        assert cli("replay", stored.folder, "--perfetto", "trace.json", *options).exit_code == 2
    assert cli("replay", stored.folder, "--perfetto", stored.folder / "summary.json").exit_code == 2
    assert not Path("trace.json").exists()
    assert cli("replay", stored.folder, "--perfetto", "trace.json").exit_code == 0
    assert len(json.loads(Path("trace.json").read_text())["traceEvents"]) > stored.summary["steps"]


def test_the_notebook_is_stored_clean_and_shows_its_results():
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    NotebookClient(notebook, timeout=300).execute()
    run, _, sweep, figure = (cell.outputs[-1].data for cell in cells)
    assert "<img" in run["text/html"]
    assert "<img" in sweep["text/html"]
    assert "image/png" in figure
