"""The users' rates in sweeps: the tidy table, pooled percentiles and the figure."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import AVERAGE, ROOT, cli, quick_sweep

import backhaul
from backhaul import InputError
from backhaul_analysis import pooled_quantile

CELL_FREE = {"problem": {"model": "cell-free", "users": 6}, "topology.nodes": 5, "duration": "2ms"}
VARY = {"algorithm.name": ["mr", "local-mmse"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("rates")
    backhaul.sweep(CELL_FREE, vary=VARY, seeds=5, workers=1, out=out)
    return out


def rates_of(name):
    runs = (backhaul.run(CELL_FREE | {"algorithm.name": name, "seed": seed}) for seed in range(5))
    return np.array([run.solution["user_rates"] for run in runs])


def test_a_quantile_is_the_least_value_with_that_share_at_or_below_it():
    samples = [range(1, 31), range(31, 101)]
    assert [pooled_quantile(samples, share)[0] for share in (0.05, 0.051, 0.5)] == [5, 6, 50]
    assert pooled_quantile([[3, 3]] * 6, 0.05) == (3, 3, 3)


def test_the_interval_covers_the_true_quantile_though_users_of_a_seed_depend_on_each_other():
    rng, truth = np.random.default_rng(1), -1.6449 * np.sqrt(2)
    found = [pooled_quantile(rng.normal(size=(60, 1)) + rng.normal(size=(60, 40)), 0.05) for _ in range(100)]
    assert 86 <= sum(low <= truth <= high for _, low, high in found) <= 99


def test_the_tables_hold_every_users_rate_and_the_percentiles_of_all(folder):
    tidy, results, compared = (
        pd.read_csv(folder / f"{name}.csv") for name in ("distribution", "results", "comparison")
    )
    rates = rates_of("local-mmse")
    own = tidy[tidy["algorithm.name"] == "local-mmse"]
    assert own.pivot(index="seed", columns="index", values="user_rates").to_numpy() == pytest.approx(rates)
    assert tidy.groupby("row").user_rates.min().tolist() == pytest.approx(results.least_rate.tolist())
    assert results.jain_index[5:].tolist() == pytest.approx(rates.sum(1) ** 2 / (6 * (rates**2).sum(1)))
    ordered = np.sort(rates, axis=None)
    assert [compared.user_rates_p5[1], compared.user_rates_median[1]] == pytest.approx(ordered[[1, 14]])
    assert (compared.user_rates_p5_ci95_low < compared.user_rates_p5_ci95_high).all()
    pd.testing.assert_frame_equal(backhaul.load(folder).distribution, tidy)
    assert "User rate, 5th percentile (bit/s/Hz)" in (folder / "report.html").read_text("utf-8")
    assert (folder / "distribution.pdf").is_file()


def test_the_figure_is_the_empirical_distribution(folder):
    figure = backhaul.load(folder).plot(y="user_rates", out="cdf.pdf")
    data, ordered = pd.read_csv("cdf.csv"), np.sort(rates_of("mr"), axis=None)
    assert data.user_rates[:30].tolist() == pytest.approx(ordered)
    assert data.cdf[:30].tolist() == pytest.approx(np.arange(1, 31) / 30)
    assert figure.axes[0].lines[0].get_xydata()[:3] == pytest.approx(
        np.array([[ordered[0], 0], [ordered[0], 1 / 30], [ordered[1], 1 / 30]])
    )
    assert [text.get_text() for text in figure.legends[0].texts] == ["mr", "local-mmse", "5th percentile"]
    assert cli("plot", folder, "--y", "user_rates_p5", "--out", "worst.svg").exit_code == 0
    assert pd.read_csv("worst.csv").user_rates_p5[0] == pytest.approx(ordered[1])
    with pytest.raises(InputError, match="--x does not apply.*user_rates_p5"):
        backhaul.load(folder).plot(y="user_rates", x="algorithm.name")
    with pytest.raises(InputError, match="belongs to the results"):
        backhaul.load(folder).plot(y="user_rates", out=folder / "distribution.svg")


def test_a_run_draws_its_own_users():
    result = backhaul.run(CELL_FREE | {"algorithm.name": "mr"})
    drawn = result.plot(y="user_rates").axes[0].lines[0].get_xdata()
    assert drawn[::2] == pytest.approx(sorted(result.solution["user_rates"]))


def test_failed_runs_are_left_out_and_marked():
    quick_sweep(CELL_FREE, VARY, 2)
    for path in Path("out/runs").iterdir():
        stored = json.loads(path.read_text())
        if path.stem.endswith("-1") or path.name.startswith(min(Path("out/runs").iterdir()).name[:8]):
            stored["summary"]["status"] = "diverged"
            path.write_text(json.dumps(stored))
    sweep = backhaul.load("out")
    assert len(sweep.distribution) == 6
    assert sorted(text.get_text() for text in sweep.plot(y="user_rates").axes[0].texts) == ["×1", "×2"]


def test_sweeps_without_users_rates_have_no_distribution():
    quick_sweep(AVERAGE | {"duration": "2ms"}, {})
    assert not Path("out/distribution.csv").exists()
    with pytest.raises(InputError, match="--y cannot be 'user_rates'"):
        backhaul.load(ROOT / "tests/stored/format-1/sweep").plot(y="user_rates")
