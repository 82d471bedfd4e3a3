"""What a run gave its algorithm, against known values and plain oracles."""

import json
import math
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from support import AVERAGE, MS, ROOT, cli, cli_json, logged, records

import backhaul
from backhaul_analysis.conditions import _conditions, _crossing, _mixing, _product

EVEN = {"stations.compute_jitter": "0ms"}
LINE = AVERAGE | EVEN | {"topology.kind": "line", "links.delay": "5ms"}
MATCHINGS = [[[0, 1], [2, 3], [4, 5]], [[1, 2], [3, 4], [5, 0]]]


def conditions(keys, **options):
    logged(keys)
    return backhaul.replay("events.jsonl", details=True, **options).conditions


def lives(log, count):
    """For each station, when each of its lives began and ended."""
    found = [[[0, math.inf]] for _ in range(count)]
    for change in (record for record in log if record["event"] == "topology"):
        for node in change["crashed"]:
            found[node][-1][1] = change["t_ns"]
        for node in change["started"]:
            found[node].append([change["t_ns"], math.inf])
    return found


def plain_crossing(log, origins=None):
    """Every pair, just before and after every instant. A message is matched with its send record by its number."""
    count, end = len(log[0]["nodes"]), log[-1]["t_ns"]
    held, born, carried, worst, has_crossed = (
        [{} for _ in range(count)],
        dict.fromkeys(range(count), 0),
        {},
        None,
        False,
    )
    instants = {}
    for record in log:
        instants.setdefault(record["t_ns"], []).append(record)

    def pairs():
        return [(i, j) for i in born for j in born if i != j and j in (origins or born)]

    def ages(now):
        return [now - max(held[i].get(j, 0), born[i], born[j]) for i, j in pairs()]

    for now, happenings in instants.items():
        if has_crossed:
            worst = max([worst, *ages(now)])
        for record in sorted(happenings, key=lambda record: record["event"] == "send"):
            key = record.get("src"), record.get("dst"), record.get("seq")
            if record["event"] == "topology":
                for node in record["crashed"]:
                    del born[node]
                for node in record["started"]:
                    born[node], held[node] = now, {}
            elif record["event"] == "send":
                carried[key] = held[key[0]] | {key[0]: now}
            elif record["event"] == "deliver":
                held[key[1]] |= {j: max(time, held[key[1]].get(j, 0)) for j, time in carried[key].items()}
        if not has_crossed and pairs() and all(j in held[i] for i, j in pairs()):
            has_crossed, worst = True, max(ages(now))
    assert now == end
    return None if worst is None else worst / 1e9


def plain_pause(log):
    pauses = []
    for node, spans in enumerate(lives(log, len(log[0]["nodes"]))):
        steps = [record["t_ns"] for record in log if record["event"] == "step" and record["node"] == node]
        for since, until in spans:
            times = [since, *(time for time in steps if since <= time < until), min(until, log[-1]["t_ns"])]
            pauses += [b - a for a, b in pairwise(times)]
    return max(pauses) / 1e9


def plain_matrices(log, tick=MS):
    """V^t at each tick, with who is alive."""
    count, changes = len(log[0]["nodes"]), [record for record in log if record["event"] == "topology"]
    spans = lives(log, count)
    for index, now in enumerate(range(0, log[-1]["t_ns"], tick)):
        past = [change for change in changes if change["t_ns"] <= now]
        entries = [entry for change in past for entry in change["weights"]]
        if rounds := past[-1].get("by_round"):
            entries = rounds[index % len(rounds)]
        matrix = np.zeros((count, count))
        for i, j, weight in entries:
            matrix[i, j] = weight
            if "stochastic" not in log[0]:
                matrix[j, i] = weight
        yield matrix, [node for node in range(count) if any(a <= now < b for a, b in spans[node])]


def plain_mixing(log, tick=MS):
    product, ticks = np.eye(len(log[0]["nodes"])), 0
    for matrix, living in plain_matrices(log, tick):
        centre = np.zeros_like(matrix)
        centre[np.ix_(living, living)] = np.eye(len(living)) - 1 / len(living)
        product, ticks = centre @ matrix @ centre @ product, ticks + 1
    return min(np.linalg.norm(product, 2) ** (1 / ticks), 1)


def random_run(seed):
    rng = np.random.default_rng(seed)
    nodes, down = int(rng.integers(5, 8)), int(rng.integers(0, 40))
    keys = AVERAGE | {"seed": seed, "duration": "60ms", "topology.nodes": nodes, "topology.flap_up": "15ms"}
    keys |= {"topology.kind": str(rng.choice(["ring", "line", "grid"])), "topology.flap_down": "3ms"}
    keys |= {"links.delay": "1ms", "links.loss": rng.uniform(0, 0.4), "links.duplicate": 0.1}
    keys |= {"topology.in_flight": "deliver"} | (EVEN if seed % 3 == 0 else {"links.jitter": "1ms"})
    outage = [{"at": f"{down}ms", "state": "down"}, {"at": f"{down + rng.integers(1, 12)}ms", "state": "up"}]
    return keys | {"events": [event | {"node": int(seed % nodes)} for event in outage[: rng.integers(3)]]}


def test_news_crosses_a_line_of_four_in_three_delays_and_a_step():
    assert conditions(LINE) == pytest.approx(
        {"crossing_time_s": 0.016, "mixing_rate": (1 + 2**0.5) / 3, "longest_pause_s": 0.001, "oldest_news_s": 0.005}
    )


@pytest.mark.parametrize("duration", ["1ms", "7ms", "5s"])
def test_a_fixed_graph_mixes_at_its_second_eigenvalue(duration):
    keys = {"topology.nodes": 8, "duration": duration, "algorithm.steps": 5, "problem.kind": "average"}
    assert conditions(AVERAGE | keys)["mixing_rate"] == pytest.approx(0.804738, abs=1e-6)


@pytest.mark.parametrize("duration", ["4ms", "5ms", "20ms", "21ms"])
def test_two_matchings_in_turn_halve_a_disagreement(duration):
    keys = {"problem.kind": "average", "topology.nodes": 6, "topology.sequence": MATCHINGS, "topology.period": "1ms"}
    assert conditions(keys | {"duration": duration})["mixing_rate"] == 0.5


def test_a_product_that_would_underflow_keeps_its_rate():
    async def sleeps(node):
        await node.receive(timeout=99)

    keys = {"problem.kind": "none", "algorithm.name": sleeps, "topology.kind": "ring", "topology.nodes": 8}
    cut = {"duration": "90s", "events": [{"at": "45s", "link": [0, 1], "state": "down"}]}
    ring, line = ((1 + 2 * math.cos(angle)) / 3 for angle in (math.pi / 4, math.pi / 8))
    assert conditions(keys | cut)["mixing_rate"] == pytest.approx(math.sqrt(ring * line), rel=1e-4)


def test_a_mesh_averages_at_once():
    assert conditions(AVERAGE | {"topology.kind": "mesh"})["mixing_rate"] == 0
    assert (
        conditions(AVERAGE | {"topology.kind": "mesh", "topology.flap_up": "9ms", "topology.flap_down": "1ms"})[
            "mixing_rate"
        ]
        == 0
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_runs_agree_with_the_oracles(seed, monkeypatch):
    monkeypatch.setattr(_crossing, "_BATCH", 7)
    found, log = conditions(random_run(seed)), records()
    assert found["crossing_time_s"] == plain_crossing(log)
    assert found["longest_pause_s"] == plain_pause(log)
    assert found["oldest_news_s"] == log[-1]["summary"]["max_staleness_s"]
    assert found["mixing_rate"] == pytest.approx(plain_mixing(log), abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_random_directed_runs_agree_with_the_oracles(seed):
    keys = {"topology.directed": True, "topology.kind": "exponential"}
    found, log = conditions(random_run(seed) | keys), records()
    assert found["crossing_time_s"] == plain_crossing(log) > 0
    assert found["mixing_rate"] == pytest.approx(plain_mixing(log), abs=1e-8)


def test_news_goes_the_long_way_round_a_directed_ring():
    found = conditions(LINE | {"topology.kind": "ring", "topology.directed": True, "topology.nodes": 5})
    assert found["crossing_time_s"] == 0.021
    assert found["mixing_rate"] == pytest.approx(math.cos(math.pi / 5))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("period", ["1ms", "1 round", "3 rounds"])
def test_own_matrices_are_multiplied_in_turn(axis, period):
    drawn = np.random.default_rng(axis).random((3, 4, 4)) ** 4 + np.eye(4)
    matrices = drawn / drawn.sum(axis=axis + 1, keepdims=True)
    keys = {
        "problem.kind": "average",
        "topology.directed": True,
        "topology.weights": matrices.tolist(),
        "topology.period": period,
        "duration": "25ms",
    }
    each = 3 if period == "3 rounds" else 1
    cycle = np.linalg.multi_dot([np.linalg.matrix_power(matrix, each) for matrix in matrices[::-1]])
    second = np.sort(abs(np.linalg.eigvals(cycle)))[-2]
    assert conditions(keys)["mixing_rate"] == pytest.approx(second ** (1 / 3 / each), abs=1e-8)
    outage = {"events": [{"at": "4.5ms", "node": 1, "state": "down"}, {"at": "11ms", "node": 1, "state": "up"}]}
    assert conditions(keys | outage)["mixing_rate"] == pytest.approx(plain_mixing(records()), abs=1e-8)


def test_matchings_by_round_halve_a_disagreement():
    keys = {"problem.kind": "average", "topology.sequence": MATCHINGS, "topology.period": "1 round", "duration": "9ms"}
    assert conditions(keys | {"topology.nodes": 6})["mixing_rate"] == 0.5


def test_routes_count_end_to_end():
    keys = {"topology.kind": "star", "topology.nodes": 4, "topology.switches": [0], "links.delay": "2ms"}
    assert conditions(AVERAGE | EVEN | keys)["crossing_time_s"] == 0.005


def test_a_large_network_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(_conditions, "MOST_ORIGINS", 3)
    for module in (_mixing, _product):
        monkeypatch.setattr(module, "DENSE_UP_TO", 3)
    monkeypatch.setattr(_mixing, "PROBES", 2)
    logged(random_run(1) | {"topology.nodes": 9, "topology.kind": "ring"})
    found = cli_json("replay", "events.jsonl", "--details")
    assert found["crossing_time_s"] == plain_crossing(records(), origins=[0, 4, 8])
    assert found["mixing_rate"] == pytest.approx(plain_mixing(records()), rel=1e-5)
    assert "a sample of 3 of the 9 origins" in found["condition_remarks"]["crossing_time_s"]
    assert "from a sample" in found["condition_remarks"]["mixing_rate"]


def test_a_large_fixed_graph_has_its_exact_rate():
    rate = conditions(AVERAGE | {"topology.nodes": 140, "duration": "2ms"})["mixing_rate"]
    assert rate == pytest.approx((1 + 2 * math.cos(2 * math.pi / 140)) / 3, abs=1e-8)


def test_a_partition_shows_in_its_windows():
    logged(
        LINE | {"links.delay": "1ms", "events": [{"at": "40ms", "partition": [[0, 1]]}, {"at": "70ms", "repair": True}]}
    )
    rows = backhaul.replay("events.jsonl").conditions_over_time.set_index("until_s")
    assert rows.crossing_time_s[[0.04, 0.05, 0.07, 0.1]].tolist() == pytest.approx([0.004, 0.013, 0.033, 0.004])
    assert rows.mixing_rate[[0.04, 0.07, 0.1]].tolist() == pytest.approx([0.804738, 1, 0.804738], abs=1e-3)


def test_a_paused_replay_knows_only_the_past():
    keys = LINE | {"events": [{"at": "50ms", "partition": [[0, 1]]}]}
    assert conditions(keys)["crossing_time_s"] == 0.061
    assert backhaul.replay("events.jsonl", at="40ms").conditions["crossing_time_s"] == 0.016
    assert cli_json("replay", "events.jsonl", "--at", "40ms")["crossing_time_s"] == 0.016
    assert cli_json("replay", "events.jsonl", "--at", "0ms")["crossing_time_s"] is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"duration": "12ms"}, "Crossing time none: at no time had every living station heard of every other"),
        ({"log.level": "metrics"}, 'Crossing time none: it needs log.level = "messages" Mixing rate 0.804738'),
        ({"log.level": "off"}, "Mixing rate none: the log holds no V^t"),
        ({"topology.nodes": 1}, "there is one station Mixing rate none: no two stations were alive together"),
        ({"stations.compute": ["1ms", "1ms", "1ms", "5ms"]}, "in each 2 ms Longest pause 5 ms"),
    ],
)
def test_the_details_say_what_a_value_means_or_why_there_is_none(keys, words):
    logged(LINE | keys)
    assert words in " ".join(cli("replay", "events.jsonl", "--details").stdout.split())


def test_a_plain_replay_shows_none_of_it():
    logged(LINE)
    assert "mixing_rate" not in cli_json("replay", "events.jsonl")


def test_a_run_without_a_log_says_what_is_missing():
    with pytest.raises(backhaul.InputError, match="out="):
        _ = backhaul.run(LINE).conditions
    logged(LINE)
    assert "needs --out" in cli("replay", "events.jsonl", "--details", "--set", "algorithm.name=gossip").stderr


@pytest.mark.parametrize(
    "name", ["format-1/run", "format-2/run", "release-1.0/rounds-messages.jsonl", "release-1.1/shared-sum.jsonl"]
)
def test_logs_of_earlier_releases_have_them(name):
    with warnings.catch_warnings(action="ignore"):
        found, log = (
            backhaul.replay(ROOT / "tests/stored" / name).conditions,
            list(backhaul.events(ROOT / "tests/stored" / name)),
        )
    assert found["crossing_time_s"] == plain_crossing(log) > 0
    assert found["mixing_rate"] == pytest.approx(plain_mixing(log), abs=1e-8)


@pytest.mark.parametrize("damage", [{"compute": "soon"}, {"compute": []}, {"compute": 3}, {"compute": "nans"}])
def test_a_damaged_log_is_refused(damage):
    logged(LINE)
    start, *others = records()
    start["scenario"]["stations"] |= damage
    Path("events.jsonl").write_text("".join(json.dumps(record) + "\n" for record in (start, *others)))
    with pytest.raises(backhaul.InputError, match="damaged"):
        _ = backhaul.replay("events.jsonl").conditions
