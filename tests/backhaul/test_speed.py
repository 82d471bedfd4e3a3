"""`stations.speed`: how long counted work takes, and what the run says of it."""

import asyncio

import pytest
from support import MS, cli, logged, quick_sweep, records, run_station

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.assembly import Assembly, stopped_clock

GIGA = {"stations.speed": "1GFLOPS", "duration": "20ms"}


def step_ends(operations, keys, spent=0, steps=3):
    """The microseconds at which each station's steps end, and the summary."""
    ends = [[], []]

    async def station(node):
        while await node.compute(operations):
            await node.spend(spent)
            ends[node.id].append(round(node.now * 1e6, 1))
            node.step()

    return ends, run_station(station, keys | {"algorithm.steps": steps}).summary


@pytest.mark.parametrize(
    ("operations", "spent", "keys", "expected"),
    [
        (2e6, 0, GIGA, [2000, 4000, 6000]),
        (1e6, 0, {"stations.speed": "20 Gflop/s"}, [50, 100, 150]),
        (3e4, 2e4, GIGA, [50, 100, 150]),
        (5, 0, GIGA, [10, 20, 30]),
        (5e5, 0, GIGA | {"stations.compute": "2ms"}, [2000, 4000, 6000]),
        (3e6, 0, GIGA | {"stations.compute": "2ms"}, [3000, 6000, 9000]),
        (0, 5e4, GIGA, [60, 110, 160]),  # the least time is not added to that of the work
        (None, 0, GIGA, [1000, 2000, 3000]),
        (5e9, 5e9, {"stations.compute_jitter": 0}, [1000, 2000, 3000]),
    ],
)
def test_the_time_of_a_step(operations, spent, keys, expected):
    assert step_ends(operations, keys, spent)[0] == [expected, expected]


def test_jitter_is_the_same_share_of_a_counted_step():
    (ends, _), _ = step_ends(1e5, GIGA | {"stations.compute_jitter": "0.2ms"}, steps=150)
    lengths = [later - earlier for earlier, later in zip([0, *ends], ends, strict=False)]
    assert 79.8 < min(lengths) < 83
    assert 117 < max(lengths) < 120.2


def test_each_station_has_its_own_speed_and_the_log_its_mean_step():
    async def station(node):
        while await node.compute(1e6):
            node.step()

    keys = {"problem.kind": "none", "algorithm.name": station, "topology.nodes": 2, "duration": "10ms"}
    summary = logged(keys | {"stations.speed": ["1GFLOPS", "250MFLOPS"]}).summary
    (end,) = records("end")
    assert (end["step_ns"], end["node_steps"]) == ([MS, 4 * MS], [10, 2])
    assert (summary["operations"], summary["max_compute_s"]) == (12e6, 0.004)
    assert summary["mean_step_s"] == pytest.approx(0.018 / 12)
    logged(keys | {"stations.speed": "1GFLOPS"})
    assert "step_ns" not in records("end")[0]


def test_work_that_is_cancelled_or_dies_frees_the_processor():
    ended = []

    async def station(node):
        if node.id == 0:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(node.compute(1e12), 0.002)
        elif not node.restarted:
            await node.compute(1e12)
        await node.compute(1e6)
        ended.append((node.id, node.now))

    events = [{"at": "4ms", "node": 1, "state": "down"}, {"at": "6ms", "node": 1, "state": "up"}]
    assert run_station(station, GIGA | {"events": events}).summary["operations"] == 2e6
    assert ended == [(0, 0.003), (1, 0.007)]


@pytest.mark.parametrize(
    ("operations", "keys", "words"),
    [
        (None, GIGA, "no effect on 6 steps"),
        (0, GIGA, "no station counted any"),
        (2.5e5, GIGA | {"stations.compute": "1ms"}, "idle for 75% of their steps' time"),
    ],
)
def test_a_speed_that_does_little_gets_a_note(operations, keys, words):
    (note,) = step_ends(operations, keys)[1]["notes"]
    assert words in note


@pytest.mark.parametrize("wrong", [-1, float("inf"), "many", [1, 2], 1j])
def test_a_count_is_a_number(wrong):
    with pytest.raises(backhaul.StationError, match="operations are a number"):
        step_ends(wrong, {})


@pytest.mark.parametrize(
    ("speed", "words"),
    [(20, "needs a unit"), ("20GHz", "unknown unit"), ("0GFLOPS", "outside the range"), (["1GFLOPS"], "4 stations")],
)
def test_bad_speeds(speed, words):
    with pytest.raises(backhaul.InputError, match=words):
        backhaul.run({"stations.speed": speed})


def test_a_flood_of_quick_steps_is_announced():
    def assemble(keys):
        return Assembly(resolve(open_scenario({"problem.kind": "average", "duration": "10s"} | keys)), stopped_clock)

    with pytest.warns(backhaul.InputWarning, match="only 10us, so the run may have 4,000,000 steps"):
        assemble({"stations.speed": "1TFLOPS"})
    assemble({"stations.speed": "1TFLOPS", "stations.compute": "1ms"})


def test_memory_follows_the_messages_that_quick_steps_leave_in_flight():
    def need(keys):
        scenario = resolve(open_scenario({"links.delay": "50ms", "duration": "50ms"} | keys))
        assembly = Assembly(scenario, stopped_clock)
        return scenario.algorithm.memory_need(assembly.problem)

    assert need({"stations.speed": "20GFLOPS"}) > 20 * need({}) > 20 * need({"stations.speed": "20MFLOPS"})


def test_it_is_swept_shown_and_verified():
    keys = {"algorithm.name": "gossip", "problem.values": [1, 2, 3, 4], "topology.kind": "ring", "duration": "50ms"}
    table, _ = quick_sweep(keys, {"stations.speed": ["3kFLOPS", "0.006MFLOPS"]})
    assert list(table["stations.speed_flops"]) == [3e3, 6e3]
    assert table.mean_step_s[0] == pytest.approx(2 * table.mean_step_s[1], rel=0.1)
    sets = ["--set", "algorithm.name=push-sum", "--set", "stations.speed=40kFLOPS", "--set", "duration=10ms"]
    assert "operations a step" in cli("run", *sets, "--out", "run").stdout
    assert cli("replay", "run", "--verify").exit_code == 0


@pytest.mark.parametrize(("name", "operations"), [("gossip", 3 * 2 * 5), ("push-sum", (2 * 2 + 2 + 4 * 2) * 6)])
def test_averaging_in_rounds_is_charged_for_each_entry_and_neighbour(name, operations):
    keys = {"algorithm": {"name": name, "timing": "sync", "steps": 3}, "topology.kind": "ring"}
    keys |= {"problem.values": [[node] * 5 for node in range(4)], "stations.speed": "1MFLOPS"}
    assert backhaul.run(keys).summary["operations"] == 12 * operations
