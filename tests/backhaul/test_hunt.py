"""`hunt`: it finds planted faults and their known thresholds, blames no sound algorithm, and leaves what repeats."""

import json
import logging
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from support import CITY, CITY_SITES, as_sets, cli, cli_json, write

import backhaul
from backhaul import InputError, InputWarning, StationError
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.assembly import Assembly, stopped_clock
from backhaul._sweep import local
from backhaul._sweep.hunting.faults import KINDS, Dice
from backhaul._sweep.hunting.staging import Stage
from backhaul_impairments.units import parse_time

CODE = """
import os
from helper import mean

async def flood(node, fault=None, bias=0.0, most=99):
    known, newest = {node.id: node.local}, {}
    if fault == "resets" and node.restarted:
        known[node.id] = 0.5
    if fault == "raises" and node.restarted:
        raise KeyError if node.count > 4 else ValueError
    if fault == "exits" and node.restarted:
        os._exit(3)
    if fault == "waits" and node.restarted:
        await node.port("never").receive()
    for _ in range(16):
        await node.compute()
        for message in node.drain():
            known = message.payload | known
            if fault == "impatient" and message.sent_at - newest.get(message.sender, message.sent_at) > 0.006:
                bias = 1
            newest[message.sender] = message.sent_at
        if fault == "lonely":
            1 / len(node.neighbours)
        for peer in node.neighbours:
            node.send(peer, known)
        node.publish(value=mean(known) + bias + (node.count > most))

async def slow(node):
    value, known = node.local, {node.id: node.local}
    while await node.compute():
        for message in node.drain():
            known |= message.payload
        for peer in node.neighbours:
            node.send(peer, known)
        value += 0.35 * (mean(known) - value)
        node.publish(value=value)

async def worse(node):
    node.publish(value=node.local)
    await node.receive(timeout=0.005)
    node.publish(value=9)

async def on_news(node):
    known = {node.id: node.local}
    while True:
        node.publish(value=mean(known))
        for peer in node.neighbours:
            node.send(peer, known)
        while (news := (await node.receive()).payload).keys() <= known.keys():
            pass
        known |= news
"""
RING = {"problem.kind": "average", "topology.kind": "ring", "duration": "20ms", "log.interval": "2ms"}
FLOOD = RING | {"algorithm.name": "work/mine.py:flood"}
BIAS, FAULT = "algorithm.params.bias", "algorithm.params.fault"
ON_POOLS = local._run_on_pools
pytestmark = pytest.mark.usefixtures("in_process")


@pytest.fixture(autouse=True)
def _work():
    write({"work/mine.py": CODE, "work/helper.py": "def mean(known):\n    return sum(known.values()) / len(known)"})


def hunt(keys, target=1e-6, **options):
    return backhaul.hunt(keys, target=target, **options)


def smallest(result):
    return result.hunts[0]["smallest"]


def toml(path):
    return tomllib.loads(Path(path).read_text())


def times(case):
    return [parse_time(event["at"]) / 1e6 for event in case["events"]]


def test_a_wrong_restart_shrinks_to_one_crash_that_repeats_from_anywhere(monkeypatch):
    write({"work/ring.csv": "from,to\nA,B\nB,C\nC,D\nD,A\n"})
    keys = FLOOD | {FAULT: "resets", "topology.kind": None, "topology.file": "work/ring.csv"}
    result = hunt(keys, "99% of perfect", search=["links.delay=0.1ms..1ms", "seed=0..99"], out="out")
    assert [(event["node"], event["state"]) for event in smallest(result)["events"]] == [("A", "down"), ("A", "up")]
    assert (smallest(result)["keys"], smallest(result)["control"]) == ({}, "in a run 3 times as long it still fails")
    assert smallest(result)["against_score"] == 0  # as the run on perfect links has no restart
    assert (result.found, result["scenario"]) == (True, str(Path("out/smallest.toml")))
    shutil.rmtree("work")
    monkeypatch.chdir(shutil.move("out", "elsewhere") + "/trials")
    assert backhaul.run("../smallest.toml").summary["error"] == smallest(result)["score"] == 0.125
    assert "# Cause: it misses the target" in Path("../smallest.toml").read_text()


def test_shrinking_keeps_to_the_exception_that_was_found():
    case = smallest(hunt(FLOOD | {FAULT: "raises"}, search="topology.nodes=5..6", faults="crash"))
    assert case["keys"] == {"topology.nodes": 5} and "KeyError" in case["cause"]


def test_an_exception_shrinks_to_one_fault():
    result = hunt(FLOOD | {FAULT: "lonely", "topology.nodes": 3}, out="out")
    assert (smallest(result)["failure"], len(smallest(result)["events"])) == ("crash", 2)
    with pytest.raises(StationError, match="ZeroDivisionError"):
        backhaul.run(result.scenario)


@pytest.mark.parametrize("kind", ["one-way", "loss"])
def test_a_silence_shrinks_to_the_shortest_round_time_above_the_planted_one(kind):
    keys = FLOOD | {FAULT: "impatient", "stations.compute_jitter": 0, "topology.nodes": 2}
    case = smallest(hunt(keys, faults=kind))
    start, end = times(case)
    assert 5 <= end - start <= 10 and start <= 2


def test_keys_shrink_to_the_thresholds_and_those_that_do_not_matter_go():
    search = {"topology.nodes": (3, 8), "links.loss": "0..20%", "seed": (0, 99)}
    case = smallest(hunt(FLOOD | {"algorithm.params.most": 5}, search=search))
    assert (case["keys"], case["events"]) == ({"topology.nodes": 6}, [])
    case = smallest(hunt(FLOOD, 0.305, search=f"{BIAS}=-1..0.2", faults="none"))
    assert case["keys"] == {BIAS: -0.4}


def test_an_absent_key_shrinks_toward_the_harmless_end():
    low, high = (
        smallest(hunt(FLOOD | {"topology.nodes": 2}, search=s, faults="none"))
        for s in ("links.loss=0..100%", "links.rate=1kbit..1Gbit")
    )
    assert 50 < float(low["keys"]["links.loss"].rstrip("%")) < 100
    assert float(high["keys"]["links.rate"].removesuffix("Gbit")) > 5e-6


def test_push_sum_survives_all_that_ends_but_not_a_lost_station():
    keys = RING | {"duration": "80ms", "topology.in_flight": "deliver"}
    result = hunt(keys, trials=12, faults="all", search=["topology.nodes=2..4", "stations.detection=instant,heartbeat"])
    result.assert_nothing_found()
    covered = result.hunts[0]["covered"]
    assert (result.trials, covered["trials"], result.scenario) == (12, 12, None) and all(covered["faults"].values())
    assert result.hunts[0]["worst"]["score"] == result.table.error.max() < 1e-6
    (event,) = smallest(hunt(RING | {"duration": "60ms"}, faults="crash", permanent=True))["events"]
    assert event["state"] == "down"


def test_faults_leave_a_slow_algorithm_the_time_to_recover():
    with pytest.warns(InputWarning, match="slow to meet the target"):
        result = hunt(RING | {"algorithm.name": "work/mine.py:slow", "duration": "37ms"}, faults="crash", trials=12)
    assert not result.found and "too short" in set(result.table.purpose)


def test_faults_leave_heartbeats_the_time_to_tell():
    beats = {"stations.detection": "heartbeat", "stations.heartbeat": "20ms", "stations.heartbeat_timeout": "60ms"}
    result = hunt(RING | beats | {"topology.nodes": 2}, 0.01, faults="crash", trials=6)
    assert not result.found and "too short" in set(result.table.purpose)


def test_waiting_for_ever_is_a_deadlock_unless_the_base_scenario_ends_so():
    assert smallest(hunt(FLOOD | {FAULT: "waits", "topology.nodes": 2}, 100, faults="crash"))["failure"] == "deadlock"
    assert not hunt(RING | {"algorithm.name": "work/mine.py:on_news"}, 100, trials=9).found


def test_without_a_score_only_crashes_count():
    async def station(node):
        if node.restarted:
            raise ValueError("reborn")

    result = backhaul.hunt({"problem.kind": "none", "algorithm.name": station})
    with pytest.raises(AssertionError, match=r'(?s)ValueError: reborn.*state = "up".*overrides=\{'):
        result.assert_nothing_found()
    with pytest.raises(StationError, match="reborn"):
        backhaul.run({"problem.kind": "none", "algorithm.name": station}, overrides=smallest(result)["overrides"])
    assert [path.name for path in Path().iterdir()] == ["work"]


def test_a_rival_has_its_own_keys_and_the_best_one_counts():
    rivals = "the best of {name='work/mine.py:flood', params={bias=0.5}}, work/mine.py:flood and gossip"
    keys = FLOOD | {BIAS: 0.01}
    case = smallest(hunt(keys, f"80% of {rivals}", search=f"{BIAS}=0..1", faults="none"))
    assert (case["against"], case["against_score"], case["target"]) == ("work/mine.py:flood", 0, pytest.approx(0.3))
    assert 0.3 <= case["keys"][BIAS] <= 0.4
    implied = {"algorithm.name": "push-sum", "algorithm.timing": "sync", "duration": "10ms"}
    assert not hunt(implied, "90% of work/mine.py:flood", trials=1).found


def test_to_equal_a_rival_is_enough_even_if_it_ends_worse_than_it_began():
    assert not hunt(RING | {"algorithm.name": "work/mine.py:worse"}, "90% of work/mine.py:worse", trials=1).found


def test_a_share_is_given_only_where_higher_is_better():
    keys = FLOOD | {BIAS: 0.2}
    assert "of that" not in str(hunt(keys, "50% of {name='work/mine.py:flood', params={bias=0.1}}", trials=1))
    text = str(hunt(keys | {"sweep.score": "messages_delivered"}, "100% of work/mine.py:flood", trials=1))
    assert "a margin of +0.0%" in text and "100.0% of that" in text


def test_a_lost_station_is_lost_on_perfect_links_too():
    assert hunt(FLOOD, "0% of perfect", faults="crash", permanent=True, trials=3).table.against_run.nunique() > 1


def test_perfect_links_carry_no_other_traffic():
    keys = FLOOD | {"links.rate": "10Mbit", "traffic": [{"source": 0, "target": 1, "rate": "1Mbit"}]}
    worst = hunt(keys, "90% of perfect", trials=1).hunts[0]["worst"]
    assert (worst["against"], worst["against_score"]) == ("perfect links", 0)


def test_invalid_trials_are_no_finds_and_are_reported():
    keys = FLOOD | {"problem.values": [1, 2, 3, 4]}
    with pytest.warns(InputWarning, match="2 of 4 trials are not covered.*problem.values has 4"):
        result = hunt(keys, search="topology.nodes=3..5", faults="none")
    assert (result.found, result.hunts[0]["covered"]["keys"]) == (False, {"topology.nodes": "4"})
    with pytest.warns(InputWarning), pytest.raises(AssertionError, match="covered nothing"):
        hunt(keys, search="topology.nodes=5..9", trials=3).assert_nothing_found()


def test_a_hunt_whose_faults_have_no_place_does_not_pass_a_test():
    keys = FLOOD | {"events": [{"at": 0, "partition": [[0]]}, {"at": "1ms", "repair": True}]}
    with (
        pytest.warns(InputWarning, match="no partition was tried"),
        pytest.raises(AssertionError, match="covered noth"),
    ):
        hunt(keys, faults="partition", trials=3).assert_nothing_found()


def test_each_cell_is_hunted_on_all_seeds_and_a_failing_base_is_named():
    result = cli(
        "hunt", *as_sets(FLOOD), "--vary", f"{BIAS}=0,1", "--target", 0.5, "--trials", 3, "--seeds", 2, "--out", "o"
    )
    assert result.exit_code == 0 and f"{BIAS}=1: The base scenario itself fails" in result.stdout
    assert f"{BIAS}=0: Nothing found in 3 trials" in result.stdout
    stored, table = backhaul.load("o"), pd.read_csv("o/trials.csv")
    assert (stored.trials, stored.scenario) == (4, str(Path("o/smallest-1.toml")))
    assert table[table[BIAS] == 0].seed.tolist() == [0, 1] * 3
    assert toml(stored.scenario)["algorithm"]["params"] == {"bias": 1}


def test_its_folder_resumes_verifies_reruns_and_reports(monkeypatch):
    command = (
        "hunt",
        *as_sets(FLOOD | {FAULT: "resets", "topology.nodes": 2}),
        "--target",
        "99% of push-sum",
        "--faults",
        "crash",
        "--out",
        "o",
    )
    made = []

    def count(stop_at):
        def run(*arguments):
            for result in in_process(*arguments):
                if len(made) == stop_at:
                    raise KeyboardInterrupt
                made.append(result[0].name)
                yield result

        monkeypatch.setattr(local, "_run_on_pools", run)

    in_process = local._run_on_pools
    count(stop_at=7)
    assert cli(*command).exit_code == 130
    count(stop_at=None)
    answer = cli_json(*command)
    assert cli_json(*command) == answer and len(set(made)) == len(made) > 7
    assert (answer["found"], answer["scenario"]) == (True, str(Path("o/smallest.toml")))
    assert cli_json("replay", "o", "--verify", "--allow-code")["runs"] == len(list(Path("o/trials/runs").iterdir()))
    monkeypatch.setattr("backhaul._verbs.run.draw_figure", lambda folder, state: None)
    table = pd.read_csv("o/trials.csv")
    assert cli_json("rerun", "o", len(table) - 2, "--allow-code")["error"] == pytest.approx(table.error.iloc[-2])
    assert "node = 0, state = &quot;down&quot;" in backhaul.report("o").read_text()
    assert "already holds" in cli("sweep", *as_sets(RING), "--out", "o").stderr
    write({"work/mine.py": CODE.replace("= 0.5", "= node.local")})
    assert not cli_json(*command, "--trials", 3)["found"] and not Path("o/smallest.toml").exists()
    record = json.loads(Path("o/hunt.json").read_text())
    for change, cause in (({"format": 2}, "upgrade backhaul"), ({"hunts": [{}]}, "is damaged")):
        write({"o/hunt.json": json.dumps(record | change)})
        assert cause in cli("report", "o").stderr and cause in cli(*command).stderr


def test_dask_gives_the_same_hunt():
    keys = FLOOD | {FAULT: "resets", "topology.nodes": 2}
    options = {"search": ["topology.nodes=2..3", "seed=0..9"], "faults": ["crash", "loss"]}
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback) as cluster:
        hunt(keys, out="dask", scheduler=cluster.scheduler_address, **options)
    hunt(keys, out="here", **options)
    for name in ("hunt.json", "trials.csv", "smallest.toml"):
        assert Path("dask", name).read_text() == Path("here", name).read_text()


def test_a_killed_worker_is_a_find(monkeypatch):
    monkeypatch.setattr(local, "_run_on_pools", ON_POOLS)
    restart = [{"at": "1ms", "node": 0, "state": "down"}, {"at": "2ms", "node": 0, "state": "up"}]
    with pytest.warns(InputWarning, match="the base scenario itself fails"):
        result = hunt(FLOOD | {FAULT: "exits", "events": restart}, workers=1)
    assert "the worker process died" in smallest(result)["cause"]


@pytest.mark.parametrize(
    "keys",
    [
        {"topology.nodes": 1},
        {"topology.directed": True, "topology.nodes": 5, "links.loss": "10%"},
        {"topology.kind": "star", "links.override": [{"link": [0, 1], "loss": 0.2}]},
        {
            "links.gilbert_elliott": [0.1, 0.3],
            "topology.sequence": ["ring", "star"],
            "topology.period": "5ms",
            "topology.kind": None,
        },
        {"links.loss": 0.2, "links.loss_burst": 3, "events": [{"at": "1ms", "node": 2, "state": "down"}]},
        CITY | {"topology.kind": None},
    ],
    ids=["alone", "directed", "uneven", "changing", "scripted", "switches"],
)
def test_faults_are_valid_on_any_graph_end_in_time_and_leave_all_as_it_was(keys):
    def assembled(events):
        source = open_scenario(RING | keys, {"events": [*keys.get("events", ()), *events]})
        return Assembly(resolve(source), stopped_clock)

    write({"city.csv": CITY_SITES})
    calm, window = assembled([]), 10**7
    dice, faults, kinds = Dice(np.random.default_rng(0), KINDS, False, window, 10**6), (), set()
    for draw in range(20):
        faults = dice.variation(faults) if draw % 2 else dice.schedule()
        played, events = Stage(calm).play(faults)
        kinds |= {fault.kind for fault in played}
        assert len(events) == 2 * len(played) and all(parse_time(event["at"]) <= window for event in events)
        revivals = [parse_time(each["at"]) for each in events if (each.get("node"), each.get("state")) == (2, "up")]
        assert "events" not in keys or max(revivals, default=0) < 10**6
        links = assembled(events).links
        assert all(links.spec(*way, window) == calm.links.spec(*way, window) for way in calm.backbone.all_directions())
    assert kinds == ({"crash"} if len(calm.backbone.graph) == 1 else set(KINDS))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target": None}, "give --target"),
        ({"target": "soon"}, "90% of ALGORITHM"),
        ({"target": "90% of push-sun"}, "--target push-sun.*push-sum"),
        ({"target": "90% of work/mine.py:flod"}, "--target work/mine.py:flod.*flood"),
        ({"target": "90% of admm"}, "--target admm.*is for problem.kind"),
        ({"target": "90% of {timing='sync'}"}, "needs a name"),
        ({"target": "90% of gossip,"}, "needs a name"),
        ({"target": "90% of the reference design"}, "problem.reference would have no effect"),
        ({"faults": "fire"}, "--faults"),
        ({"faults": "none"}, "nothing to try"),
        ({"faults": "none,crash"}, "does not combine"),
        ({"faults": "none", "permanent": True, "search": "seed=0..9"}, "no effect"),
        ({"trials": 0}, "--trials"),
        ({"search": "stations.heartbeat=1ms..2ms"}, "no effect"),
        ({"search": "links.loss=0..9%", "vary": {"links.loss": [0, 0.1]}}, "cannot also be given"),
        ({"overrides": {"problem.kind": "none"}}, "leave out --target"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, cause):
    with pytest.raises(InputError, match=cause):
        hunt(FLOOD, **{"out": "out"} | options)
    assert not Path("out").exists()
