"""Paired comparisons and their tables. The sweeps are written by hand, so each number is known."""

import json
import math
import shutil
import subprocess
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AVERAGE, cli, cli_json, quick_sweep

import backhaul
from backhaul_analysis import Metric, Score, Sweep, metric_record, read_sweep
from backhaul_analysis._paired import holm, paired_test
from backhaul_analysis._sweep_folder import Run
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports import compare
from backhaul_analysis.reports._markup import latex, markdown
from backhaul_analysis.reports._sweep_answer import answer

RATE = Metric("rate", "Rate", "bit/s/Hz")
MISSING, NOT_APPLICABLE = "missing", "not applicable"
BASE = [10, 20, 30, 40, 50, 60]
AHEAD = [12, 23, 32, 43, 52, 63]
LEVEL = [11, 19, 32, 38, 50, 61]
HOSTILE = [
    r"\end{table}\undefined",
    "50% & $x_1^2$ #3 {~",
    "[2cm]",
    "*<b>|a--b!`",
    'Łódź "α" 5 µs ≥ Ω…',
    "北京\nnew\x1bline",
    "=1+1",
]


def manifest_of(axes, seeds, metric=RATE):
    cells = [
        {"id": f"{index:x}", "typed": dict(zip(axes, point, strict=True)), "numeric": {}, "problem": "p"}
        | {"metrics": [metric_record(metric)], "scenario": {}}
        for index, point in enumerate(product(*axes.values()))
    ]
    manifest = {"format": 3, "axes": axes, "cells": cells, "seeds": list(range(seeds)), "target": {"share": 0.9}}
    return manifest | {name: {} for name in ("versions", "begun_with", "base", "inputs")}


def write_sweep(*settings, key="algorithm.name", metric=RATE):
    """Each setting gives each value's scores by seed. None is a run that diverged."""
    axes = {key: list(settings[0]), "links.preset": [f"link {index}" for index in range(len(settings))]}
    manifest = manifest_of(axes, len(next(iter(settings[0].values()))), metric)
    Path("out/runs").mkdir(parents=True)
    for cell, (value, setting) in zip(manifest["cells"], product(settings[0], settings), strict=True):
        if setting[value] == NOT_APPLICABLE:
            cell["not_applicable"] = "it has no rounds"
            continue
        for seed, score in enumerate(setting[value]):
            summary = {"status": "diverged" if score is None else "converged", "rate": score, "steps": 1}
            curve = {"time_s": [0, 1], "steps": [0, 1], "bytes_sent": [0, 1], "score": [0, score]}
            if score != MISSING:
                run = {"format": 3, "summary": summary, "curve": curve}
                Path(f"out/runs/{cell['id']}-{seed}.json").write_text(json.dumps(run))
    Path("out/sweep.json").write_text(json.dumps(manifest))


def rows_of(*options):
    rows = cli_json("compare", "out", *options)["comparisons"]
    return {row["algorithm.name"]: row for row in rows}


def sentences():
    (headline, each), *_ = answer(RunTable(read_sweep(Path("out")))).findings
    return [headline, *each]


def test_it_equals_scipys_test_on_a_real_sweep_along_any_key():
    vary = {"topology.kind": ["ring", "star", "line"], "links.loss": ["10%", "40%"]}
    runs = quick_sweep(AVERAGE | {"duration": "5ms"}, vary, 4)[0].set_index([*vary, "seed"]).sort_index()
    for by, against, score in (("topology.kind", "star", "error"), ("links.loss", "40%", "messages_dropped")):
        table = backhaul.compare("out", by=by, against=against, score=score)
        assert table[table[by] == against][["difference", "low", "high", "p_value"]].isna().all(axis=None)
        tested = table[table[by] != against]
        for row in tested.to_dict("records"):
            own, base = (runs.loc[tuple(point[key] for key in vary)][score] for point in (row, row | {by: against}))
            expected = stats.ttest_rel(own, base)
            assert [row[name] for name in ("mean", "difference", "low", "high", "p_value")] == pytest.approx(
                [own.mean(), own.mean() - base.mean(), *expected.confidence_interval(), expected.pvalue], rel=1e-9
            )
        assert tested.p_adjusted.min() == pytest.approx(min(1, len(tested) * tested.p_value.min()))


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_test_does_not_depend_on_the_scale(scale):
    test = paired_test(*({seed: scale * score for seed, score in enumerate(side)} for side in (LEVEL, BASE)))
    assert test.p_value == pytest.approx(stats.ttest_rel(LEVEL, BASE).pvalue)


def test_holms_correction_steps_down_and_never_falls():
    assert holm([0.04, None, 0.01, 0.03, 0.005]) == pytest.approx([0.06, None, 0.03, 0.06, 0.02])
    assert holm([0.01, 0.3], untested=3) == holm([0.01, 0.3, 1, 1, 1])[:2] == [0.05, 1]


def in_memory(scores):
    """A sweep with these scores, by algorithm, setting and seed."""
    algorithms, settings, seeds = scores.shape
    names = [[f"v{index}" for index in range(count)] for count in (algorithms, settings)]
    manifest = manifest_of(dict(zip(("algorithm.name", "links.preset"), names, strict=True)), seeds)
    score, runs = Score.of_metric(RATE), []
    for (cell, seed), value in zip(product(manifest["cells"], range(seeds)), scores.ravel().tolist(), strict=True):
        summary = {"status": "converged", "rate": value}
        runs.append(Run(cell, seed, summary, {}, summary, score))
    return Sweep(manifest, runs, score)


def claims(sweep):
    """Whether the table, and whether the report, says that anything differs."""
    table = compare(sweep, "algorithm.name").records()
    text = " ".join(answer(RunTable(sweep)).findings[0].sentences)
    return any(row["verdict"] in ("better", "worse") for row in table), "wins" in text or "Behind" in text


def test_where_nothing_differs_at_most_one_sweep_in_twenty_claims_so():
    rng, sweeps = np.random.default_rng(0), 400
    drawn = 20 + 5 * rng.normal(size=(sweeps, 1, 1, 5)) + rng.normal(size=(sweeps, 3, 3, 5))
    assert np.all(
        np.sum([claims(in_memory(scores)) for scores in drawn], axis=0) <= stats.binom.ppf(0.99, sweeps, 0.05)
    )
    drawn[:, 1] += 6
    assert np.mean([claims(in_memory(scores)) for scores in drawn[:20]]) > 0.8


def test_the_verdict_follows_which_way_is_better():
    write_sweep({"a": BASE, "b": AHEAD, "c": LEVEL}, metric=Metric("rate", "Cost", better="lower"))
    assert [row["verdict"] for row in rows_of().values()] == ["baseline", "worse", "tie"]
    assert rows_of("--against", "b")["a"]["verdict"] == "better"


def test_failed_runs_can_only_count_against_their_side():
    behind = [score - 3 for score in LEVEL]
    sides = {"a": BASE, "lucky": [*AHEAD[:5], None], "poor": [None, *(s - 9 for s in behind[1:])]}
    write_sweep(sides | {"cut": [*AHEAD[:5], MISSING], "never": [None] * 6, "other": NOT_APPLICABLE})
    rows = rows_of()
    assert [row["verdict"] for row in rows.values()][1:] == ["unclear", "worse", "better", "untested", NOT_APPLICABLE]
    assert rows["lucky"]["note"] == "1 of 6 runs diverged, crashed or ended without a score; 5 of 6 seeds are paired"
    assert rows["cut"]["p_value"] == pytest.approx(stats.ttest_rel(AHEAD[:5], BASE[:5]).pvalue)
    assert (rows["cut"]["pairs"], rows["cut"]["failed"], rows["never"]["mean"]) == (5, 0, None)
    assert rows_of("--against", "lucky")["a"]["verdict"] == "unclear"
    assert rows_of("--against", "other")["a"]["note"] == "the baseline is not applicable"
    assert sentences()[0].endswith("Not ranked, since runs diverged, crashed or have no score: lucky, poor and never.")


def test_one_seed_gives_no_test():
    write_sweep({"a": [1], "b": [9]})
    row = rows_of()["b"]
    assert [row[name] for name in ("difference", "low", "p_value", "verdict")] == [8, None, None, "untested"]
    assert sentences()[0].endswith("b is first, at 9.00, but one seed cannot tell a difference from chance.")


def test_differences_that_do_not_vary_are_not_certain():
    write_sweep({"a": [0.1, 0.2, 0.7], "same": [0.1, math.nextafter(0.2, 1), 0.7], "shifted": [1.1, 1.2, 1.7]})
    same, shifted = list(rows_of().values())[1:]
    assert (same["difference"], same["p_value"], same["note"]) == (0, 1, "equal on every seed")
    assert (shifted["p_value"], shifted["low"]) == (stats.binomtest(3, 3).pvalue, None)


def test_the_report_says_who_wins_in_each_setting_and_where_it_is_a_tie():
    low = [score - 9 for score in LEVEL]
    write_sweep({"a": BASE, "b": AHEAD, "c": low}, {"a": BASE, "b": LEVEL, "c": [s - 9 for s in AHEAD]})
    assert sentences() == [
        "Algorithm, by rate (bit/s/Hz). Of 2 settings, b wins in 1; it is a tie in 1.",
        "preset link 0: b wins, at 37.5, and leads a by 2.50 ± 0.57 (p < 0.001).",
        "preset link 1: a tie between b and a. The first, at 35.2, leads a by 0.2 ± 1.5 (p = 0.793). Behind b: c.",
    ]


def test_of_two_values_the_report_gives_the_tables_p_values():
    write_sweep({"a": BASE, "b": [11, 23, 30, 42, 52, 61]}, {"a": BASE, "b": LEVEL})
    for sentence, p in zip(sentences()[1:], backhaul.compare("out").p_adjusted.dropna(), strict=True):
        assert f"(p = {math.ceil(1000 * p) / 1000:.3f})" in sentence


def test_each_table_names_its_baseline():
    write_sweep({"sca alpha=0.3": BASE, "own": AHEAD}, key="algorithm")
    options = ("compare", "out", "--by", "algorithm.name", "--against", "sca")
    for name in ("t.md", "t.tex"):
        assert "differences from Paper." in cli(*options, "--label", "sca=Paper", "--out", name).stdout.replace(
            "\n", " "
        )
        assert "differences from Paper." in Path(name).read_text()
    assert "| own | 37.50 | +2.50 | [+1.93, +3.07] | \\< 0.001 | \\< 0.001 | better |" in Path("t.md").read_text()
    assert r"own & $37.50$ & {\boldmath$+2.50$} & $[+1.93, +3.07]$ & ${<} 0.001$ \\" in Path("t.tex").read_text()
    cli(*options, "--out", "t.csv")
    assert set(pd.read_csv("t.csv").against) == {"sca alpha=0.3"}


def test_users_text_stays_text():
    assert latex(r"[a_b] \x 5% é--α") == r"{[}a\_b{]} \textbackslash{}x 5\% \'{e}-{}-$\alpha$"
    assert markdown("a|b <i> [x](y) *z*\n") == r"a\|b \<i\> \[x]\(y) \*z\* "


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_the_latex_compiles_whatever_the_names_and_numbers():
    rng = np.random.default_rng(0)
    sizes = (1e-200, 1e-5, 1, 1e4, 1e12, 1e300)
    settings = [{name: rng.normal(0, size, 3).tolist() for name in HOSTILE} for size in sizes]
    settings[2] |= {HOSTILE[1]: [1, None, 3], HOSTILE[2]: NOT_APPLICABLE}
    write_sweep(*settings, metric=Metric("rate", r"R_1 \par 100%", "$/m²"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        backhaul.compare("out", labels={"link 0": "}\\", "links.preset": "#"}, out="table.tex")
    assert "stand as their codes" in str(caught[0].message)
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}Text.\input{table}\end{document}"
    Path("paper.tex").write_text(paper)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], capture_output=True, text=True)
    assert done.returncode == 0 and "too large" not in done.stdout, done.stdout
    assert "Missing character" not in Path("paper.log").read_text()


def test_a_long_table_is_split_between_settings():
    write_sweep(*[{"a": [1, 2], "b": [2, 4], "c": [0, 0]}] * 11)
    backhaul.compare("out", out="table.tex")
    floats = Path("table.tex").read_text().split(r"\clearpage")
    assert [(each.count("& baseline"), each.count("\nc & ")) for each in floats] == [(8, 8), (3, 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("out --by loss", "choose from algorithm.name"),
        ("out --against c", "--against cannot be 'c'; choose from a, b"),
        ("out --score speed", "choose from rate, steady_rate"),
        ("out --score bytes_sent", "no run of this sweep has bytes_sent"),
        ("out --label c=C", "this table has no label 'c'"),
        ("out --label a=A --out t.csv", "no effect on a CSV"),
        ("out --out t.pdf", ".tex, .md, .csv"),
        ("out --out out/results.csv", "belongs to the results"),
        ("out/runs", "is not a sweep's folder"),
    ],
)
def test_a_bad_question_is_refused_and_writes_nothing(options, message):
    write_sweep({"a": BASE, "b": AHEAD})
    before = set(Path().rglob("*"))
    result = cli("compare", *options.split())
    assert (result.exit_code, set(Path().rglob("*")), message in result.stderr) == (2, before, True), result.stderr
