import asyncio

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import run_station

import backhaul
from backhaul import toolkit as tk
from backhaul_emulator import snapshot

BAD_RING = {
    "topology": {"kind": "ring", "nodes": 5},
    "links": {"delay": "1ms", "jitter": "1ms", "loss": "30%", "duplicate": "10%"},
    "duration": "2s",
}


def test_protocols_work_together_and_beside_receive():
    seen = {}

    async def station(node):
        rounds, others = tk.Rounds(node), tk.Rounds(node, "others")
        courier, flood, tracker = tk.Courier(node), tk.Flood(node), tk.Tracker(node)
        right, sums, plain = (node.id + 1) % node.count, [], []
        for round in range(12):
            courier.send(right, round)
            node.send(right, "plain")
            sums.append((sum(await rounds.flood(node.id + round)), sum(await others.flood(1))))
            plain += [message.payload for message in node.drain()]
        for _ in range(200):
            mean, newest = tracker.update([node.id, 1j]), flood.share(node.id**2)
            await asyncio.sleep(0.001)
        seen[node.id] = (sums, set(plain), sorted([(await courier.arrivals.get())[1] for _ in range(12)]))
        assert newest.contents() == {peer: peer**2 for peer in range(5) if peer != node.id}
        assert mean == pytest.approx([2, 1j])
        assert courier.arrivals.empty()

    run_station(station, BAD_RING)
    assert seen == dict.fromkeys(range(5), ([(10 + 5 * round, 5) for round in range(12)], {"plain"}, list(range(12))))


def test_changing_an_array_after_handing_it_over_changes_nothing():
    totals, delivered = [], []

    async def station(node):
        rounds, courier, value = tk.Rounds(node), tk.Courier(node), np.ones(2)
        courier.send((node.id + 1) % node.count, value)
        for _ in range(3):
            terms = await rounds.flood(np.ones(2))
            for term in terms[1:]:
                terms[0] += term
            totals.append(terms[0][0])
            value += 1
        delivered.append((await courier.arrivals.get())[1][0])

    run_station(station, BAD_RING)
    assert (totals, delivered) == ([5] * 15, [1] * 5)


def test_floods_alone_go_on_after_a_restart():
    last = {}

    async def station(node):
        rounds = tk.Rounds(node)
        while await node.compute():
            last[node.id] = (await rounds.flood(node.id), node.now)

    events = [{"at": "50ms", "node": 2, "state": "down"}, {"at": "60ms", "node": 2, "state": "up"}]
    run_station(station, BAD_RING | {"events": events, "duration": "500ms"})
    assert all(values == [0, 1, 2, 3, 4] and time > 0.35 for values, time in last.values())


def test_a_port_is_opened_once_in_a_life():
    async def station(node):
        tk.Courier(node), tk.Courier(node)

    with pytest.raises(backhaul.StationError, match="'courier' is already open"):
        run_station(station)


def test_a_crash_empties_every_port():
    got = []

    async def station(node):
        port = node.port("late")
        if node.id == 0:
            port.send(1, "for the former life")
        elif node.now:
            got.append(port.drain())

    events = [{"at": "6ms", "node": 1, "state": "down"}, {"at": "7ms", "node": 1, "state": "up"}]
    run_station(station, {"events": events})
    assert got == [[]]


def test_mix_keeps_the_weight_of_the_absent_at_home():
    assert tk.mix(np.array([4]), {1: np.array([0])}, {0: 0.25, 1: 0.25, 2: 0.5}).tolist() == [3]


numbers = st.floats(-1e6, 1e6, allow_subnormal=False).filter(lambda x: x == 0 or abs(x) > 1e-20)
values = st.builds(
    lambda array, turn: array * turn,
    arrays(float, array_shapes(min_side=0, max_side=4), elements=numbers),
    st.sampled_from([1, 1 - 2j]),
)


@given(values, st.sampled_from([("float64", 8, 0), ("float32", 4, 1e-7), ("int16", 2, 2.2e-5), ("int8", 1, 5.6e-3)]))
def test_quantising_costs_its_bytes_and_errs_by_half_a_step(array, case):
    precision, width, error = case
    sent, size = snapshot(tk.quantise(array.T, precision))
    assert size == array.nbytes // 8 * width + 8 * precision.startswith("int")
    assert tk.restore(sent) == pytest.approx(array.T, abs=error * np.abs(array).max(initial=0), rel=0)
    assert array.flags.writeable


@given(values, st.integers(0, 70))
def test_top_k_keeps_the_largest_entries(array, k):
    sent, size = snapshot(tk.top_k(array, k))
    kept = tk.restore(sent)
    assert np.all((kept == array) | (kept == 0))
    assert np.abs(kept).sum() == pytest.approx(sum(sorted(np.abs(array).ravel(), reverse=True)[:k]))
    assert size == min(k, array.size) * (1 + array.itemsize) + 8 * array.ndim


def test_two_mixers_cannot_take_turns_in_the_same_rounds():
    async def station(node):
        rounds = tk.Rounds(node)
        return [tk.Mixer(node, rounds) for _ in "xy"]

    with pytest.raises(backhaul.StationError, match="already have a Mixer"):
        run_station(station)
