"""The predictor against Wiener's closed form, on the product's own ageing, and the algorithms that use it."""

from functools import cache

import numpy as np
import pytest
from scipy.special import j0

import backhaul
from backhaul.toolkit import ChannelPredictor, Meter
from backhaul_beamforming import DOPPLER_PATHS, LocalChannel, RayleighFading, Units
from backhaul_beamforming.channels.over_time import Clarke
from backhaul_beamforming.estimation._prediction import WINDOW
from backhaul_emulator import random_stream
from backhaul_userinput import InputError

WALKING = 16.3  # Hz
HORIZONS = (0.005, 0.01, 0.02)


def least_error(times, time, doppler, noise):
    """Of any predictor, from all of these samples."""
    ahead = j0(2 * np.pi * doppler * (time - times))
    among = j0(2 * np.pi * doppler * (times[:, None] - times)) + noise * np.eye(len(times))
    return 1 - ahead @ np.linalg.solve(among, ahead)


def aged(doppler, times, users=4, elements=0):
    """Channels of unit power at these times."""
    places = np.zeros((1, 3)), np.ones((int(elements > 0), 3)), np.full((users, 3), 2.0)
    fading = RayleighFading(*places, 64, elements, 1, 1, 1, 1, 0, 0, 0)
    streams = cache(lambda name: random_stream(1, name))
    channel = Clarke(fading.draw(streams), fading, doppler, streams)
    channel.begin(Units(1, 1, 1))
    return {
        time: (now := channel.at(time))._replace(direct=now.direct[0], bs_ris=now.bs_ris[0]) for time in sorted(times)
    }


def noisy(arrays, noise, rng):
    deviations = np.sqrt(np.reshape(noise, (-1, 1, 1)) / 2)
    direct, bs_ris, ris_ue = arrays
    white = [rng.standard_normal((*part.shape, 2)).view(complex)[..., 0] for part in arrays]
    return LocalChannel.from_arrays(
        direct + deviations * white[0], bs_ris + deviations[0] * white[1], ris_ue + deviations * white[2]
    )


def follow(doppler, noise, times, horizons=HORIZONS, **sizes):
    """Over the second half of the times: the errors of h as measured, as claimed, and at the least."""
    truth = aged(doppler, {time + horizon for time in times for horizon in (0, *horizons)}, **sizes)
    rng, errors = np.random.default_rng(0), []
    predictor = ChannelPredictor(noisy(truth[times[0]], noise, rng), times[0])
    for count, time in enumerate(times, 1):
        predictor.add(noisy(truth[time], noise, rng), time)
        for later in time + np.array(horizons) if count > len(times) / 2 and count % 8 == 0 else ():
            measured = np.mean(abs(predictor.at(later).arrays()[0] - truth[later].direct) ** 2)
            least = np.mean([least_error(times[:count], later, doppler, each) for each in np.atleast_1d(noise)])
            errors.append((measured, predictor.error(later).mean(), least))
    return predictor, truth, *np.reshape(errors, (-1, len(horizons), 3)).mean(axis=0).T


def test_the_closed_form_has_its_published_values():
    errors = [least_error(np.arange(-7, 1) * 0.002, horizon, 1.4 * 3.5e9 / 299792458, 0.01) for horizon in HORIZONS]
    assert errors == pytest.approx([0.031219, 0.104536, 0.398499], abs=1e-6)


def test_the_paths_are_clarkes_over_all_that_the_predictor_sees():
    """They are Gaussian too. So no filter that spans twice its window can gain from their small number."""
    cycles = np.linspace(0, 2 * WINDOW, 400)
    arrivals = np.cos(np.pi * (np.arange(DOPPLER_PATHS) + 0.5) / DOPPLER_PATHS)
    assert np.cos(2 * np.pi * cycles[:, None] * arrivals).mean(axis=1) == pytest.approx(
        j0(2 * np.pi * cycles), abs=2e-4
    )


@pytest.mark.parametrize(
    ("doppler", "noise", "spacing", "unevenness"),
    [(WALKING, 0.01, 0.002, 0), (WALKING, 0.2, 0.002, 0.9), (5.8, 0.05, 0.003, 0.2), (46.7, 0.01, 0.001, 0.2)],
)
def test_it_is_within_a_fifth_of_the_least_error_and_knows_its_own(doppler, noise, spacing, unevenness):
    times = np.cumsum(spacing * (1 + unevenness * np.random.default_rng(1).uniform(-1, 1, 160)))
    predictor, _, measured, claimed, least = follow(doppler, noise, times)
    assert (0.95 * least < measured).all()  # by chance
    assert (measured < 1.2 * least).all()
    assert claimed == pytest.approx(measured, rel=0.2)
    assert predictor.doppler == pytest.approx(doppler, rel=0.06)
    assert predictor.correlation(0.1 / doppler) == pytest.approx(j0(0.2 * np.pi), abs=0.02)


def test_each_user_has_a_noise_of_its_own_and_the_ris_channels_are_predicted_too():
    noise, times = np.array([0.003, 0.03, 0.3, 3]), np.arange(100) * 0.002
    predictor, truth, measured, _, least = follow(WALKING, noise, times, elements=64)
    assert predictor.noise == pytest.approx(noise, rel=0.5)
    assert measured == pytest.approx(least, rel=0.2)
    _, bs_ris, ris_ue = predictor.at(later := times[-1] + 0.01).arrays()
    errors = np.mean(abs(ris_ue - truth[later].ris_ue) ** 2, axis=(1, 2))
    assert errors == pytest.approx([least_error(times, later, WALKING, each) for each in noise], rel=0.45)
    assert np.mean(abs(bs_ris - truth[later].bs_ris) ** 2) == pytest.approx(noise[0] / len(times), rel=0.1)


def test_it_finds_a_doppler_cycle_of_thousands_of_samples():
    times = np.arange(1500) * 2e-5
    truth, rng = aged(WALKING, times, users=1), np.random.default_rng(0)
    predictor = ChannelPredictor(noisy(truth[0], 0.1, rng), 0)
    for time in times:
        predictor.add(noisy(truth[time], 0.1, rng), time)
    assert predictor.doppler == pytest.approx(WALKING, rel=0.15)


def test_on_a_still_channel_it_is_the_mean_of_all_samples():
    predictor, _, measured, _, least = follow(0, 0.2, np.arange(160) * 0.001, horizons=(1.0,))
    assert predictor.doppler == 0
    assert predictor.correlation(1.0) == 1
    assert predictor.samples(1.0) == pytest.approx(160, rel=0.02)
    assert measured == pytest.approx(least, rel=0.2)


def test_it_counts_its_work_and_refuses_what_it_cannot_use():
    sample = LocalChannel.from_arrays(np.ones((2, 3, 4)), np.ones((3, 50, 4)), np.ones((2, 3, 50)))
    predictor = ChannelPredictor(sample, 1.0)
    for time in range(2, 40):
        predictor.add(sample, time)
    meter = Meter()
    assert predictor.at(50).direct == pytest.approx(sample.direct, abs=1e-4)
    assert 1 < meter.take() / (2 * 20 * (sample.direct.size + sample.ris_ue.size)) < 3
    for time in (3, np.nan):
        with pytest.raises(ValueError, match="order of their times"):
            predictor.add(sample, time)
    with pytest.raises(ValueError, match="shapes"):
        predictor.add(sample._replace(direct=sample.direct[:1]), 60)


RUNNING = {"problem": {"speed": "4m/s", "elements": 4, "subcarriers": 2, "csi_error": 0.05}, "seed": 1}
HUB = {"transport": "backhaul", "period": "4ms"}


@pytest.mark.parametrize(
    "algorithm",
    [
        *({"name": name} for name in ("mr", "local-mmse", "team-mmse", "wmmse", "admm", "robust-sca")),
        *({"name": "consensus-sca", "timing": timing, "alpha": 0.5, "rho": 0.9} for timing in ("sync", "async")),
        {"name": "central-mmse", "period": "8ms"},
        {"name": "central-mmse"} | HUB,
        {"name": "central-circuit", "iterations": 10} | HUB,
    ],
    ids=lambda algorithm: "-".join(map(str, algorithm.values())),
)
@pytest.mark.filterwarnings("ignore:the links do not affect")
def test_every_algorithm_gains_by_it(algorithm):
    keys = RUNNING | {"stations.compute": "2ms", "links.delay": "0.5ms", "duration": "100ms"}
    averaged, predicted = (
        backhaul.run(keys | {"algorithm": algorithm | {key: True}}).summary["steady_sum_rate"]
        for key in ("averaging", "prediction")
    )
    assert predicted != averaged
    assert predicted > averaged * (0.99 if algorithm["name"] == "mr" else 1.01)  # which interference limits


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"algorithm.name": "push-sum"}, "prediction"),
        ({"algorithm.memory": 4}, "averages in its own way"),
        ({"algorithm.name": "central-mmse", "algorithm.samples": 3}, "prediction runs on"),
    ],
)
def test_it_is_never_ignored(keys, cause):
    with pytest.raises(InputError, match=cause):
        backhaul.run({"algorithm.prediction": True} | keys)
