"""The shared sum against a plain oracle: a list of everything that each station has ever contributed."""

import asyncio

import numpy as np
import pytest
from faults import NODES, fewer, one_of, schedules
from hypothesis import given
from hypothesis import strategies as st
from support import logged, records, run_station

import backhaul
from backhaul import toolkit as tk
from backhaul_emulator import StationSet

pytestmark = pytest.mark.filterwarnings("ignore::backhaul.InputWarning")
BAD_LINKS = {"delay": "1ms", "jitter": "1ms", "loss": "30%", "duplicate": "20%"}


class Oracle:
    """Each value names its station and its number, so every sum shows which values it should be the sum of."""

    def __init__(self):
        self.contributed, self.members, self.oldest = {}, {}, {}

    async def station(self, node):
        shared, mine = tk.SharedSum(node, timeout=0.01), self.contributed.setdefault(node.id, [])
        while await node.compute():
            now, value = asyncio.get_running_loop().time(), np.zeros((2, node.count), complex)
            value[0, node.id], value[1] = 1 + 1j * len(mine), node.rng.normal(size=2 * node.count).view(complex)
            mine.append((value.copy(), now, node.now))
            total = shared.update(value)

            members = np.flatnonzero(total[0]).tolist()
            chosen = {member: self.contributed[member][int(total[0, member].imag)] for member in members}
            assert np.abs(total - sum(value for value, _, _ in chosen.values())).max() < 1e-12
            assert (shared.members, shared.count) == (members, len(members))
            assert chosen.pop(node.id) is mine[-1]
            ages = [now - made_at for _, made_at, _ in chosen.values()] or [0]
            assert abs(shared.age - sum(ages) / len(ages)) < 1e-8
            assert sorted(shared.used) == sorted(reading for _, _, reading in chosen.values())
            self.members[node.id], self.oldest[node.id] = members, max(ages)
            value[:] = total[:] = np.nan  # both are the caller's to change


def checked(keys):
    oracle = Oracle()
    backhaul.run({"problem.kind": "none", "algorithm.name": oracle.station, "duration": "160ms"} | keys)
    return oracle


@fewer
@given(schedules, one_of([0, "1s"]))
def test_every_sum_is_of_one_value_from_each_member_and_the_last_is_of_all(schedule, offset):
    oracle = checked(schedule | {"stations.clock_offset": offset})
    assert list(oracle.members.values()) == [list(range(NODES))] * NODES
    assert max(oracle.oldest.values()) < 0.02


def test_each_side_of_a_partition_sums_its_own_living_stations():
    events = [{"at": "30ms", "partition": [[0, 1, 2]]}, {"at": "40ms", "node": 3, "state": "down"}]
    members = checked({"topology": {"kind": "ring", "nodes": 7}, "links": BAD_LINKS, "events": events}).members
    assert [members[node] for node in (0, 1, 2, 4, 5, 6)] == [[0, 1, 2]] * 3 + [[4, 5, 6]] * 3


@pytest.mark.parametrize("seed", range(3))
def test_no_value_counts_twice_while_the_graph_keeps_changing(seed):
    topology = {"kind": "grid", "nodes": 9, "flap_up": "60ms", "flap_down": "5ms"}
    members = checked({"topology": topology, "links": BAD_LINKS, "seed": seed}).members
    assert np.mean([len(each) for each in members.values()]) > 6


def test_a_sum_is_dated_by_the_mean_and_the_oldest_of_its_contributions():
    spreads = []

    async def station(node):
        tree = tk.TreeSum(node, tk.Silence(node))
        while await node.compute():
            for message in node.drain():
                tree.absorb(message.sender, message.payload.value)
            others = tree.others()
            if others.members:
                times = others.arrays[0][list(others.members)]
                assert [others.mean_made_at, others.oldest_made_at] == pytest.approx([times.mean(), times.min()])
                spreads.append(np.ptp(times))
            tree.offer((node.now * np.eye(node.count)[node.id],))
            for peer in node.neighbours:
                node.send(peer, tk.Sealed(*tree.part_for(peer)))

    run_station(station, {"topology": {"kind": "line", "nodes": 5}, "links.delay": "2ms", "duration": "40ms"})
    assert max(spreads) > 0.006  # three more hops


@pytest.mark.parametrize(
    ("nodes", "precision", "size"),
    [(3, "float64", 865), (64, "float64", 865), (80, "float64", 867), (3, "float32", 465), (3, "int8", 173)],
)
def test_a_message_holds_one_array_and_65_bytes_and_beyond_64_stations_a_bit_for_each(nodes, precision, size):
    last = {}

    async def station(node):
        shared = tk.SharedSum(node, precision=precision)
        while await node.compute():
            last[node.id] = shared.update(np.linspace(0, 1, 100))

    keys = {"topology": {"kind": "star", "nodes": nodes}, "links.delay": "0.1ms", "duration": "10ms"}
    logged(keys | {"problem.kind": "none", "algorithm.name": station})
    assert max(record["bytes"] for record in records("send")) == size
    assert np.abs(np.array(list(last.values())) / nodes - np.linspace(0, 1, 100)).max() < 0.01


@pytest.mark.parametrize(
    ("options", "value", "error"),
    [
        ({"precision": "half"}, lambda node: 1, "the precision is one of"),
        ({"timeout": 0}, lambda node: 1, "seconds above 0, not 0"),
        ({}, lambda node: np.ones(1 + node.id), r"shape \(\d,\), but station \d gave one of \(\d,\)"),
        ({}, lambda node: np.ones(1) if node.now < 0.02 else np.ones(2), r"shape \(1,\), but .* one of \(2,\)"),
    ],
)
def test_a_mistake_is_named(options, value, error):
    async def station(node):
        shared = tk.SharedSum(node, **options)
        while await node.compute():
            shared.update(value(node))

    with pytest.raises(backhaul.StationError, match=error):
        run_station(station)


stations = st.sets(st.integers(0, 200))


@given(stations, stations)
def test_a_station_set_is_a_set_that_costs_what_its_mask_does(a, b):
    left, right = StationSet.of(a), StationSet.of(b)
    assert [list(left | right), list(left - right)] == [sorted(a | b), sorted(a - b)]
    assert (len(left), bool(left), left.isdisjoint(right)) == (len(a), bool(a), a.isdisjoint(b))
    assert {station for station in b if station in left} == a & b
    assert left.size == tk.size_of(sum(2**station for station in a))
