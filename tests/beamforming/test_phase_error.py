"""The stations' oscillators, against the closed form of what they cost."""

import asyncio
from functools import partial

import numpy as np
import pytest
from support import SMALL, write

import backhaul
from backhaul_beamforming import Oscillators
from backhaul_emulator import random_stream
from backhaul_userinput import InputError

EXACT = SMALL | {"problem.csi_error": 0}


def test_the_angles_have_their_deviation_and_correlation_whoever_looks_when():
    oscillators = partial(Oscillators, 200, 0.3, 0.01, partial(random_stream, 0, "phase error"))
    times = np.arange(200) * 0.005 + 1e-6
    angles = np.array(list(map(oscillators().angles, times)))
    assert angles.std() == pytest.approx(0.3, rel=0.02)
    for lag in (1, 2, 6):
        assert np.mean(angles[lag:] * angles[:-lag]) / 0.09 == pytest.approx(np.exp(-lag / 2), abs=0.03)
    assert abs(np.mean(angles[:, 1:] * angles[:, :-1])) / 0.09 < 0.02
    assert np.array_equal(oscillators().angles(times[137]), angles[137])


@pytest.mark.parametrize(("signs", "kept"), [((1, 1, 1, 1), 0.820160), ((1, -1, 1, -1), 0.059947)])
def test_equal_stations_keep_their_share_of_a_beam_and_refill_a_null(signs, kept):
    """E|Σ a e^(jθ)|² = e^(−σ²)|Σ a|² + (1 − e^(−σ²))Σ|a|², at 30°."""
    np.savez("equal.npz", direct=np.full((4, 1, 1, 1), 1e-6 + 0j))

    async def station(node):
        assert node.local.spec.phase_error == pytest.approx(np.pi / 6)
        for _ in range(3):
            assert node.local.sample().arrays()[0] == pytest.approx(1)
            node.publish(precoders=np.full((1, 1, 1), signs[node.id]))
            await node.compute()

    problem = {"channels": "equal.npz", "csi_error": 0, "phase_error": "30deg", "phase_time": "10us"}
    run = backhaul.run({"problem": problem, "algorithm.name": station, "log.interval": "0.1ms"})
    assert np.mean(2 ** run.curve.sum_rate[1:] - 1) / 16 == pytest.approx(kept, abs=0.008)


def test_designs_and_the_reference_do_not_change_but_the_score_does():
    keys = EXACT | {"algorithm.name": "central-circuit", "problem.reference": True}
    plain, turned = (backhaul.run(keys | more) for more in ({}, {"problem.phase_error": "20deg"}))
    assert np.array_equal(plain.solution["precoders"], turned.solution["precoders"])
    assert turned.summary["reference_sum_rate"] == plain.summary["reference_sum_rate"]
    assert turned.summary["steady_sum_rate"] < 0.95 * plain.summary["sum_rate"]
    assert turned.summary["status"] == "converged"


def test_the_gradients_are_those_of_the_turned_precoders():
    """A station that undoes its angle, which only a test can know, has the score and the gradient of no error."""
    keys = EXACT | {"problem.metrics": ["stationarity"]}
    erring = {"problem.phase_error": "40deg", "problem.phase_time": "1000s"}
    design = backhaul.run(keys | erring | {"algorithm.name": "local-mmse"}).solution

    async def turned(node):
        node.publish(precoders=design["precoders"][node.id] * np.exp(1j * design["phase_errors"][node.id]))

    same = backhaul.run(keys | {"algorithm.name": turned}).solution
    assert same["user_rates"] == pytest.approx(design["user_rates"])
    assert same["setting_gradient"] == pytest.approx(design["setting_gradient"])
    turns = np.exp(1j * design["phase_errors"])[:, None, None, None]
    assert same["precoder_step"] == pytest.approx(design["precoder_step"] * turns)


def test_a_steady_level_counts_as_converged():
    keys = EXACT | {"algorithm.name": "robust-sca", "problem.phase_error": "10deg", "duration": "200ms"}
    assert "while the phases wander" in backhaul.run(keys).summary["reason"]


def test_a_correlation_time_needs_a_deviation():
    with pytest.raises(InputError, match="phase_error is not set"):
        backhaul.run({"problem.phase_time": "1ms"})


def test_a_users_estimator_may_ask_for_its_station_and_the_time():
    source = """
class Stamp:
    def __init__(self, rng, station):
        self.station = station

    def sample(self, direct, bs_ris, ris_ue, time):
        return 0 * direct + self.station + 1j * time, bs_ris, ris_ue
"""
    write({"stamp.py": source})
    seen = {}

    async def station(node):
        await asyncio.sleep(0.003)
        seen[node.id] = node.local.sample().arrays()[0].mean()

    backhaul.run(SMALL | {"problem.estimation": "stamp.py:Stamp", "algorithm.name": station})
    assert seen == pytest.approx({station: station + 0.003j for station in range(4)})
