"""The precoders of robust-sca on its shared sum: the mathematics against plain oracles, and the cases that broke it."""

import numpy as np
import plain
import pytest
from plain import gaussian
from support import ROOT, SLOW_RING, logged, records, with_channels

import backhaul
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.solvers._plan import plan_from
from backhaul_beamforming.solvers._response import respond
from backhaul_beamforming.solvers._trust import Trust
from studies.random_scenarios import random_scenario

EXACT = {"problem.csi_error": 0, "duration": "150ms", "log.interval": "5ms"}
SMALL_RIS = {"problem.subcarriers": 4, "problem.elements": 32}
WALKING = {
    "problem": {"model": "cell-free", "estimation": "pilots", "users": 6, "area": "300m", "pilots": 6},
    "topology.nodes": 6,
    "duration": "160ms",
    "log.interval": "80ms",
}


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def drawn(seed):
    """Three stations' channels [B, K, U, N], their G at a price of 1, and the users' worths."""
    rng = np.random.default_rng(seed)
    channels = gaussian(rng, 3, 2, 2 + seed, 2) * 10 ** rng.uniform(-1, 2)
    return channels, (channels @ adjoint(channels)).sum(axis=0), rng.uniform(0.5, 2, 2 + seed)


def planned(gram, worths, iterations):
    return plan_from(gram, np.ones(gram.shape[:2]), worths, np.zeros(gram.shape[:2]), iterations)


def late_rates(keys, name="robust-sca", **algorithm):
    rates = backhaul.run(EXACT | keys | {"algorithm": {"name": name} | algorithm}).curve.sum_rate
    return rates.iloc[-len(rates) // 5 :]


def steady(keys, name="robust-sca", **algorithm):
    return backhaul.run(keys | {"algorithm": {"name": name} | algorithm}).summary["steady_sum_rate"]


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_ascends_and_is_charged_for_its_inverses(seed):
    _, gram, worths = drawn(seed)
    users, values = len(worths), []
    for iterations in range(6):
        meter, plan = Meter(), planned(gram, worths, iterations)
        errors = np.einsum("kuu->ku", np.linalg.inv(np.eye(users) + plan.powers[..., None] * gram)).real
        assert plan.values == pytest.approx(-np.log(errors) @ worths - plan.powers.sum(axis=1))
        assert plan.received == pytest.approx(gram @ plan.matrix, abs=1e-8)
        assert 1 < meter.take() / (2 * 8 * users**3) < (1 + iterations) * (1 + 6 / users)
        values.append(plan.values)
    assert np.diff(values, axis=0).min() > -1e-4 * users  # what keeping a trace of each dropped user can cost
    assert (values[-1] > values[0]).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_response_is_the_plans_part_and_the_best_within_the_limit(seed):
    channels, gram, worths = drawn(seed)
    own, plan, rng = channels[0], planned(gram, worths, 2), np.random.default_rng(0)
    part = (adjoint(own) @ plan.matrix).swapaxes(1, 2)
    others, limit = plan.received - own @ part.swapaxes(1, 2), 0.6 * np.vdot(part, part).real
    response = respond(own, others, plan, 1.0, limit, 1.0)
    assert response.priced == pytest.approx(part, abs=1e-7) and response.load == pytest.approx(1 / 0.6)

    def objective(precoders):
        received = others + own @ precoders.swapaxes(1, 2)
        leaks = (abs(received) ** 2 * (1 - np.eye(len(worths)))).sum(axis=2)
        return (plan.wanted * np.log(np.einsum("kuu->ku", received).real ** 2) - plan.powers * leaks).sum()

    best = response.limited
    assert limit * (1 - 1e-5) < np.vdot(best, best).real < limit * (1 + 1e-12)
    for _ in range(20):
        step = 1e-3 * abs(best) * gaussian(rng, *best.shape)
        for other in (best + step, best - step):
            assert objective(other * np.linalg.norm(best) / np.linalg.norm(other)) < objective(best)


@pytest.mark.parametrize(("correlation", "phase_error"), [(0.9, 0), (0, 0), (-0.4, 0.3), (1, 0.3)])
def test_a_term_promises_what_is_still_true_of_a_station(correlation, phase_error):
    rng = np.random.default_rng(0)
    channel, powers, (old, new) = gaussian(rng, 1, 4, 2), rng.uniform(0.5, 2, (1, 4)), rng.normal(size=(2, 100_000))
    weighted = np.sqrt(powers)[..., None] * channel
    undone = (weighted @ np.linalg.solve(adjoint(weighted) @ weighted + 0.1 * np.eye(2), adjoint(weighted)))[0]
    trust = Trust(phase_error, (1, 4))
    trust.compare(correlation * old + np.sqrt(1 - correlation**2) * new, old)
    assert trust.coherence == pytest.approx(correlation**2 * np.exp(-(phase_error**2)), abs=0.01)
    trust.note(undone.diagonal().real / powers, powers, np.zeros((1, 4)))
    factor, diagonal = trust.term(channel, powers, 0.1)
    term = ((factor @ adjoint(factor))[0] + np.diag(diagonal[0])) * np.sqrt(powers * powers.T)
    expected = trust.coherence * undone + (1 - trust.coherence) * np.diag(undone.diagonal())
    assert term @ np.linalg.inv(np.eye(4) + term) == pytest.approx(expected)


def test_it_holds_its_nulls_with_more_users_than_antennas_far_above_the_noise():
    problem = {"model": "cell-free", "antennas": 1, "users": 5, "area": "30m", "power": "40dBm"}
    keys = {"problem": problem, "seed": 2, "topology.nodes": 4}
    assert late_rates(keys).min() > 1.5 * late_rates(keys, "wmmse").max()


def test_no_user_comes_and_goes_with_the_prices():
    rates = late_rates(random_scenario(5143) | {"duration": "200ms"})
    assert rates.min() > max(0.98 * rates.max(), 65)


def test_it_does_not_swing_far_below_the_noise():
    keys = {"problem.surfaces": 0, "problem.power": "-10dBm", "seed": 1}
    assert late_rates(keys).min() > 0.99 * late_rates(keys, "wmmse").max()


def test_it_settles_with_many_users_on_a_slow_ring():
    keys = SLOW_RING | SMALL_RIS | {"problem.users": 24, "duration": "250ms"}
    rates = late_rates(keys)
    assert rates.min() > max(0.95 * rates.max(), late_rates(keys, "admm").max())


def test_it_serves_fewer_beside_a_dominant_station():
    h = plain.random_channels(np.random.default_rng(0), b=4, u=4)[0] * np.array([3, 300, 3, 3])[:, None, None, None]
    keys = SLOW_RING | with_channels(h)
    assert late_rates(keys).min() > late_rates(keys, "wmmse").max()


def test_no_element_goes_to_and_fro_for_ever():
    problem = {"antennas": 4, "users": 16, "power": "39.3dBm"}
    keys = SMALL_RIS | {"problem": problem, "seed": 7, "topology": {"kind": "ring", "nodes": 3}, "duration": "300ms"}
    rates = late_rates(keys | {"links": {"delay": "4.38ms", "loss": "10%"}})
    assert rates.min() > 0.97 * rates.max()


def test_the_end_of_a_partition_costs_a_moment():
    keys = SMALL_RIS | {"duration": "720ms", "log.interval": "2ms"}
    rates = backhaul.run(ROOT / "examples/crash-and-partition.toml", overrides=keys).curve.set_index("time_s").sum_rate
    assert (rates[0.65:] < 0.8 * rates[0.64]).sum() <= 5


@pytest.mark.parametrize("kind", ["star", "mesh"])
def test_thin_links_get_a_tree_and_no_queue(kind):
    keys = SMALL_RIS | {"topology": {"kind": kind, "nodes": 10}, "links.delay": "5ms", "algorithm.name": "robust-sca"}
    keys |= EXACT | {"duration": "200ms"}
    unlimited = backhaul.run(keys).summary["sum_rate"]
    logged(keys | {"links.budget": "4Mbit"})
    assert max(record["delay_ns"] for record in records("send")) < 40e6
    assert next(iter(records("end")))["summary"]["sum_rate"] > 0.9 * unlimited


@pytest.mark.parametrize("prediction", [False, True])
def test_worthless_news_leaves_it_no_worse_than_alone(prediction):
    keys = WALKING | {"problem.speed": "4m/s", "links.delay": "20ms", "algorithm.prediction": prediction}
    assert steady(keys) > steady(keys, "local-mmse", clusters=False)


def test_it_shares_the_channel_that_it_expects():
    keys = WALKING | {"problem.speed": "1.4m/s", "links.delay": "8ms"}
    assert steady(keys, prediction=True) > 1.15 * max(steady(keys), steady(keys, "local-mmse", prediction=True))


def test_it_gains_by_being_told_the_phase_error(monkeypatch):
    keys = WALKING | {"problem.phase_error": "30deg", "duration": "80ms"}
    told, start = steady(keys), Trust.__init__
    monkeypatch.setattr(Trust, "__init__", lambda self, _, shape: start(self, 0.0, shape))
    assert told > 1.05 * steady(keys)
