"""The command as a process, alone and as one of several hosts: how it meets the others, and how it ends."""

import asyncio
import multiprocessing
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from support import balances, cli, records, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._cli.commands import app
from backhaul._simulation.addresses import read_addresses, read_key
from backhaul_emulator.live.hosts import _collector
from backhaul_emulator.live.hosts._guest import Guest
from backhaul_emulator.live.hosts._offsets import fitted, measured, surest
from studies.live import on_hosts
from studies.namespaces import Unavailable, linked_namespaces

STATIONS = """
import asyncio, pathlib

async def chatter(node, fails=None):
    while True:
        for peer in node.neighbours:
            node.send(peer, node.now)
        node.step(message.payload for message in node.drain())
        await asyncio.sleep(0.01)
        if node.now > 0.1:
            pathlib.Path(f"running-{node.id}").touch()
            assert node.id != fails, "no luck"

async def stream(node):
    for _ in range(100 if node.id else 0):
        node.send(0, bytes(2000))
        await asyncio.sleep(0.02)
"""
CHATTER = ["--set", "problem.kind=none", "--set", "topology.nodes=2", "--set", "algorithm.name=stations.py:chatter"]
LABELS = ["Harbour", "Old Town", "2"]
THREE = [("192.0.2.1", 9000), ("192.0.2.2", 9000), ("192.0.2.2", 9001)]


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        ports = [udp.bind(("127.0.0.1", 0)) or udp.getsockname()[1] for udp in sockets]
    write({"hosts.txt": "".join(f"127.0.0.1:{port}\n" for port in ports)})
    return ports


@pytest.fixture
def start():
    """Starts `backhaul live` in a process group of its own, as a shell does. Nothing outlives the test."""
    write({"stations.py": STATIONS})
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "backhaul", "live", *CHATTER, "--set", "duration=120s", "--out", "run"]
        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on ignoring it
        started.append(subprocess.Popen([*command, *arguments], stderr=subprocess.PIPE, text=True, process_group=0))
        signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        with process, suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def in_a_process(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def wait_until(is_so):
    deadline = time.monotonic() + 100
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stations_of(*launchers):
    wait_until(lambda: Path("running-0").exists() and Path("running-1").exists())
    return [child for launcher in launchers for child in psutil.Process(launcher.pid).children()]


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("kill", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)], ids=["Ctrl-C", "death"]
)
def test_the_launchers_end_ends_every_process_and_leaves_a_log(start, kill, number):
    launcher = start()
    stations = stations_of(launcher)
    wait_until(lambda: b'"deliver"' in Path("run/events.jsonl").read_bytes())
    kill(launcher.pid, number)
    said = launcher.communicate(timeout=100)[1]
    wait_until(lambda: all(map(has_ended, stations)))
    assert len(stations) == 2 and said == ("Interrupted.\n" if number == signal.SIGINT else "")
    with pytest.warns(InputWarning, match="cut off"):
        assert backhaul.replay("run").summary["messages_delivered"] > 0


def test_a_taken_port_is_named_and_the_folder_serves_the_next_try():
    write({"stations.py": STATIONS})
    command = ["live", *CHATTER, "--set", "duration=30ms", "--hosts", "hosts.txt", "--out", "run"]
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port := free_ports(2)[1]))
        result = cli(*command)
    assert (
        result.exit_code == 2
        and f"station 1 cannot listen on port {port} of 127.0.0.1: that port is taken" in result.stderr
    )
    assert "cut off" in cli("replay", "run").stdout
    assert cli(*command).exit_code == 0


@pytest.mark.parametrize(
    ("end", "victim", "codes", "words"),
    [
        ("failure", 1, [1, 1], "AssertionError: no luck"),
        (signal.SIGINT, 1, [1, 130], "its host was interrupted"),
        (signal.SIGINT, 0, [130, 1], "cut off"),
        (signal.SIGKILL, 1, [1, -9], "the command on the host of station 1 has ended"),
        (signal.SIGKILL, 0, [-9, 1], "cut off"),
    ],
)
def test_one_hosts_end_ends_the_others(end, victim, codes, words):
    def host(station):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        app(["live", *CHATTER, *options, "--hosts", "hosts.txt", "--station", str(station), "--out", "run"])

    free_ports(2)
    write({"stations.py": STATIONS})
    options = ["--set", "duration=120s", "--set", f"algorithm.params.fails={victim if end == 'failure' else 2}"]
    stations = []
    with in_a_process(partial(host, 0)) as first, in_a_process(partial(host, 1)) as second:
        hosts = [first, second]
        if end != "failure":
            stations = stations_of(*hosts)
            os.kill(hosts[victim].pid, end)
        wait_until(lambda: not any(each.is_alive() for each in hosts))
        assert [each.exitcode for each in hosts] == codes
    wait_until(lambda: all(map(has_ended, stations)))
    assert words in cli("replay", "run").stdout
    assert bool(records("deliver", "run/events.jsonl")) == (end != signal.SIGKILL)


def test_stations_that_only_answer_each_other_are_not_taken_for_idle(monkeypatch):
    async def station(node):
        node.send(0, 0) if node.id else None
        for _ in range(10):
            message = await node.receive()
            time.sleep(0.05)
            node.send(message.sender, 0)

    free_ports(2)
    monkeypatch.setattr(_collector, "_IDLE_FOR", 0.0)
    keys = {"problem.kind": "none", "topology.nodes": 2, "algorithm.name": station, "duration": "100s"}
    run = partial(backhaul.live, keys, hosts="hosts.txt", impose=False)
    with in_a_process(partial(run, station=1)):
        summary = run(station=0).summary
    assert (summary["stop"], summary["messages_delivered"]) == ("finished", 21)


def test_a_host_that_leaves_while_another_is_awaited_ends_the_wait(monkeypatch):
    def answer_and_leave(guest, ask, run):
        answer(guest, ask, run)
        if ask.name:
            sys.exit()

    free_ports(3)
    answer = Guest._answer
    monkeypatch.setattr(Guest, "_answer", answer_and_leave)
    run = partial(backhaul.live, {"problem.kind": "average", "topology.nodes": 3}, hosts="hosts.txt")
    with in_a_process(partial(run, station=1)), pytest.raises(InputError, match="host of station 1 has ended"):
        run(station=0)


def test_hosts_with_different_scenarios_both_say_so(start):
    free_ports(2)
    hosts = [start("--hosts", "hosts.txt", "--station", str(n), "--set", f"seed={n}") for n in (0, 1)]
    for host in hosts:
        assert "differ in their scenario" in host.communicate(timeout=100)[1] and host.returncode == 2


def test_across_namespaces_the_kernels_queue_is_as_the_emulator_predicts_and_clocks_are_found():
    """Packets of 12 ms, beside which a busy machine's timers are exact enough. One host's clock is 5 s ahead."""
    write({"stations.py": STATIONS})
    tbf = "tbf rate 600kbit burst 1600 limit 12000"
    keys = {"problem.kind": "none", "topology.nodes": 2, "algorithm.name": "stations.py:stream", "duration": "100s"}
    write({"ahead/sitecustomize.py": "import time\nreal = time.time_ns\ntime.time_ns = lambda: real() + 5 * 10**9\n"})
    try:
        with linked_namespaces(2, tbf) as (near, far):
            summary = on_hosts(keys, [near, [*far, shutil.which("env"), "PYTHONPATH=ahead"]], Path(), "--no-impose")
    except Unavailable as reason:
        pytest.skip(str(reason))
    (clock,) = summary["live"]["clocks"]
    assert abs(clock["offset_s"] - 5) <= clock["uncertainty_s"] + 1e-3
    assert (
        summary["stop"] == "finished" and balances(summary) and summary["live"]["lost"] == summary["messages_dropped"]
    )

    async def as_it_was_sent(node):
        for send in records("send", "run/events.jsonl") if node.id else ():
            await asyncio.sleep(send["t_ns"] / 1e9 - node.now)
            node.send(0, None, size=send["bytes"] + 45)  # with its envelope

    told = {"algorithm.name": as_it_was_sent, "links.netem": f"tc qdisc add dev eth0 root {tbf}"}
    real, ours = backhaul.replay("run").links.iloc[0], backhaul.run(keys | told).links.iloc[0]
    assert real.mean_delay_s > 0.75 * ours.mean_delay_s > 0.02 and real.dropped > 0.6 * ours.dropped


@pytest.mark.parametrize("drift", [0, 1e-6, -1e-4, 2e-4])
def test_an_offset_is_within_its_doubt_however_the_trip_is_split_and_drift_is_found(drift):
    rng, ahead, start, end = random.Random(0), -(10**12), 10**8, 6 * 10**10

    def best_near(at):
        trips = [(rng.randint(10**3, 10**6), rng.randint(10**3, 10**6)) for _ in range(20)]
        return surest([measured(at, round(ahead + (at + out) * (1 + drift)), at + out + back) for out, back in trips])

    for _ in range(100):
        fit = fitted(best_near(0), best_near(end), start)
        for at in (start, end // 2, end):
            own = ahead + at * (1 + drift) - (start + fit.ahead)
            assert abs(own / (1 + fit.drift) - (at - start)) <= fit.doubt + 1000
        assert fit.drift == pytest.approx(drift, abs=2e-5 if drift else 0) and fit.doubt < 2 * 10**6


@pytest.mark.parametrize(
    "text",
    [
        "192.0.2.1:9000\n192.0.2.2:9000\n\n192.0.2.2:9001",
        "# the lab\n2 192.0.2.2:9001\n0\t192.0.2.1 9000  # rack 1\nold town = 192.0.2.2:9000\n",
        'sep=;\r\nStation;IP address;Port\r\n"Harbour";"192.0.2.1";"9000";\r\nOld Town;192.0.2.2;9000;\r\n2;192.0.2.2;9001;\r\n;;;\r\n',
        "host,port\n192.0.2.1,9000\n192.0.2.2,9000\n192.0.2.2,9001\n",
        "0: 192.0.2.1:9000\n1: 192.0.2.2:9000\n2: 192.0.2.2:9001\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_addresses_are_read_as_people_write_them(text, encoding):
    Path("hosts").write_bytes(text.encode(encoding))
    assert read_addresses(Path("hosts"), LABELS) == THREE


def test_ipv6_and_localhost_are_read():
    write({"six": "[2001:db8::1]:9000\n1 2001:DB8::2 9000\n", "near": "localhost:9000\n1 127.0.0.2:9000"})
    assert read_addresses(Path("six"), LABELS[:2]) == [("2001:db8::1", 9000), ("2001:db8::2", 9000)]
    assert read_addresses(Path("near"), LABELS[:2]) == [("127.0.0.1", 9000), ("127.0.0.2", 9000)]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("", "station 1 has no address"),
        ("192.0.2.2", "line 2: .* is no address with a port"),
        ("1 192.0.2.2", "line 2: .* is no address with a port"),
        ("2001:db8::1:9000", "in brackets"),
        ("192.0.2.2:70000", "no port 70000"),
        ("192.0.2.2:0", "no port 0"),
        ("rack-2.lab:9000", "names are not looked up"),
        ("0.0.0.0:9000", "not the plain address of one host"),
        ("224.0.0.1:9000", "not the plain address of one host"),
        ("192.0.2.1:9000", "this address stands twice"),
        ("0 192.0.2.2:9000", "station 0 stands twice"),
        ("5 192.0.2.2:9000", "there is no node 5"),
        ("127.0.0.1:9000", "all on loopback or none"),
    ],
)
def test_a_bad_address_is_named(second, words):
    write({"hosts": f"192.0.2.1:9000\n{second}\n"})
    with pytest.raises(InputError, match=words):
        read_addresses(Path("hosts"), LABELS[:2])


def test_off_loopback_a_key_is_needed_and_is_the_same_however_it_was_saved():
    write({"hosts": "192.0.2.1:9000\n192.0.2.2:9000\n", "short": "secret\n"})
    keys = {"algorithm.name": "gossip", "topology.nodes": 2}
    with pytest.raises(InputError, match="need --key"):
        backhaul.live(keys, hosts="hosts")
    with pytest.raises(InputError, match="at least 16 bytes"):
        backhaul.live(keys, hosts="hosts", key="short")
    for data in (b"0123456789abcdef\n", "0123456789abcdef\r\n".encode("utf-16"), b"\xef\xbb\xbf0123456789abcdef"):
        Path("key").write_bytes(data)
        assert read_key(Path("key")) == b"0123456789abcdef"
