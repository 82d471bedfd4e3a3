"""The node's contract: our nodes keep it, another kind of network can, and a broken node is found out."""

import asyncio
import contextlib
import itertools
import json
import time
from collections import defaultdict, deque
from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
from support import MS, run_station

import backhaul
from backhaul.toolkit import Courier, Mixer, Rounds, Sealed, size_of
from backhaul_emulator import Cpu, EventLog, Message, Network, NetworkConfig, Node, Skew, random_stream
from backhaul_emulator._accounts import Accounts, Ending
from backhaul_emulator._host import Host
from backhaul_emulator._node import check_operations
from backhaul_emulator.conformance import RESTARTED, SEED, SHARES, STEPS, Outcome, breaches
from backhaul_impairments import LinkSpec
from backhaul_topologies import Power

SKEWS = (Skew(5000 * MS, 0.05), Skew(1000 * MS, -0.05), Skew(0, 0.001))


def parsed(batches):
    return [json.loads(line) for line in b"".join(batches).splitlines()]


def on_the_virtual_network(station, restart, speed, skews=(), delay=MS):
    crash = [(20 * MS, Power(RESTARTED, False)), (30 * MS, Power(RESTARTED, True))]
    config = NetworkConfig(
        nx.path_graph(3),
        lambda *_: LinkSpec(delay=delay),
        seed=SEED,
        schedule=iter(crash if restart else []),
        busy_until=30 * MS,
        cpus=[Cpu(speed, MS // 100) for _ in SHARES] if speed else (),
        steps=STEPS,
        local=SHARES.__getitem__,
        skews=skews,
    )
    batches, seen = [], []
    log = EventLog(batches.append)
    network = Network(config, station, log)
    closing = network.run(
        100 * MS, lambda _, published: seen.append(published) or {}, itertools.count(50 * MS, 50 * MS)
    )
    assert network.failure is None
    log.emit("end", network.now, **closing)
    log.flush()
    return Outcome(parsed(batches), seen[-1])


@pytest.mark.parametrize("skews", [(), SKEWS], ids=["true", "skewed"])
@pytest.mark.parametrize("delay", [0, MS, 9 * MS])
def test_the_virtual_nodes_keep_the_contract(skews, delay):
    assert breaches(partial(on_the_virtual_network, skews=skews, delay=delay)) == {}


@pytest.mark.parametrize("keys", [{}, {"stations.clock_offset": "1s"}])
def test_stations_are_given_the_public_classes(keys):
    seen = []

    async def station(node):
        node.send(1 - node.id, None)
        seen.append(isinstance(node, backhaul.Node) and isinstance(await node.receive(), backhaul.Message))

    run_station(station, keys)
    assert seen == [True, True]


# Each of these takes the place of the node's member with its name, and is given the sound one.


async def abandons_a_receive_that_timed_out(node, receive, timeout=None):
    with contextlib.suppress(TimeoutError):
        return await asyncio.wait_for(asyncio.shield(receive()), timeout or None)


async def pauses_with_the_message_in_hand(node, receive, timeout=None):
    message = await receive(timeout)
    await asyncio.sleep(0)
    return message


async def computes_in_no_time(node, compute, operations=None):
    return node._accounts.node_steps[node.id] < STEPS


async def computes_for_ever(node, compute, operations=None):
    await compute(operations)
    return True


async def always_takes_a_turn(node, spend, operations):
    await spend(operations)
    await asyncio.sleep(0)


async def has_a_processor_for_each_task(node, spend, operations):
    await spend(min(operations, 0))
    if node._cpu:
        await asyncio.sleep(operations / node._cpu.speed)


def copies_nothing(node, send, peer, payload, size=None):
    send(peer, Sealed(payload, size or size_of(payload)))
    newest = max(node._clock.agenda, key=lambda entry: entry[2])[3]
    newest.payload = payload


def outliving(node, member, *arguments, **options):
    life, node._life = node._life, node._host.life
    member(*arguments, **options)
    node._life = life


BROKEN = [
    ("restarted", lambda node, _: True, "identity", "first life"),
    ("rng", lambda node, _: np.random.default_rng(node.id), "identity", "`rng`"),
    ("neighbours", lambda node, sound: sound[::-1], "neighbourhood", "ascending"),
    ("weights", lambda node, _: node._host.weights, "neighbourhood", "fresh copy"),
    ("send", copies_nothing, "payloads", "copied"),
    ("send", lambda node, send, peer, payload, size=None: send(peer, payload), "payloads", "given size"),
    ("drain", lambda node, drain: drain()[::-1], "inbox", "oldest first"),
    ("drain", lambda node, _: list(node._inbox.messages), "inbox", "only once"),
    ("receive", abandons_a_receive_that_timed_out, "interruptions", "loses nothing"),
    ("receive", pauses_with_the_message_in_hand, "interruptions", "loses nothing"),
    ("receive", lambda node, receive, timeout=None: receive(timeout and 0), "interruptions", "waits for its"),
    ("receive", lambda node, receive, timeout=None: receive(), "interruptions", "never finished"),
    ("port", lambda node, _, name: node, "ports", "twice"),
    ("loop_time", lambda node, _, reading: 0, "own time", "`loop_time"),
    ("now", lambda node, sound: sound + 1e-4, "own time", "`sent_at`"),
    ("common_time", lambda node, _, reading=None: reading or node.now, "common time", "in common time"),
    ("compute", computes_in_no_time, "steps", "takes time"),
    ("compute", computes_for_ever, "steps", "used up"),
    ("compute", lambda node, compute, operations=None: compute(), "counted work", "over the speed"),
    ("spend", lambda node, spend, operations: spend(abs(operations)), "counted work", "refuses"),
    ("spend", has_a_processor_for_each_task, "counted work", "share one processor"),
    ("spend", always_takes_a_turn, "fixed steps", "no other task"),
    ("step", lambda node, step, used=(): step(sorted(used)[-1:]), "steps", "oldest input"),
    ("publish", lambda node, _, **state: node._host.published.update(state), "reports", "a copy"),
    ("waiting_for", lambda node, sound, what: what and sound(what), "reports", "still wait"),
    ("send", outliving, "lives", "sends nothing"),
    ("step", outliving, "lives", "no step"),
    ("record", outliving, "lives", "records nothing"),
    ("log", lambda node, _: node._accounts.log.logger_for(node.id, int, lambda: True), "lives", "logs nothing"),
    ("publish", outliving, "lives", "published is left"),
    ("waiting_for", outliving, "lives", "waits for nothing"),
]


@pytest.mark.parametrize(("member", "fault", "clause", "words"), BROKEN, ids=[f"{b[0]}: {b[3]}" for b in BROKEN])
def test_a_broken_node_is_found_out(member, fault, clause, words):
    async def with_the_fault(station, node):
        kind = type(node)

        def broken(self, *arguments, **options):
            return fault(self, getattr(super(type(self), self), member), *arguments, **options)

        replacement = broken if callable(getattr(kind, member)) else property(broken)
        node.__class__ = type("Broken", (kind,), {member: replacement})
        await station(node)

    found = breaches(lambda station, *how: on_the_virtual_network(partial(with_the_fault, station), *how, SKEWS))
    assert words in found[clause]


class PlainNode(Node):
    """A second kind of node, on asyncio's own loop and the wall clock."""

    def __init__(self, host, inboxes, restarted, speed):
        super().__init__(host, SHARES[host.id], restarted)
        self._inboxes, self._speed, self._cpu = inboxes, speed, asyncio.Lock()

    @property
    def now(self):
        return self._clock.ns / 1e9

    def loop_time(self, reading):
        return asyncio.get_running_loop().time() + reading - self.now

    def common_time(self, reading=None):
        return self.now if reading is None else reading

    async def receive(self, timeout=None):
        messages, arrival = self._inboxes[self._port]
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not messages:
                    arrival.clear()
                    await arrival.wait()
        return messages.popleft() if messages else None

    def drain(self):
        messages, _ = self._inboxes[self._port]
        return [messages.popleft() for _ in range(len(messages))]

    async def compute(self, operations=None):
        if self._accounts.node_steps[self.id] >= STEPS:
            return False
        await (self.spend(operations) if self._speed and operations else asyncio.sleep(0.001))
        return True

    async def spend(self, operations):
        check_operations(operations)
        if self._speed:
            async with self._cpu:
                await asyncio.sleep(operations / self._speed)


class PlainLine:
    """Its network, which is also its clock."""

    WEIGHTS = ({0: 0.75, 1: 0.25}, {0: 0.25, 1: 0.5, 2: 0.25}, {1: 0.25, 2: 0.75})

    def __init__(self, station, speed):
        self._speed = speed
        self._station, self._began, self._batches = station, time.perf_counter_ns(), []
        self._accounts = Accounts(3, EventLog(self._batches.append))
        streams = cache(partial(random_stream, SEED))
        self._hosts = [Host(node, 3, self, self._accounts, streams, partial(PlainOutlet, self)) for node in range(3)]
        self.inboxes = {}

    @property
    def ns(self):
        return time.perf_counter_ns() - self._began

    async def run(self, restart):
        lives = [self._start(host, restarted=False) for host in self._hosts]
        if restart:
            await asyncio.sleep(0.01)
            self._hosts[RESTARTED].end_life()
            lives[RESTARTED].cancel()
            lives[RESTARTED] = self._start(self._hosts[RESTARTED], restarted=True)
        await asyncio.wait(lives, timeout=60)
        self._accounts.log.emit("end", self.ns, **self._accounts.close(Ending("finished", [], [0, 1, 2], 0)))
        self._accounts.log.flush()
        return Outcome(parsed(self._batches), [host.published for host in self._hosts])

    def _start(self, host, restarted):
        host.learn(dict(self.WEIGHTS[host.id]))
        host.begin_life()
        self.inboxes[host.id] = defaultdict(lambda: (deque(), asyncio.Event()))
        return asyncio.create_task(self._station(PlainNode(host, self.inboxes[host.id], restarted, self._speed)))


class PlainOutlet:
    def __init__(self, line, source, target):
        if target not in line._hosts[source].neighbours:
            raise ValueError(f"no link to {target}")
        self._line, self._source, self._target = line, source, target
        self._account = line._accounts.between(source, target)

    def send(self, payload, size, port):
        now, message = self._line.ns, Message()
        message.sender, message.payload, message.size, message._sent_ns = self._source, payload, size, now
        self._account.count_delivery(now, self._account.count_send(now, size, 0), 0)
        messages, arrival = self._line.inboxes[self._target][port]
        messages.append(message)
        arrival.set()


def on_plain_asyncio(station, restart=False, speed=None):
    return asyncio.run(PlainLine(station, speed).run(restart))


def test_a_node_on_asyncios_own_loop_can_keep_the_contract():
    assert breaches(on_plain_asyncio) == {}


def test_the_toolkit_runs_on_that_node_too():
    start = np.array([1.0, 0.0, 8.0])

    async def station(node):
        courier, rounds = Courier(node), Rounds(node)
        mixer, value = Mixer(node, rounds), start[[node.id]]
        while await node.compute():
            value = await mixer.mix(value)
            node.step(rounds.used)
        rounds.finish()
        for peer in node.neighbours:
            courier.send(peer, node.local)
        node.publish(value=value[0], heard={(await courier.arrivals.get())[1] for _ in node.neighbours})

    published = on_plain_asyncio(station).published
    matrix = np.array([[row.get(column, 0) for column in range(3)] for row in PlainLine.WEIGHTS])
    assert [state["value"] for state in published] == pytest.approx(np.linalg.matrix_power(matrix, STEPS) @ start)
    assert [state["heard"] for state in published] == [{"middle"}, {"left", "right"}, {"middle"}]
