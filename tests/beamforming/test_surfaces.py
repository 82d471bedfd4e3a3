"""The RIS as a device: who drives it, when, and with which settings."""

import asyncio

import numpy as np
import pytest
from support import with_channels, write

import backhaul
from backhaul import InputError, Metric
from backhaul_beamforming import Circuit, even_in_phase
from backhaul_beamforming.numerics._arrays import to_complex

SMALL = {"problem.elements": 2, "problem.subcarriers": 2, "problem.csi_error": 0}
FIRST = Metric("first", "First setting", measure=lambda solution: solution["capacitors"][0])


async def own_number(node):
    node.publish(capacitors=np.full(node.local.spec.elements, 0.5 + node.id / 10))


async def the_time(node):
    while True:
        node.publish(capacitors=np.full(4, 2 + 10 * node.now))
        await asyncio.sleep(0.001)


@pytest.mark.parametrize(
    ("control", "settings"), [("mean", [0.65, 0.65]), ("nearest", [0.6, 0.7]), (3, [0.8, 0.8]), ([3, 0], [0.8, 0.5])]
)
def test_each_surface_takes_its_drivers_copy(control, settings):
    result = backhaul.run(SMALL | {"algorithm.name": own_number, "problem.ris_control": control})
    assert result.solution["capacitors"] == pytest.approx(np.repeat(settings, 2))


def test_a_driver_may_be_named_by_its_label():
    write({"sites.csv": "name,x,y\nNorth,0,0\nSouth,100,0\n"})
    keys = SMALL | {"algorithm.name": own_number, "topology.sites": "sites.csv", "problem.ris_control": "south"}
    assert backhaul.run(keys).solution["capacitors"] == pytest.approx([0.6] * 4)


@pytest.mark.parametrize("interval", ["1ms", "7ms"])
def test_a_setting_arrives_after_the_delay_and_outlives_its_driver(interval):
    keys = {"algorithm.name": the_time, "problem.metrics": [FIRST], "log.interval": interval, "duration": "21ms"}
    keys |= {
        "problem.ris_control": 1,
        "problem.ris_delay": "2.5ms",
        "events": [{"at": "10.5ms", "node": 1, "state": "down"}],
    }
    curve = backhaul.run(SMALL | keys).curve
    sent_at = np.minimum(curve.time_s - 0.003, 0.010)
    assert curve["first"].tolist() == pytest.approx(np.where(sent_at < 0, 1, 2 + 10 * sent_at))


def test_a_run_lasts_until_the_last_setting_has_arrived():
    keys = SMALL | {"algorithm.name": "central-circuit"}
    late = backhaul.run(keys | {"problem.ris_control": "nearest", "problem.ris_delay": "30ms"}).summary
    assert (late["time_s"], late["sum_rate"]) == (0.03, backhaul.run(keys).summary["sum_rate"])
    assert late["mean_sum_rate"] < late["sum_rate"]


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_the_circuits_levels_are_even_in_phase(bits):
    def phases(settings):
        return np.unwrap(np.angle(to_complex(Circuit().respond(settings, np.array([3.5e9]))[0])[0]))

    levels, grid = even_in_phase(Circuit(), bits, 3.5e9), np.linspace(0.01, 3, 3000)
    along = phases(grid)
    at_levels = np.interp(levels.settings, grid, along)
    assert np.abs(np.diff(at_levels)) == pytest.approx(
        min(2 * np.pi / 2**bits, np.ptp(along) / (2**bits - 1)), rel=1e-3
    )
    nearest = levels.settings[np.abs(along[:, None] - at_levels).argmin(axis=1)]
    assert np.mean(levels.nearest(grid) == nearest) > 0.995


def test_the_rate_and_the_solution_are_those_of_the_applied_settings():
    async def station(node):
        node.publish(precoders=np.ones((1, 1, 1)), capacitors=[0.7, -1.0, 6.0])

    keys = with_channels(np.ones((1, 1, 1, 1)), np.ones((1, 1, 3, 1)), np.ones((1, 1, 3)))
    result = backhaul.run(keys | {"algorithm.name": station, "problem.element": "ideal", "problem.ris_bits": 2})
    assert result.solution["phases"] == pytest.approx([0, 1.5 * np.pi, 0])
    assert result.summary["sum_rate"] == pytest.approx(np.log2(1 + abs(1 + 1 - 1j + 1) ** 2))


@pytest.mark.parametrize("name", ["central-circuit", "robust-sca"])
def test_algorithms_design_their_precoders_for_the_levels(name):
    keys = SMALL | {"problem.elements": 32, "problem.reference": True, "duration": "80ms", "algorithm.name": name}
    result = backhaul.run(keys | {"problem.ris_bits": 2, "problem.ris_control": "nearest"})
    assert len(set(result.solution["capacitors"])) <= 4 and result.summary["share_of_reference"] > 0.92


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ris_control": 4}, "there is no node 4"),
        ({"ris_control": [0]}, "1 nodes are listed, but there are 2 surfaces"),
        ({"ris_control": "closest"}, 'neither "mean", "nearest" nor the label'),
        ({"ris_control": True}, 'is not "mean"'),
        ({"ris_delay": "1ms"}, 'problem.ris_control is "mean"'),
        ({"ris_bits": 2, "surfaces": 0}, "there is no surface"),
        ({"ris_bits": 0}, "problem.ris_bits"),
    ],
)
def test_bad_keys_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        backhaul.run({"problem": keys})


def test_a_file_has_no_nearest_station():
    keys = with_channels(np.ones((1, 1, 1, 1)), np.ones((1, 1, 3, 1)), np.ones((1, 1, 3)))
    with pytest.raises(InputError, match="list the node for each surface"):
        backhaul.run(keys | {"problem.ris_control": "nearest"})
    with pytest.raises(InputError, match="there is no surface"):
        backhaul.run(with_channels(np.ones((1, 1, 1, 1))) | {"problem.ris_bits": 1})


def test_a_design_that_has_not_reached_the_surfaces_has_not_converged():
    keys = SMALL | {"algorithm.name": "central-circuit", "problem.ris_control": 1, "problem.ris_delay": "50ms"}
    assert backhaul.run(keys | {"duration": "10ms"}).summary["reason"] == "the design has not yet reached the surfaces"
    assert backhaul.run(keys).summary["status"] == "converged"
