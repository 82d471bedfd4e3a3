"""The reference, against closed forms, an exhaustive search and the algorithms."""

from itertools import combinations

import numpy as np
import plain
import pytest
from support import with_channels

import backhaul
from backhaul_beamforming import Circuit, Ideal, LocalChannel, Specification, joint_design, reference_design
from backhaul_beamforming.solvers._reference import _rounds
from backhaul_beamforming.solvers._uplink import greedy_powers, solve_uplink


def reference(keys):
    keys = keys | {"problem.reference": True, "algorithm.name": "mr", "duration": "1ms"}
    return backhaul.run(keys).summary["reference_sum_rate"]


def uplink_value(gram, powers, weights):
    errors = np.linalg.inv(np.eye(len(gram)) + powers[:, None] * gram).diagonal().real
    return -weights @ np.log(errors) - powers.sum()


def random_gram(seed):
    rng = np.random.default_rng(seed)
    channel = 5 * plain.complex_normal(rng, 6, 3)
    return channel @ channel.conj().T, rng.uniform(0.5, 1.5, 6)


@pytest.mark.parametrize("seed", range(3))
def test_the_uplink_rests_where_the_downlink_has_its_value_and_no_slope(seed):
    gram, weights = random_gram(seed)
    powers = weights[None]
    for _ in range(300):
        plan, values, powers = solve_uplink(gram[None], powers, weights)
    _, total, interference = plain.powers(gram @ plan)
    priced_power = np.vdot(plan, gram @ plan).real
    assert values[0] == pytest.approx(np.log(total / interference)[0] @ weights - priced_power, rel=1e-5)
    for factors in 1 + 0.01 * np.concatenate([np.eye(6), -np.eye(6)]):
        assert uplink_value(gram, powers[0] * factors, weights) < values[0] + 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_the_greedy_choice_equals_one_that_inverts_anew(seed):
    gram, weights = random_gram(seed)

    def with_user(user):
        gain = (gram @ np.linalg.inv(np.eye(6) + powers[:, None] * gram))[user, user].real
        return powers + np.eye(6)[user] * max(weights[user] - 1 / gain, 0)

    powers = np.zeros(6)
    powers = with_user(seed)
    for _ in range(5):
        trials = [powers, *map(with_user, np.flatnonzero(powers == 0))]
        powers = max(trials, key=lambda trial: uplink_value(gram, trial, weights))
    assert greedy_powers(gram[None], weights, np.array([seed]))[0] == pytest.approx(powers)


def test_one_antenna_serves_the_strongest_user_of_each_subcarrier():
    h = 30 * plain.random_channels(np.random.default_rng(0), b=1, u=8, n=1)[0]
    floors = 1 / (np.abs(h[0, :, :, 0]) ** 2).max(axis=0)
    level = (1 + floors.sum()) / len(floors)
    assert reference(with_channels(h)) == pytest.approx(np.log2(level / floors).mean(), rel=1e-3)


@pytest.mark.parametrize(("seed", "gain"), [(0, 100), (1, 1000), (2, 1000)])
def test_beside_a_dominant_station_it_matches_wmmse_on_the_best_subset_of_users(seed, gain):
    h = (
        plain.random_channels(np.random.default_rng(seed), u=3, k=1)[0]
        * np.array([3, 3 * gain, 3])[:, None, None, None]
    )
    subsets = [list(subset) for size in (1, 2, 3) for subset in combinations(range(3), size)]
    assert reference(with_channels(h)) > 0.999 * max(plain.wmmse(h[:, subset], 1.0, 20) for subset in subsets)


def test_with_more_users_than_antennas_no_algorithm_beats_it():
    keys = {"problem": {"users": 12, "subcarriers": 4, "elements": 32, "csi_error": 0, "reference": True}}
    robust, ascent = (
        backhaul.run(keys | {"algorithm.name": name}).summary["share_of_reference"]
        for name in ("robust-sca", "central-circuit")
    )
    assert robust < 1.01 and ascent < 0.95


@pytest.mark.parametrize("seed", range(8))
def test_it_is_admissible_repeatable_and_never_below_the_ascent(seed):
    """Also at extreme powers, with a user who counts for nothing, and a station and a user that nothing reaches."""
    rng = np.random.default_rng(seed)
    h, big_h, g = plain.random_channels(rng, u=5, k=2, n=1)
    h[0] = big_h[0] = h[:, 1] = g[1] = 0
    element, power = (Circuit(), Ideal())[seed % 2], (1e-12, 1, 1e4, 1e13)[seed // 2]
    spec = Specification(power, np.array([0, 1, 1, 2, 5.0]), plain.frequencies(2), element, 10)
    channels = [LocalChannel.from_arrays(*own, g) for own in zip(h, big_h, strict=True)]

    def rate(design):
        return plain.sum_rate(h, big_h, g, design.precoders.swapaxes(1, 2), spec.reflection(design[1]), spec.weights)

    design = reference_design(channels, spec, 30)
    assert (np.abs(design.precoders) ** 2).sum(axis=(1, 2, 3)).max() <= power * (1 + 1e-9)
    assert np.array_equal(design.capacitors, design.capacitors.clip(*element.limits))
    assert rate(design) == rate(reference_design(channels, spec, 30)) >= rate(joint_design(channels, spec, 30))


def test_a_large_system_gets_fewer_rounds():
    def rounds(users):
        return _rounds(LocalChannel(*map(np.empty, [(16, users, 2, 8), (16, 8, 2, 288), (16, users, 2, 288)])))

    assert rounds(4) < rounds(12) > rounds(64) > rounds(200) > rounds(230) == 0
