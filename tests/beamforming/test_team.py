"""The sum-rate rule of the joint MMSE schemes, and what they make of late news."""

import numpy as np
import pytest
from plain import gaussian
from scipy.optimize import minimize
from support import with_channels

import backhaul
from backhaul_beamforming.solvers._sum_rate_rule import best_powers

pytestmark = pytest.mark.filterwarnings("ignore:the links do not affect")
SUM_RATE = {"power_rule": "sum-rate"}
SMALL_DROP = {"model": "cell-free", "users": 4, "area": "200m", "estimation": "pilots", "pilots": 4}


def run(keys, name, **algorithm):
    return backhaul.run(keys | {"algorithm": {"name": name} | algorithm})


@pytest.mark.parametrize("seed", range(6))
def test_no_powers_nearby_are_better(seed):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=(2, 4, 4)) * (0.1 + np.eye(4) * 10 ** rng.uniform(0, 3, 4))
    leaks, loads, weights = 0.1 * rng.random((2, 4, 4)), rng.random((3, 4)) ** 3, rng.uniform(0.5, 2, 4)

    def loss(powers):
        signals = np.einsum("kuu->ku", gains) * powers
        return -(np.log2(1 + signals / (1 + (gains + leaks) @ powers - signals)) @ weights).sum()

    found = best_powers(gains, leaks, loads, weights)
    limits = {"type": "ineq", "fun": lambda powers: 1 - loads @ powers}
    assert (loads @ found).max() == pytest.approx(1)
    assert loss(found) == pytest.approx(
        minimize(loss, found, bounds=[(0, None)] * 4, constraints=limits).fun, rel=0.003
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_sum_rate_rule_beats_not_cooperating_on_a_sparse_drop(seed):
    problem = {"model": "cell-free", "users": 8, "csi_error": 0}
    keys = {"problem": problem, "topology.nodes": 16, "duration": "1ms", "seed": seed}
    designs = [("central-mmse", {}), ("local-mmse", {}), ("central-mmse", SUM_RATE)]
    book, local, ours = (run(keys, name, **more).summary["sum_rate"] for name, more in designs)
    assert book < local < ours


@pytest.mark.parametrize("problem", [{}, {"subcarriers": 2, "weights": [1, 3, 0, 1]}])
def test_with_fresh_matrices_a_team_and_a_hub_are_the_central_design(problem):
    keys = {"problem": SMALL_DROP | {"block_time": "1s"} | problem, "topology.nodes": 4, "duration": "8ms"}
    central = run(keys, "central-mmse", **SUM_RATE).solution["precoders"]
    for name, more in (("team-mmse", {}), ("central-mmse", {"transport": "backhaul"})):
        assert run(keys, name, **SUM_RATE, **more).solution["precoders"] == pytest.approx(central, abs=1e-7)


@pytest.mark.parametrize("name", ["team-mmse", "central-mmse"])
def test_a_user_or_a_station_that_nothing_reaches_does_no_harm(name):
    h = gaussian(np.random.default_rng(4), 3, 3, 2, 2)
    h[0] = h[:, 1] = 0
    summary = run(with_channels(h) | {"duration": "8ms"}, name, prediction=True, **SUM_RATE).summary
    assert summary["user_rates"][1] == 0
    assert summary["sum_rate"] > 1


def gain(speed, delay, **algorithm):
    keys = {"problem": SMALL_DROP | {"speed": speed}, "topology.nodes": 4, "duration": "120ms", "links.delay": delay}
    local, team = run(keys, "local-mmse", prediction=True), run(keys, "team-mmse", **SUM_RATE, **algorithm)
    return team.summary["steady_sum_rate"] / local.summary["steady_sum_rate"]


def test_forecasts_keep_a_team_ahead_where_late_news_does_harm():
    assert gain("1.4m/s", "8ms", averaging=True) < 1 < 1.05 < gain("1.4m/s", "8ms", prediction=True)


def test_a_team_ends_at_the_local_design_when_the_news_is_worthless():
    assert gain("8m/s", "20ms", prediction=True) == pytest.approx(1, abs=0.02)


def test_on_a_still_channel_a_forecast_is_as_good_as_a_mean():
    assert gain("0m/s", "10ms", prediction=True) == pytest.approx(gain("0m/s", "10ms", averaging=True), rel=0.02)


def test_a_hub_predicts_for_the_time_of_use():
    """Each design is in use from about 7 to 14 ms after the stations report."""
    keys = {"problem": SMALL_DROP | {"speed": "1m/s"}, "topology.nodes": 4, "duration": "160ms", "links.delay": "3ms"}
    hub = {"transport": "backhaul", "period": "1ms"} | SUM_RATE
    late, aimed = (run(keys, "central-mmse", **hub, **{key: True}).summary for key in ("averaging", "prediction"))
    assert aimed["steady_sum_rate"] > 1.5 * late["steady_sum_rate"]
