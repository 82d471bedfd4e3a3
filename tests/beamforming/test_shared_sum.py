"""robust-sca on its shared sum: the pieces against plain oracles, and each part against the fault that it is for."""

import numpy as np
import plain
import pytest
from faults import NODES, fewer, one_of, schedules
from hypothesis import given
from plain import gaussian
from support import ROOT, SLOW_RING, logged, quick_sweep, records, run_station, with_channels

import backhaul
from backhaul import InputError, InputWarning, toolkit
from backhaul_beamforming import Circuit, Ideal, LocalChannel, Specification
from backhaul_beamforming.radio._rates import rate_derivatives
from backhaul_beamforming.solvers._pull import Pull
from backhaul_beamforming.stations.summing._packing import Contribution, Packer
from backhaul_beamforming.stations.summing._peers import Peer
from backhaul_beamforming.stations.summing._relay import RelayedSum
from backhaul_beamforming.stations.summing._sums import FactoredTreeSum
from backhaul_emulator import Sealed

ROBUST = SLOW_RING | {"algorithm.name": "robust-sca", "problem.elements": 24, "problem.subcarriers": 4}
ROBUST |= {"duration": "200ms", "log.interval": "10ms"}


def rate(keys=None, **algorithm):
    return backhaul.run(ROBUST | (keys or {}) | {"algorithm": algorithm}).summary["sum_rate"]


def dying(*stations):
    return {"events": [{"at": "80ms", "node": node, "state": "down"} for node in stations]}


@pytest.mark.parametrize("element", [Circuit(), Ideal()])
def test_the_pulls_gradient_is_that_of_the_rate_by_the_reflection(element):
    rng = np.random.default_rng(0)
    h, big_h, g, w = gaussian(rng, 2, 1, 2), gaussian(rng, 1, 3, 2), gaussian(rng, 2, 1, 3), gaussian(rng, 2, 1, 2)
    spec = Specification(1.0, np.ones(2), np.array([3.5e9]), element, 3)
    pull = Pull(spec)
    pull.settings = settings = np.array([0.4, 1.0, 2.0])
    reflection, slope = spec.reflection(settings)[0], spec.respond(settings)[1]

    def received(reflection):
        return ((h[:, 0].conj() + g[:, 0].conj() * reflection @ big_h[0]) @ w[:, 0].T)[None]

    def change(direction):
        ends = [toolkit.user_rates(received(reflection + 1e-6 * side * direction)).sum() for side in (1, -1)]
        return (ends[0] - ends[1]) / 2e-6

    tangents = slope[0, 0] + 1j * slope[0, 1]
    three = spec.reflection(np.array([0.3, 0.9, 2.5]))[0]  # the centre is equally far from these
    chords, squares = (three[1:] - three[0]).view(float).reshape(2, 2), abs(three) ** 2
    centre = complex(*np.linalg.solve(chords, (squares[1:] - squares[0]) / 2))
    along, outward = (np.diag(each / abs(each)) for each in (tangents, reflection - centre))
    sensitivity = rate_derivatives(received(reflection), spec.weights)[0]
    found = pull.gradient(LocalChannel.from_arrays(h, big_h, g), slope, sensitivity, w.swapaxes(0, 1).copy())
    assert found == pytest.approx([change(o) + 1j * change(a) for o, a in zip(outward, along, strict=True)], rel=1e-4)


@pytest.mark.parametrize(("precision", "error"), [("float64", 1e-15), ("int16", 3e-5), ("int8", 6e-3)])
@pytest.mark.parametrize("triangular", [False, True])
def test_the_wire_keeps_each_users_precision_though_gains_differ_by_decades(precision, error, triangular):
    rng = np.random.default_rng(0)
    factor = gaussian(rng, 2, 3, 3) * np.array([1e-4, 1, 1e4])[:, None]
    factor, vector = np.tril(factor) if triangular else factor, rng.normal(size=2 * 5 + 4)
    packer = Packer(2, 3, 3, 5, triangular)
    levels = np.stack([rng.normal(size=(2, 3)), *10 ** rng.uniform(-3, 6, (2, 2, 3))])
    packed = packer.pack(Contribution(factor, vector, levels), precision)
    back = packer.unpack(packed)
    assert back.levels[0] == pytest.approx(levels[0], abs=3 * error)
    assert np.log1p(back.levels[1:]) == pytest.approx(np.log1p(levels[1:]), abs=14 * error)
    trusted = packer.pack(Contribution(factor, vector, levels * np.eye(3)[0, :, None, None]), precision)
    assert trusted.levels.size == packed.levels.size / 3 and not packer.unpack(trusted).levels[1:].any()
    assert packed.numbers.size == 2 * 2 * (6 if triangular else 9) + 10
    assert (abs(back.factor - factor).max(axis=(0, 2)) <= error * abs(factor).max(axis=(0, 2))).all()
    assert (
        back.vector[:-4] == pytest.approx(vector[:-4], abs=3 * error)
        and back.vector[-4:].tolist() == vector[-4:].tolist()
    )


@pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
@fewer
@given(schedules, one_of([RelayedSum, FactoredTreeSum]), one_of([0, "1s"]))
def test_a_sum_counts_each_of_its_members_once_and_ends_with_all(schedule, kind, offset):
    last = {}

    async def station(node):
        total = kind(node, Packer(1, 1, 1, 2, kind is FactoredTreeSum), toolkit.Silence(node, 0.01, patient=True))
        peers = {peer: Peer(node, node.now, 0.01, True) for peer in range(NODES)}
        own = Contribution(np.full((1, 1, 1), 10.0**node.id + 0j), np.eye(NODES + 4)[node.id], np.ones((3, 1, 1)))
        while await node.compute():
            for message in node.drain():
                if peers[message.sender].absorb(message, message.payload.value[0], 1e-3):
                    total.absorb(message.sender, message.payload.value[1], peers[message.sender].offset)
            last[node.id] = others = total.others()
            members = [int(each in others.members) for each in range(NODES)]
            assert not members[node.id]
            gram, vector, levels = others.arrays or (0.0, 0.0, 0.0)
            assert round(np.ravel(levels)[-1], 6) == sum(members)
            assert np.broadcast_to(vector, NODES + 4)[:NODES] == pytest.approx(members)
            assert np.ravel(gram)[0] == pytest.approx(np.dot(members, 100.0 ** np.arange(NODES)))
            total.offer(own)
            for peer in node.neighbours:
                if header := peers[peer].take_turn(node.now):
                    part, size = total.part_for(peer, "float64")
                    node.send(peer, Sealed((header, part), size))

    keys = {"problem.kind": "none", "algorithm.name": station, "stations.clock_offset": offset, "duration": "160ms"}
    backhaul.run(schedule | keys)
    assert [{node, *last[node].members} for node in range(NODES)] == [set(range(NODES))] * NODES


def test_a_peers_clock_and_a_links_capacity_are_found():
    found = {}

    async def station(node):
        peer = Peer(node, node.now, 0.05, True)
        while await node.compute():
            for message in node.drain():
                peer.absorb(message, message.payload, 1e-3)
            if header := peer.take_turn(node.now):
                node.send(1 - node.id, header, size=5000)
            found[node.id] = peer.offset, peer.transit, peer.is_slow

    result = run_station(station, {"stations.clock_offset": ["7s", "2s"], "links.rate": "10Mbit", "duration": "1s"})
    assert [found[0][0], found[1][0], found[0][1]] == pytest.approx([5, -5, 0.005 + 0.004], abs=5e-4)
    assert found[0][2] and found[1][2]
    assert 0.5 < result.summary["bytes_sent"] / 2 * 8 / 1e7 < 1
    assert result.links.mean_delay_s.max() < 0.015


def test_unsynchronised_clocks_cost_nothing():
    clocks = {"stations.clock_offset": ["0ms", "100ms", "3h", "100ms"], "stations.clock_drift": "1000ppm"}
    true, own, trusting = rate(), rate(clocks), rate(clocks, own_clocks=False)
    assert own == pytest.approx(true, rel=0.01) and trusting < 0.98 * true


def test_a_narrow_link_gets_fewer_bits_and_no_standing_queue():
    keys = {"links.rate": "1Mbit", "links.loss": 0, "problem.csi_error": 0}
    logged(ROBUST | keys)
    sent = [record for record in records("send") if record["src"] == 0 and record["dst"] == 1]
    assert max(record["delay_ns"] for record in sent[-20:]) < 20e6
    assert rate(keys) > 1.03 * rate(keys, compression=False)
    logged(ROBUST | {"algorithm.cross_terms": "tracking", "problem.csi_error": 0})
    assert sent[-1]["bytes"] < 0.75 * max(record["bytes"] for record in records("send"))


@pytest.mark.parametrize("cross_terms", ["relay", "tracking"])
def test_silence_on_links_that_are_up_is_no_death(cross_terms):
    events = [{"at": "80ms", "loss": "100%"}, {"at": "390ms", "loss": 0}]

    def given_up(patience):
        logged(
            ROBUST
            | {"events": events, "duration": "400ms", "algorithm": {"patience": patience, "cross_terms": cross_terms}}
        )
        return sum("gave up" in str(record) for record in records("log"))

    assert (given_up(True), given_up(False)) == (0, 12)


def test_nobody_is_given_up_while_the_tree_grows():
    logged(
        ROBUST | {"topology": {"kind": "grid", "nodes": 36}, "links": {"loss": 0, "delay": "0.1ms"}, "duration": "30ms"}
    )
    assert not list(records("log"))


@pytest.mark.parametrize(("cut_off", "yielding"), [([0, 1], [2, 3]), ([0], [0])])
def test_in_a_partition_the_smaller_side_yields_as_if_it_were_dead(cut_off, yielding):
    split = {"events": [{"at": "80ms", "partition": [cut_off]}], "duration": "300ms"}
    result = backhaul.run(ROBUST | split)
    assert np.flatnonzero(~result.solution["precoders"].any(axis=(1, 2, 3))).tolist() == yielding
    assert result.summary["sum_rate"] == pytest.approx(rate(split | dying(*yielding)), rel=0.02)
    assert result.summary["sum_rate"] > 1.1 * rate(split, yield_time=0)


def test_a_side_that_yielded_to_the_dead_recovers():
    keys = ROBUST | dying(0, 1) | {"algorithm.yield_time": "60ms", "duration": "400ms", "problem.reference": True}
    result = backhaul.run(keys)
    assert result.curve.set_index("time_s").sum_rate[0.17] == 0
    assert result.summary["share_of_reference"] > 0.93


def test_the_living_design_for_the_surface_that_a_dead_driver_left():
    keys = dying(1) | {"problem.ris_control": [1, 2], "problem.elements": 72, "duration": "300ms"}
    assert rate(keys) > 0.88 * rate(keys | {"problem.ris_control": "mean"})


def test_tracking_is_as_good_as_relaying_beside_a_dominant_station():
    h = plain.random_channels(np.random.default_rng(0), b=4, u=4)[0] * np.array([3, 3000, 3, 3])[:, None, None, None]

    def sum_rate(**algorithm):
        return backhaul.run(SLOW_RING | with_channels(h) | {"algorithm": algorithm}).summary["sum_rate"]

    tracked = sum_rate(name="robust-sca", cross_terms="tracking")
    assert tracked == pytest.approx(sum_rate(name="robust-sca", cross_terms="relay"), rel=1e-3)
    assert tracked > 1.1 * sum_rate(name="central-mmse", transport="backhaul")


def test_a_large_network_sums_along_a_tree():
    def largest(nodes):
        problem = {"model": "cell-free", "users": 3, "csi_error": 0}
        logged(
            {
                "problem": problem,
                "topology": {"kind": "nearest", "nodes": nodes},
                "algorithm.name": "robust-sca",
                "duration": "25ms",
            }
        )
        return max(record["bytes"] for record in records("send"))

    assert largest(33) == largest(50) < largest(16)


@pytest.mark.parametrize("key", [{"pacing": False}, {"lookahead": "false"}, {"capacitor_alpha": 0.1}])
def test_a_key_of_mixing_implies_it_and_contradicts_the_sum(key):
    keys = ROBUST | {"duration": "1ms"}
    assert backhaul.run(keys | {"algorithm": key}).scenario["algorithm"]["shared_sum"] is False
    with pytest.raises(InputError, match=f"algorithm.{next(iter(key))} would have no effect"):
        backhaul.run(keys | {"algorithm": key | {"shared_sum": True}})
    with pytest.raises(InputError, match="algorithm.patience would have no effect"):
        backhaul.run(keys | {"algorithm": key | {"patience": False}})


def test_a_scenario_that_release_1_stored_runs_without_the_sum_and_one_of_today_with_it():
    start, *_, end = records(path=ROOT / "tests/stored/release-1.0/robust.jsonl")
    with pytest.warns(InputWarning, match="goes on meaning algorithm.shared_sum = false"):
        assert backhaul.run(start["scenario"]).summary["sum_rate"] == pytest.approx(end["summary"]["sum_rate"])
    today = backhaul.run(ROBUST | {"duration": "20ms"}, out="run")
    assert backhaul.run(today.scenario).summary == today.summary == backhaul.replay("run", verify=True).summary


def test_the_summary_says_who_gave_way():
    summary = backhaul.run(ROBUST | dying(1) | {"topology.kind": "line"}).summary
    assert summary["sum_rate"] == 0
    assert summary["reason"].startswith("stations 0, 2 and 3 gave way") and "yield_time" in summary["reason"]


def test_a_station_that_stops_while_it_yields_transmits_again():
    assert rate(dying(0, 1) | {"duration": "2s"}, steps=200, yield_time="300ms") > 10


def test_a_station_that_restarts_behind_a_partition_goes_on_yielding():
    restart = [{"at": "150ms", "node": 3, "state": "down"}, {"at": "160ms", "node": 3, "state": "up"}]
    result = backhaul.run(ROBUST | {"events": [{"at": "50ms", "partition": [[3]]}, *restart]})
    assert not result.solution["precoders"][3].any()


def test_jitter_is_no_queue():
    def sent(jitter):
        keys = {"links": {"delay": "20ms", "jitter": jitter, "loss": 0}, "duration": "300ms"}
        return backhaul.run(ROBUST | keys).summary["messages_sent"]

    assert sent("18ms") > 0.7 * sent(0)


def test_a_tree_goes_round_a_link_that_is_deaf_one_way():
    keys = {"links.override": [{"link": [1, 0], "one_way": True, "loss": 1}], "duration": "300ms"}
    assert rate(keys, cross_terms="tracking") > 0.95 * rate(keys)


def test_a_sweep_says_when_a_varied_key_changes_the_form():
    with pytest.warns(InputWarning, match="also differ in algorithm.shared_sum"):
        quick_sweep(ROBUST | {"duration": "1ms"}, {"algorithm.pacing": [True, False]})


@pytest.mark.parametrize(("cut_off", "yielding"), [([0, 1], []), ([0], [0])])
def test_without_a_ris_a_side_yields_only_if_it_cannot_null(cut_off, yielding):
    keys = SLOW_RING | {"algorithm.name": "robust-sca", "problem.surfaces": 0, "duration": "150ms"}
    precoders = backhaul.run(keys | {"events": [{"at": "50ms", "partition": [cut_off]}]}).solution["precoders"]
    assert np.flatnonzero(~precoders.any(axis=(1, 2, 3))).tolist() == yielding


def test_a_side_that_has_yielded_for_long_chooses_its_users_anew():
    """The choice that it made while the RIS stood still gave 19.8."""
    keys = {"topology.kind": "ring", "links.delay": "5ms", "links.loss": "30%", "seed": 1, "duration": "1.35s"}
    deaths = [{"at": "200ms", "node": node, "state": "down"} for node in (0, 1)]
    keys |= {"algorithm.name": "robust-sca", "events": deaths, "log.interval": "100ms"}
    assert backhaul.run(keys).summary["sum_rate"] > 21.5
