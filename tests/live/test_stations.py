"""Stations run live as they do in the emulator. No test sets an upper bound on a time."""

import asyncio
import itertools
import json
import os
import socket
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import CITY, CITY_SITES, MS, SMALL, balances, cli, cli_json, records, write

import backhaul
from backhaul import InputError, Metric, StationError
from backhaul._algorithms.base import ALGORITHMS
from backhaul._keys.parts import OWN
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.live import Liveness, LiveSimulation
from backhaul_beamforming.stations.summing._packing import Packer
from backhaul_emulator import Cpu, EventLog, NetworkConfig
from backhaul_emulator.conformance import RESTARTED, SEED, SHARES, STEPS, Outcome, breaches
from backhaul_emulator.live import LiveConfig, LiveNetwork, _processes
from backhaul_emulator.live.wire import _endpoint
from backhaul_impairments import LinkSpec
from backhaul_topologies import Power
from studies.live import difference_in_rounds

BARE = {"problem.kind": "none", "topology.nodes": 2, "links.delay": "1ms", "duration": "100s"}


def logged_live(keys, **how):
    """Writes the log alone, which spares the time of its figure. Replaying it checks its counts."""
    simulation = LiveSimulation(resolve(open_scenario(keys)))
    simulation.set_up(Liveness(**how))
    with open("events.jsonl", "wb") as log:
        state = simulation.run(simulation.station(), log.write)
    if simulation.failure:
        raise simulation.failure
    assert backhaul.replay("events.jsonl").summary == json.loads(json.dumps(state.summary)) and balances(state.summary)
    return state.summary


def recorded():
    return [(record["node"], record["fields"]) for record in records("record")]


def on_sockets(station, restart, speed):
    crash = [(300 * MS, Power(RESTARTED, False)), (310 * MS, Power(RESTARTED, True))] if restart else []
    config = NetworkConfig(
        nx.path_graph(3),
        lambda *_: LinkSpec(delay=MS),
        seed=SEED,
        schedule=iter(crash),
        busy_until=310 * MS * restart,
        cpus=[Cpu(speed, MS // 100) for _ in SHARES] if speed else (),
        steps=STEPS,
        local=SHARES.__getitem__,
    )
    batches, seen = [], []
    log = EventLog(batches.append)
    network = LiveNetwork(config, LiveConfig([[], [], [300 * MS] * restart]), station, log)
    closing = network.run(60_000 * MS, lambda _, now: seen.append(now) or {}, itertools.count(50 * MS, 50 * MS))
    assert network.failure is None
    log.emit("end", network.now, **closing)
    log.flush()
    return Outcome([json.loads(line) for line in b"".join(batches).splitlines()], seen[-1])


def test_the_live_node_keeps_the_contract():
    assert breaches(on_sockets) == {}


@pytest.mark.parametrize(
    "keys",
    [
        SMALL | {"algorithm.name": "consensus-sca", "duration": "1h"},
        {"algorithm.name": "gossip"},
        {"algorithm.name": "extra", "problem.kind": "least-squares"},
        {
            "algorithm.name": "dgd",
            "topology.sequence": ["ring", "star"],
            "topology.period": "1 round",
            "topology.kind": None,
        },
    ],
    ids=lambda keys: keys["algorithm.name"],
)
def test_in_rounds_live_and_emulated_results_agree(keys):
    assert difference_in_rounds(keys, steps=8) < 1e-9


FORMS = [
    *({"algorithm.name": name} for name in ALGORITHMS.members if name != OWN),
    {"algorithm.name": "robust-sca", "algorithm.cross_terms": "tracking", "stations.clock_offset": "1s"},
    {"algorithm.name": "robust-sca", "algorithm.shared_sum": False, "stations.speed": "5GFLOPS"},
    {"algorithm.name": "consensus-sca", "algorithm.cross_terms": "tracking", "algorithm.payload": "int8"},
]


@pytest.mark.parametrize("keys", FORMS, ids=lambda keys: " ".join(map(str, keys.values())))
def test_every_built_in_algorithm_runs_live_and_reads_all_its_messages(keys):
    kind = ALGORITHMS.members[keys["algorithm.name"]]
    keys = keys | {"topology.kind": "line", "topology.nodes": 3, "duration": "100s"}
    if "beamforming" in kind.solves:
        keys |= {"problem.elements": 2, "problem.subcarriers": 1, "problem.users": 2}
    if "transport" in kind.keys():  # noqa: SIM118
        keys |= {"algorithm.transport": "backhaul", "algorithm.timeout": "30s"}
    else:
        keys |= {"algorithm.steps": 10}
    summary, emulated = logged_live(keys), backhaul.run(keys).summary
    assert summary["stop"] == emulated["stop"] == "finished" and summary["live"]["refused"] == {}
    assert bool(summary["messages_delivered"]) == bool(emulated["messages_delivered"])
    assert summary["steps"] == emulated["steps"] and summary["status"].endswith("converged")


def test_each_message_meets_the_fate_that_the_emulator_gives_it_and_is_never_early():
    async def station(node):
        for number in range(300):
            node.send(1 - node.id, number)

    links = {"delay": "5ms", "jitter": "3ms", "loss": "20%", "duplicate": "10%", "rate": "1Mbit", "queue": 250}
    keys = BARE | {"algorithm.name": station, "links": links}

    def fates():
        sends = {(r["src"], r["seq"]): r["delay_ns"] for r in reversed(records("deliver"))}  # of its first copy
        others = sorted((r["src"], r["seq"], r.get("reason", "")) for r in records("drop") + records("duplicate"))
        return sends, others

    logged_live(keys)
    live_delays, live_others = fates()
    backhaul.run(keys, out="emulated")
    os.replace("emulated/events.jsonl", "events.jsonl")
    delays, others = fates()
    assert live_others == others and {reason for *_, reason in others} == {"", "loss", "queue-full"}
    assert live_delays.keys() == delays.keys() and all(live_delays[key] >= delays[key] for key in delays)


def test_without_imposing_no_model_applies_and_a_stated_size_is_really_sent(monkeypatch):
    async def station(node):
        if node.id == 0:
            put = socket.socket.sendto
            socket.socket.sendto = lambda udp, data, to: (node.record(bytes=len(data)), put(udp, data, to))
            node.send(1, None, size=5000)
        else:
            node.record(size=(await node.receive()).size)

    summary = logged_live(BARE | {"algorithm.name": station, "links.loss": "100%", "links.delay": "90s"}, imposes=False)
    assert summary["messages_delivered"] == 1 and summary["causes"] == []
    assert dict(recorded()) == {0: {"bytes": 5027}, 1: {"size": 5000}}


def test_slowed_time_passes_slower_and_a_step_lasts_at_least_its_time():
    async def station(node):
        began = time.monotonic()
        await asyncio.sleep(0.002)
        while await node.compute():
            node.step()
        node.record(
            wall=time.monotonic() - began, now=node.now, loop=type(asyncio.get_running_loop()).__mro__[1].__name__
        )

    keys = {"algorithm": {"name": station, "steps": 5}, "stations": {"compute": "2ms", "compute_jitter": 0}}
    logged_live(BARE | keys, slow=20)
    for node, fields in recorded():
        times = [step["t_ns"] for step in records("step") if step["node"] == node]
        assert fields["now"] >= 0.012 and min(np.diff(times)) >= 2 * MS and fields["loop"] == "_UnixSelectorEventLoop"
    assert max(fields["wall"] for _, fields in recorded()) > 20 * 0.008


@pytest.mark.parametrize(("imposes", "advice"), [(True, "try --slow"), (False, "try a longer stations.compute")])
def test_a_machine_that_cannot_keep_up_is_named_with_the_factor(imposes, advice):
    async def station(node):
        while await node.compute():
            time.sleep(0.02)
            node.step()

    summary = logged_live(BARE | {"algorithm": {"name": station, "steps": 10}}, imposes=imposes)
    assert summary["live"]["stretch"] > 3 and advice in summary["notes"][0]
    assert f"did not keep up: the slowest station took {summary['live']['stretch']:.2f} times" in summary["notes"][0]


def test_work_that_outlasts_the_run_counts_as_not_keeping_up():
    async def station(node):
        time.sleep(0.2)
        await node.compute()

    assert logged_live(BARE | {"algorithm.name": station, "duration": "100ms"})["live"]["stretch"] > 50


def test_the_kernels_for_a_link_that_queues_are_loaded_before_the_run(monkeypatch):
    precisions, pack = set(), Packer.pack
    monkeypatch.setattr(Packer, "pack", lambda *given: precisions.add(given[-1]) or pack(*given))
    LiveSimulation(resolve(open_scenario(SMALL | {"algorithm.name": "robust-sca"}))).station()
    assert precisions == {"int16", "int8"}


def test_a_crash_kills_the_process_and_a_restart_is_a_new_one():
    async def station(node):
        node.record(pid=os.getpid(), restarted=node.restarted, draw=node.rng.random())
        while node.now < 0.9:
            for peer in node.neighbours:
                node.send(peer, None)
            node.step()
            await asyncio.sleep(0.01)
            if node.id == 0:
                node.record(neighbours=node.neighbours, at=node.now)

    events = [{"at": "400ms", "node": 1, "state": "down"}, {"at": "600ms", "node": 1, "state": "up"}]
    logged_live(BARE | {"algorithm.name": station, "events": events, "links.delay": "20ms"})
    lives = [(node, fields) for node, fields in recorded() if "pid" in fields]
    assert sorted((node, fields["restarted"]) for node, fields in lives) == [(0, False), (1, False), (1, True)]
    assert len({fields["pid"] for _, fields in lives} - {os.getpid()}) == len({f["draw"] for _, f in lives}) == 3
    assert all(bool(f["neighbours"]) != (0.4 <= f["at"] < 0.6) for _, f in recorded() if "at" in f)
    of_the_dead = [r for r in records("step") + records("deliver") if r.get("node", r.get("dst")) == 1]
    assert not [record for record in of_the_dead if 400 * MS < record["t_ns"] < 600 * MS]
    assert {drop["reason"] for drop in records("drop")} <= {"link-down", "node-down"}


@pytest.mark.parametrize("late", [0, 1], ids=["sender", "receiver"])
def test_a_message_that_is_late_for_a_crash_is_neither_delivered_nor_blamed_on_the_real_network(late):
    async def station(node):
        time.sleep(0.1 * (node.id == late))
        if node.id == 0:
            node.send(1, None)

    events = [{"at": "10ms", "node": 1, "state": "down"}]
    live = logged_live(BARE | {"algorithm.name": station, "events": events})["live"]
    assert [drop["reason"] for drop in records("drop")] == ["link-down"] and not live["lost"] and not live["refused"]


def test_what_waits_for_the_receivers_buffer_at_the_end_is_in_flight_and_not_lost(monkeypatch):
    async def station(node):
        for _ in range(3 * node.id):
            node.send(0, bytes(5_000_000))

    monkeypatch.setattr(_endpoint, "_BUFFER_BYTES", 212_992)
    summary = logged_live(BARE | {"algorithm.name": station, "duration": "0.1ms"})
    assert (summary["messages_in_flight"], summary["live"]["lost"]) == (3, 0)


def test_the_graph_changes_as_in_the_emulator_also_by_heartbeats():
    keys = {"algorithm.name": "push-sum", "topology": {"kind": "ring", "flap_up": "20ms", "flap_down": "20ms"}}
    keys |= {"stations.detection": "heartbeat", "duration": "150ms", "links.loss": "10%"}
    logged_live(keys)
    backhaul.run(keys, out="emulated")
    for kind in ("topology", "neighbours", "gap"):
        assert records(kind) == records(kind, "emulated/events.jsonl") != []


def test_channels_move_with_the_wall_clock():
    async def station(node):
        for _ in range(3):
            node.record(at=node.now, gain=float(np.abs(node.local.sample().direct).sum()))
            await asyncio.sleep(0.02)
        await asyncio.sleep(1)

    async def at_those_times(node):
        for at in times:
            await asyncio.sleep(at - node.now)
            seen.append(float(np.abs(node.local.sample().direct).sum()))

    keys = SMALL | {"topology.nodes": 1, "problem.speed": "3m/s", "problem.csi_error": 0, "duration": "500ms"}
    logged_live(keys | {"algorithm.name": station})
    times, gains, seen = [f["at"] for _, f in recorded()], [f["gain"] for _, f in recorded()], []
    backhaul.run(keys | {"algorithm.name": at_those_times})
    assert gains == seen and len(set(gains)) == len(gains) > 1


class Lottery:
    """Its shares are drawn as they are asked for, and hold the problem's generator."""

    metrics = (Metric("miss", "Miss", better="lower", goal=1e-12),)

    def __init__(self, nodes, rng):
        self.rng, self.drawn = rng, {}

    def local(self, node):
        self.drawn[node] = self.rng.random()
        return self.drawn[node], self.rng

    def score(self, published):
        return {"miss": max(abs(state["own"] - self.drawn[node]) for node, state in enumerate(published))}


def test_a_users_problem_is_drawn_as_in_the_emulator_and_stations_do_not_share_their_noise():
    async def station(node):
        node.publish(own=node.local[0])
        await asyncio.sleep(0.001)
        node.publish(noise=[node.local[1].random(), np.random.random()])

    keys = {"problem.kind": Lottery, "algorithm.name": station, "duration": "100s"}
    live = backhaul.live(keys)
    assert live.summary["miss"] == 0 and (live.solution["own"] == backhaul.run(keys).solution["own"]).all()
    assert len(set(live.solution["noise"].ravel())) == 8


def test_a_message_of_megabytes_arrives_whole_and_stray_datagrams_are_counted():
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        addresses = [udp.bind(("127.0.0.1", 0)) or udp.getsockname() for udp in (a, b)]

    async def station(node):
        if node.id == 0:
            put, copies = socket.socket.sendto, []
            socket.socket.sendto = lambda udp, data, to: (copies.append((udp, data)), put(udp, data, to))
            node.send(1, "first")
            udp, sound = copies[0]
            for stray in (sound, b"hello", sound[:12] + b"\xff" + sound[13:]):
                put(udp, stray, addresses[1])
            node.send(1, np.arange(2_000_000.0))
        else:
            await node.receive()
            node.record(whole=bool(((await node.receive()).payload == np.arange(2_000_000)).all()))

    summary = logged_live(BARE | {"algorithm.name": station}, addresses=addresses)
    assert recorded() == [(1, {"whole": True})] and summary["messages_delivered"] == 2
    assert summary["live"]["refused"] == {"damaged": 1, "foreign": 1, "replayed": 1}
    assert "datagrams were dropped unread: 1 damaged, 1 foreign, 1 replayed" in summary["notes"]


def test_a_deadlock_ends_the_run_but_waiting_for_a_thread_does_not():
    async def station(node):
        await asyncio.to_thread(time.sleep, 0.1) if node.id else None
        node.record(done=True)
        await node.receive() if not node.id else None

    async def stuck(node):
        await (node.receive() if node.id else asyncio.sleep(float("inf")))

    assert logged_live(BARE | {"algorithm.name": stuck})["stop"] == "deadlock"
    assert logged_live(BARE | {"algorithm.name": station})["stop"] == "deadlock" and len(recorded()) == 2


def test_a_finished_run_ends_when_its_last_station_did():
    async def station(node):
        node.send(1 - node.id, None)
        await node.receive()
        await asyncio.sleep(0.003 * node.id)
        asyncio.current_task().add_done_callback(lambda _: Path(f"{node.id}.end").write_text(repr(node.now)))

    summary = logged_live(BARE | {"algorithm.name": station})
    assert summary["time_s"] == pytest.approx(max(float(Path(f"{node}.end").read_text()) for node in (0, 1)), abs=2e-9)


def test_a_station_that_never_awaits_is_killed_and_named(monkeypatch):
    async def station(node):
        time.sleep(100 * node.id)

    monkeypatch.setattr(_processes, "GRACE", 0.3)
    assert "1] were killed in work" in logged_live(BARE | {"algorithm.name": station, "duration": "100ms"})["notes"][0]


async def fails(node):
    raise ValueError("no luck")


async def fails_in_a_task(node):
    task = asyncio.create_task(fails(node))  # noqa: F841, RUF006
    await asyncio.sleep(100)


async def sends_an_object(node):
    node.send(0, object(), size=8)


async def publishes_a_function(node):
    node.publish(x=print)


async def exits(node):
    os._exit(3)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (fails, "ValueError: no luck"),
        (fails_in_a_task, "ValueError: no luck"),
        (sends_an_object, "this object cannot leave a live station"),
        (publishes_a_function, "builtin_function_or_method cannot leave"),
        (exits, "ended with the exit status 3"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_failure_ends_every_process_and_leaves_a_log(fault, words):
    async def station(node):
        Path(f"{node.id}.pid").write_text(str(os.getpid()))
        if node.id:
            await node.receive()
            await fault(node)
        else:
            node.send(1, None)
        await asyncio.sleep(100)

    with pytest.raises(StationError, match=f"node 1 at .*{words}"):
        logged_live(BARE | {"algorithm.name": station})
    assert backhaul.replay("events.jsonl").summary["status"] == "crashed"
    for node in (0, 1):
        with pytest.raises(ProcessLookupError):
            os.kill(int(Path(f"{node}.pid").read_text()), 0)


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"algorithm.name": "central-circuit"}, {}, "free centralised design of central-circuit cannot run live"),
        (CITY, {}, "switches cannot run live"),
        ({"topology.kind": "line", "topology.peers": "ring"}, {}, "topology.peers cannot run live"),
        ({"stations.detection": "heartbeat"}, {"impose": False}, "heartbeats"),
        ({"topology": {"kind": "ring", "nodes": 401}, "algorithm.name": "gossip"}, {}, "401 processes"),
        ({}, {"slow": 0.5}, "factor from 1"),
        ({}, {"slow": float("nan")}, "factor from 1"),
        ({}, {"station": 1}, "--station needs --hosts"),
    ],
)
def test_what_cannot_run_live_is_refused_by_name(keys, options, words):
    write({"city.csv": CITY_SITES})
    with pytest.raises(InputError, match=words):
        backhaul.live(keys, out="out", **options)
    assert not Path("out").exists()


def test_a_live_run_replays_reports_and_drives_a_what_if_but_does_not_verify():
    sets = ["--set", "problem.kind=average", "--set", "links.loss=20%", "--set", "duration=100s"]
    sets += ["--set", "algorithm.steps=20"]
    summary = cli_json("live", *sets, "--out", "live")
    assert cli_json("replay", "live") == summary == json.loads(Path("live/summary.json").read_text())
    assert "on one machine, with the links imposed" in cli("replay", "live", "--details", "--perfetto", "t.json").stdout
    assert "This run was live" in backhaul.report("live").read_text()
    assert cli("plot", "live", "--out", "figure.png").exit_code == 0
    assert "live run, which cannot repeat" in cli("replay", "live", "--verify").stderr
    assert "already holds" in cli("live", *sets, "--out", "live").stderr

    backhaul.replay("live", overrides={"algorithm.name": "gossip"}, out="what-if")
    backhaul.replay("what-if", verify=True)
    measured, repeated = (
        [r["delay_ns"] for r in records("send", f"{name}/events.jsonl") if (r["src"], r["dst"]) == (0, 1)]
        for name in ("live", "what-if")
    )
    assert repeated[: len(measured)] == measured[: len(repeated)] and len(set(measured)) > 2
