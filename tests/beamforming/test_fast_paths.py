"""What was written for speed, against plain NumPy and against measuring a message in full."""

import copy
from unittest.mock import patch

import numpy as np
import pytest
from faults import TINY
from plain import gaussian

import backhaul
from backhaul import Node
from backhaul.toolkit import ChannelEstimate, RunningSums, Sealed, mix, size_of
from backhaul_beamforming import Circuit, Ideal, LocalChannel, mean_and_spread
from backhaul_beamforming.numerics._matrices import cholesky, product, regularised_inverse, square
from backhaul_beamforming.radio._arc import arc_of
from backhaul_beamforming.stations.paper import _compiled
from backhaul_beamforming.stations.summing._packing import Contribution, Packer

RESTART = [{"at": "20ms", "node": 1, "state": "down"}, {"at": "30ms", "node": 1, "state": "up"}]


@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
@pytest.mark.parametrize(
    ("algorithm", "nodes"),
    [
        ({}, 4),
        ({"running_sums": False, "payload": "int8"}, 4),
        ({"cross_terms": "tracking", "payload": "float32"}, 4),
        ({"cooperation": False}, 70),
        ({"name": "robust-sca", "shared_sum": False}, 4),
        ({"name": "robust-sca"}, 4),
        ({"name": "robust-sca"}, 70),
        ({"name": "robust-sca", "cross_terms": "relay"}, 70),
    ],
)
def test_a_station_is_charged_for_all_that_it_seals(algorithm, nodes):
    sizes, send = [], Node.send

    def measuring(node, peer, payload):
        sizes.append((payload.size, size_of(payload.value)))
        send(node, peer, payload)

    keys = {"algorithm": algorithm, "topology": {"kind": "ring", "nodes": nodes}}
    keys |= {"events": RESTART, "duration": "40ms"} if nodes == 4 else {"duration": "6ms"}
    with patch.object(Node, "send", measuring):
        backhaul.run(TINY, overrides=keys)
    claimed, measured = zip(*sizes, strict=True)
    assert claimed == measured


def test_a_sealed_payload_arrives_as_it_is_at_the_size_that_it_states():
    sealed, got = Sealed(object(), 123), []

    async def station(node):
        node.send(1 - node.id, sealed)
        got.append(await node.receive())

    result = backhaul.run({"problem.kind": "none", "topology.nodes": 2, "algorithm.name": station})
    assert [(message.payload is sealed, message.size) for message in got] == [(True, 123)] * 2
    assert (result.summary["bytes_sent"], size_of((sealed, 1.0, "ab"))) == (246, 133)
    with pytest.raises(TypeError, match="cannot measure this object"):
        size_of(sealed.value)


@pytest.mark.parametrize("wire_type", [np.float64, np.float32])
def test_compiled_mixing_and_running_sums_are_the_toolkits_to_the_last_bit(wire_type):
    def outcome(kind, mixing):
        rng = np.random.default_rng(0)
        pair = [kind(rng.normal(size=9), 0.0, wire_type) for _ in range(2)]
        for now, own in enumerate([0, 1] * 10):
            pair[own].push({1 - own: rng.random()}, [1 - own] if now == 6 else [])
            pair[1 - own].absorb(own, pair[own].total_for(1 - own, now))
        return mixing(pair[0].mass, {1: pair[1].mass}, {1: 0.3, 2: 0.2}).tolist()

    assert outcome(_compiled.CompiledSums, _compiled.mix) == outcome(RunningSums, mix)


def test_an_estimate_can_be_copied_and_refuses_a_sample_of_another_size():
    def sample(value, users=2):
        return LocalChannel(*(np.full(shape, value) for shape in ((1, users, 2, 1), (1, 1, 2, 3), (1, users, 2, 3))))

    estimate = copy.deepcopy(ChannelEstimate(sample(0.0)))
    assert all((part == 0.5).all() for part in estimate.add(sample(1.0)))
    with pytest.raises(ValueError, match="a sample should have the shapes"):
        estimate.add(sample(1.0, users=50))


@pytest.mark.parametrize(("users", "columns"), [(1, 1), (4, 2), (5, 9), (41, 3)])
def test_the_small_matrices_are_numpys(users, columns):
    rng = np.random.default_rng(0)
    factor, other, curvature = gaussian(rng, 2, users, columns), gaussian(rng, 2, users, users), rng.random((2, users))
    gram = np.einsum("kun,kqn->kuq", factor, factor.conj())
    assert square(factor) == pytest.approx(gram)
    assert product(gram, other) == pytest.approx(gram @ other)
    inverse = np.linalg.inv(np.eye(users) + curvature[:, :, None] * gram)
    assert regularised_inverse(gram, curvature) == pytest.approx(inverse)
    lower = cholesky(gram)
    assert (lower == np.tril(lower)).all()
    assert lower @ lower.conj().swapaxes(1, 2) == pytest.approx(gram, abs=1e-9)
    assert np.isnan(cholesky(-gram)).all()


@pytest.mark.parametrize("element", [Circuit(), Circuit(limits=(2.0, 2.5)), Ideal()])
def test_the_nearest_place_on_the_arc_is_that_of_a_search(element):
    arc = arc_of(element, 3.5e9)
    directions = np.append(gaussian(np.random.default_rng(0), 200), 0)
    candidates = arc.at(np.linspace(*element.limits, 200_001)).points
    best = candidates[[np.abs(candidates - np.exp(1j * angle)).argmin() for angle in np.angle(directions)]]
    found = arc.nearest(directions)
    assert found.points == pytest.approx(best, abs=1e-3)
    assert np.array(found) == pytest.approx(np.array(arc.at(found.settings)))
    assert np.isnan(arc.nearest(np.array([np.nan + 0j])).settings).all()


@pytest.mark.parametrize("precision", ["int8", "float32"])
def test_the_wire_carries_silence_and_does_not_hide_a_nan(precision):
    packer, factor, vector = Packer(1, 2, 2, 1, True), np.zeros((1, 2, 2), complex), np.zeros(6)
    contribution = Contribution(factor, vector, levels := np.zeros((3, 1, 2)))
    assert not any(part.any() for part in packer.unpack(packer.pack(contribution, precision)))
    factor[0, 1, 0] = vector[0] = levels[0, 0, 0] = np.nan
    assert all(np.isnan(part).any() for part in packer.unpack(packer.pack(contribution, precision)))


def test_the_copies_mean_and_spread():
    mean, spread = mean_and_spread(np.array([[1.0, 2.0], [1.0, 2.0], [4.0, 8.0]]))
    assert (mean.tolist(), spread) == ([2, 4], pytest.approx(np.sqrt((2**2 + 4**2) / 2)))
    assert mean_and_spread(np.full((3, 5), 0.1))[1] == 0
