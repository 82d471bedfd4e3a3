import numpy as np
import plain
import pytest
from support import SLOW_RING, SMALL, balances, with_channels

import backhaul

CENTRAL = ("central-circuit", "central-flat", "central-lorentzian", "random-ris", "no-ris")
EXACT = {"problem.csi_error": 0}


def rate(name, keys, **algorithm):
    return backhaul.run(keys | {"algorithm": {"name": name} | algorithm}).summary["sum_rate"]


def test_without_a_ris_it_matches_an_independent_wmmse():
    h = plain.random_channels(np.random.default_rng(2), b=3, u=2, k=2, n=2)[0]
    expected = plain.wmmse(h, 10.0, 300) / 2
    for name in ("central-circuit", "central-flat"):
        assert rate(name, with_channels(h) | {"problem.power": "10W"}) == pytest.approx(expected, rel=1e-3)


def test_one_user_and_ideal_elements_reach_the_closed_form():
    """Every path is brought into phase, so the amplitudes add."""
    h, big_h, g = plain.random_channels(np.random.default_rng(3), b=1, u=1, k=1, n=1)
    expected = np.log2(1 + (np.abs(h).sum() + np.abs(big_h.ravel() * g.ravel()).sum()) ** 2)
    keys = with_channels(h, big_h, g) | {"problem.element": "ideal"}
    for name in ("central-circuit", "central-flat", "central-lorentzian", "robust-sca", "consensus-sca"):
        assert rate(name, keys) == pytest.approx(expected, rel=0.01), name


def test_the_order_of_the_designs_on_the_papers_setup():
    found = {name: rate(name, EXACT, iterations=300 if name == "central-circuit" else 60) for name in CENTRAL}
    assert found["central-circuit"] == pytest.approx(30.5, abs=1)
    for name in ("central-flat", "central-lorentzian"):
        assert found["central-circuit"] > found[name] > found["random-ris"] + 3
    assert found["random-ris"] > found["no-ris"]
    assert rate("central-flat", EXACT, iterations=60, refit=True) > found["central-flat"] + 1


def test_more_samples_buy_back_the_cost_of_csi_error():
    one, many = (rate("central-circuit", SMALL, samples=samples) for samples in (1, 1000))
    assert one < 0.85 * many
    assert many == pytest.approx(rate("central-circuit", SMALL | EXACT), rel=0.03)


def test_a_user_without_weight_gets_no_rate():
    for name in ("central-circuit", "central-flat", "robust-sca", "consensus-sca"):
        result = backhaul.run(SMALL | EXACT | {"problem.weights": [2, 1, 1, 0], "algorithm.name": name})
        user_rates = result.solution["user_rates"]
        assert result.summary["sum_rate"] == pytest.approx(user_rates @ [2, 1, 1, 0])
        assert user_rates[3] < 0.2 * user_rates[0], name


@pytest.mark.parametrize("kind", ["line", "star", "mesh"])
def test_over_the_backhaul_the_same_design_arrives_later_and_costs_bytes(kind):
    keys = EXACT | {"algorithm": {"name": "central-circuit", "iterations": 5}}
    paid = backhaul.run(keys | SLOW_RING | {"topology.kind": kind, "algorithm.transport": "backhaul", "duration": "2s"})
    np.testing.assert_allclose(paid.solution["precoders"], backhaul.run(keys).solution["precoders"], atol=1e-9)
    assert (paid.summary["status"], paid.summary["stop"], balances(paid.summary)) == ("converged", "finished", True)
    assert paid.curve.sum_rate[10] == paid.curve.sum_rate[0] < paid.summary["sum_rate"]
    assert paid.summary["bytes_sent"] > 3 * 16 * 288 * 2 * 16


def test_the_hub_designs_for_those_that_it_can_hear():
    algorithm = {"name": "no-ris", "transport": "backhaul", "timeout": "20ms", "hub": 1}
    result = backhaul.run(SMALL | EXACT | {"algorithm": algorithm, "events": [{"at": 0, "node": 3, "state": "down"}]})
    assert result.summary["sum_rate"] > 2 * result.curve.sum_rate[0]


def degenerate(case):
    h, big_h, g = plain.random_channels(np.random.default_rng(4), b=2, u=5 if case == "more users" else 2, k=2, m=3)
    if case == "rank one":
        h[:], g[:] = h[:, :1], g[:1]
    elif case == "deaf station":
        h[0] = big_h[0] = 0
    elif case == "unreachable user":
        h[:, 0] = g[0] = 0
    scales = {"zero": (0, 0, 0), "faint": (1e-12, 1e-6, 1e-6), "loud": (1e6, 1e3, 1e3), "lopsided": (1, 1e-60, 1e60)}
    return [part * scale for part, scale in zip((h, big_h, g), scales.get(case, (1, 1, 1)), strict=True)]


@pytest.mark.parametrize(
    "case", ["zero", "faint", "loud", "lopsided", "rank one", "deaf station", "unreachable user", "more users"]
)
def test_degenerate_channels_give_finite_sensible_results(case):
    keys = with_channels(*degenerate(case)) | {"duration": "40ms"}
    best = rate("central-circuit", keys)
    for algorithm in (
        *({"name": name, "iterations": 30} for name in CENTRAL),
        {"name": "robust-sca"},
        {},
        {"timing": "sync"},
    ):
        for delta in (0, 0.01):
            result = backhaul.run(keys | {"algorithm": algorithm, "problem.csi_error": delta})
            assert all(np.isfinite(array).all() for array in result.solution.values()), algorithm
            assert (np.abs(result.solution["precoders"]) ** 2).sum(axis=(1, 2, 3)).max() <= 1 + 1e-9
            least = (
                0.1 * best if "name" in algorithm else 0.5 * result.curve.sum_rate[0]
            )  # the paper's is slow at high SNR
            assert least <= result.summary["sum_rate"] <= 1.3 * best, (algorithm, delta)


def link(at, state):
    return {"at": at, "link": [0, 1], "state": state}


def power(at, state):
    return {"at": at, "node": 1, "state": state}


@pytest.mark.parametrize(
    ("events", "within"),
    [
        ([link("2ms", "down"), link("1.5s", "up")], 3),
        ([power("50ms", "down"), power("60ms", "up")], 0.1),
        ([link(0, "down"), link("1ms", "up")], 0.01),
    ],
    ids=["solution lost", "restart", "link late"],
)
def test_every_station_gets_its_solution_in_the_end(events, within):
    keys = (
        SMALL
        | EXACT
        | {"topology.kind": "line", "algorithm": {"name": "no-ris", "transport": "backhaul"}, "duration": "5s"}
    )
    troubled = backhaul.run(keys | {"events": events}).summary
    assert troubled["sum_rate"] == pytest.approx(backhaul.run(keys).summary["sum_rate"])
    assert (troubled["status"], troubled["time_s"] < within) == ("converged", True)


def test_a_free_design_is_for_the_living_and_is_out_of_date_after_a_crash():
    def summary(at, **algorithm):
        return backhaul.run(
            SMALL | EXACT | {"algorithm": {"name": "no-ris"} | algorithm, "events": [power(at, "down")]}
        ).summary

    foreseen, surprised = summary(0), summary("10ms")
    assert (foreseen["status"], surprised["status"]) == ("converged", "not-converged")
    assert surprised["sum_rate"] < foreseen["sum_rate"] == pytest.approx(summary("10ms", period="20ms")["sum_rate"])


@pytest.mark.parametrize(
    "algorithm", [{"name": "central-flat", "refit": True}, {"name": "central-circuit"}, {"name": "no-ris"}], ids=str
)
def test_at_high_snr_each_user_gains_a_bit_for_each_doubling_of_power(algorithm):
    keys = EXACT | {"problem.elements": 16, "problem.subcarriers": 4, "seed": 1, "algorithm": algorithm}
    low, high = (backhaul.run(keys | {"problem.power": power}).summary["sum_rate"] for power in ("30dBm", "80dBm"))
    assert high == pytest.approx(low + 4 * np.log2(1e5), rel=0.005)


def test_the_reference_after_a_crash_is_that_of_the_living():
    h, big_h, g = plain.random_channels(np.random.default_rng(5))
    keys = {"problem.reference": True, "duration": "10ms"}
    crashed = backhaul.run(with_channels(h, big_h, g) | keys | {"events": [power("5ms", "down")]}).summary
    survivors = backhaul.run(with_channels(h[[0, 2]], big_h[[0, 2]], g) | keys).summary
    assert crashed["reference_sum_rate"] == pytest.approx(survivors["reference_sum_rate"], rel=1e-3)
    all_dead = backhaul.run(
        with_channels(h[:2]) | keys | {"events": [power(0, "down"), power(0, "down") | {"node": 0}]}
    )
    assert (all_dead.summary["reference_sum_rate"], all_dead.summary["share_of_reference"]) == (0, None)
