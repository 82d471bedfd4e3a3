"""Estimates from pilots, against closed forms and against their own errors."""

import asyncio

import numpy as np
import pytest
from support import with_channels

import backhaul
from backhaul import InputError
from backhaul_beamforming import LocalChannel, PilotReceiver
from backhaul_beamforming.channels._scattering import _root, local_scattering
from backhaul_beamforming.estimation._pilots import error_covariance
from backhaul_beamforming.numerics._arrays import to_planar

PILOTS = {"problem.estimation": "pilots"}
SMALL = PILOTS | {"problem.elements": 4, "problem.subcarriers": 2, "duration": "10ms"}


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def test_the_error_of_one_antenna_with_a_shared_pilot():
    gains, energy = np.array([3.0, 0.5, 2.0]), 7.0
    errors = error_covariance(gains[:, None, None], np.array([0, 1, 0]), energy)[:, 0, 0]
    assert errors == pytest.approx(gains - energy * gains**2 / (energy * np.array([5, 0.5, 5]) + 1))
    floor = error_covariance(gains[:, None, None], np.array([0, 1, 0]), 1e12, blocks=1e12)[:, 0, 0]
    assert floor == pytest.approx([3 * 2 / 5, 0, 3 * 2 / 5], abs=1e-9)


@pytest.mark.parametrize("blocks", [1, 4])
@pytest.mark.parametrize("held", [False, True])
def test_the_effective_channels_error_has_the_stated_covariance(held, blocks):
    """Subcarriers serve as draws."""
    rng, draws, pilots, elements = np.random.default_rng(0), 8000, np.array([0, 1, 0]), 3
    moments = np.array([2, 1, 0.5])[:, None, None] * local_scattering(np.array([0.3, 1, -1]), np.zeros(3), 0.3, 2)
    powers = rng.uniform(0.2, 1, (3, elements))
    truth = LocalChannel.from_arrays(
        (_root(moments) @ gaussian(rng, 3, 2, draws)).swapaxes(1, 2),
        np.tile(gaussian(rng, elements, 2), (draws, 1, 1)),
        np.sqrt(powers)[:, None] * gaussian(rng, 3, draws, elements),
    )
    reflection = to_planar(np.tile(np.exp(1j * rng.random(elements)), (draws, 1)))
    receiver = PilotReceiver(moments, powers, truth.bs_ris, pilots, 0.8, reflection if held else None)
    estimate = np.mean([receiver.estimate(truth, rng).effective(reflection) for _ in range(blocks)], axis=0).conj()
    error = truth.effective(reflection).conj() - estimate
    assert np.einsum("dun,dum->unm", error, error.conj()) / draws == pytest.approx(
        receiver.error(blocks)[:, 0], abs=0.06
    )
    if blocks == 1:  # which makes it the MMSE estimate
        assert np.abs(np.einsum("dun,dum->unm", error, estimate.conj()) / draws).max() < 0.06


def seen(keys, every):
    """What station 0 reads of its first gain, by the time in µs."""
    found = {}

    async def station(node):

        while node.id == 0:
            found[round(node.now * 1e6)] = node.local.sample().direct[0, 0, 0, 0]
            await asyncio.sleep(every)

    backhaul.run(SMALL | {"algorithm.name": station, "problem.block_time": "2ms"} | keys)
    return found


def test_an_estimate_comes_once_a_block_whoever_looks_when():
    often, seldom = (seen({"problem.speed": "20m/s"}, every) for every in (0.0005, 0.0035))
    assert len(set(often.values())) == 6 and often[2000] == often[3500] != often[4000]
    assert seldom == {time: often[time] for time in seldom}


def test_an_estimate_is_of_the_start_of_its_block():
    np.savez("channels.npz", direct=np.arange(1.0, 12).reshape(11, 1, 1, 1, 1), time=np.arange(11) / 1000)
    found = []

    async def station(node):

        await asyncio.sleep(0.0075)
        found.append(node.local.sample().direct[0, 0, 0, 0])

    keys = {"channels": "channels.npz", "noise": "1W", "pilot_power": "100dBm", "block_time": "5ms"}
    backhaul.run(PILOTS | {"problem": keys, "algorithm.name": station, "duration": "10ms"})
    assert found == pytest.approx([6], abs=0.01)


def test_the_overhead_is_charged():
    keys = with_channels(np.full((1, 1, 1, 1), 3.0)) | {"algorithm.name": "mr", "duration": "2ms"}
    del keys["problem.csi_error"]
    summary = backhaul.run(keys | PILOTS | {"problem.pilots": 20, "problem.reference": True}).summary
    assert summary["sum_rate"] == summary["user_rates"][0] == pytest.approx((1 - 20 / 200) * np.log2(10))
    assert summary["share_of_reference"] == pytest.approx(0.9)


@pytest.mark.parametrize(("name", "symbols"), [("central-circuit", 4 * 9), ("central-mmse", 4), ("no-ris", 4)])
def test_only_an_algorithm_that_tunes_the_ris_pays_for_its_patterns(name, symbols):
    keys = {"algorithm.name": name, "problem.elements": 4, "problem.subcarriers": 2}
    exact = backhaul.run(keys | {"problem.csi_error": 0}).summary["sum_rate"]
    loud = PILOTS | {"problem.pilot_power": "110dBm", "problem.block_symbols": 100}
    assert backhaul.run(keys | loud).summary["sum_rate"] == pytest.approx((1 - symbols / 100) * exact, rel=5e-3)


def test_training_that_fills_the_block_is_refused():
    keys = {
        "problem": {"model": "cell-free", "estimation": "pilots", "surfaces": 1},
        "topology.nodes": 3,
        "duration": "1ms",
    }
    with pytest.raises(InputError, match="10 pilots for each of 65 RIS patterns take 650 symbols, and a .* has 200"):
        backhaul.run(keys)
    assert backhaul.run(keys | {"algorithm.name": "mr"}).summary["sum_rate"] > 0


def test_shared_and_weak_pilots_cost_rate():
    keys = SMALL | {"algorithm.name": "central-mmse", "problem.pilot_power": "60dBm"}
    good, weak, shared = (
        backhaul.run(keys | change).summary["sum_rate"]
        for change in ({}, {"problem.pilot_power": "15dBm"}, {"problem.pilots": 2})
    )
    assert max(weak, shared) < 0.7 * good


@pytest.mark.parametrize("transport", ["free", "backhaul"])
def test_a_design_waits_a_block_for_each_sample(transport):
    keys = SMALL | {"problem.block_time": "3ms", "duration": "200ms", "problem.pilot_power": "15dBm"}
    keys |= {"algorithm.name": "central-mmse", "algorithm.transport": transport}
    one, many = (backhaul.run(keys | {"algorithm.samples": count}).summary for count in (1, 40))
    assert 0.117 <= many["time_s"] < 0.125 and many["sum_rate"] > 1.3 * one["sum_rate"]
