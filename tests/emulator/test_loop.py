"""The traps of asyncio on a SimPy clock."""

import asyncio
import contextlib
import math
import socket

import pytest
from support import run_station

from backhaul import StationError

ALONE = {"topology.nodes": 1, "duration": "2s"}


def test_a_thousand_milliseconds_are_exactly_a_second_and_the_last_instant_runs():
    times = []

    async def station(node):
        for _ in range(1000):
            await asyncio.sleep(0.001)
        times.append(node.now)

    run_station(station, ALONE | {"duration": "1s"})
    assert times == [1.0]


def test_a_tiny_delay_takes_one_tick_and_an_infinite_one_never_ends():
    times = []

    async def station(node):
        await asyncio.sleep(1e-15)
        times.append(node.now)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.sleep(math.inf), 1)
        times.append(node.now)

    run_station(station, ALONE)
    assert times == [1e-9, 1.000000001]


async def _busy_program(unit):
    """Uses most of asyncio, and returns the order in which things happened."""
    order, queue, lock = [], asyncio.Queue(1), asyncio.Lock()

    async def produce():
        for item in range(3):
            await queue.put(item)
            order.append(f"put {item}")

    async def consume():
        for _ in range(3):
            async with lock:
                order.append(f"got {await queue.get()}")
                await asyncio.sleep(unit)

    async def fail():
        raise KeyError

    async with asyncio.TaskGroup() as group:
        group.create_task(produce())
        group.create_task(consume())
    order += await asyncio.gather(asyncio.sleep(2 * unit, "slow"), asyncio.sleep(unit, "quick"))
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(unit):
            await asyncio.sleep(50 * unit)
            order.append("too late")
    failing = asyncio.create_task(fail())
    await asyncio.sleep(unit)
    return [*order, *map(type, await asyncio.gather(failing, return_exceptions=True))]


def test_one_coroutine_gives_one_result_here_and_on_stock_asyncio():
    found = []

    async def station(node):
        found.extend([await _busy_program(0.002), node.now])

    run_station(station, ALONE)
    assert found == [asyncio.run(_busy_program(0.002)), 0.014]


def test_it_runs_inside_a_running_loop_as_in_a_notebook():
    async def station(node):
        await asyncio.sleep(1)

    async def cell():
        outer = asyncio.get_running_loop()
        summary = run_station(station, ALONE).summary
        await asyncio.sleep(0)
        return summary["time_s"], asyncio.get_running_loop() is outer

    assert asyncio.run(cell()) == (1, True)


def test_at_one_instant_topology_comes_first_then_deliveries_then_timers():
    seen = []

    async def station(node):
        if node.id == 0:
            node.send(1, "first")
            node.send(1, "second")
        elif node.id == 1:
            await asyncio.sleep(0.005)
            seen.extend([[message.payload for message in node.drain()], node.neighbours])

    run_station(station, {"topology.nodes": 3, "events": [{"at": "5ms", "link": [1, 2], "state": "down"}]})
    assert seen == [["first", "second"], (0,)]


async def _with_asyncio_timeout(node, seconds):
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return await node.receive()


async def _with_wait_for(node, seconds):
    with contextlib.suppress(TimeoutError):
        return await asyncio.wait_for(node.receive(), seconds)


@pytest.mark.parametrize(
    "receive", [lambda node, seconds: node.receive(seconds), _with_asyncio_timeout, _with_wait_for]
)
def test_a_time_out_swallows_nothing_and_a_message_on_the_deadline_is_taken(receive):
    seen = []

    async def station(node):
        node.send(1 - node.id, "hello")
        for seconds in (0.002, 0.003, 0.1, 0.01) if node.id else ():
            message = await receive(node, seconds)
            seen.append((node.now, message and message.payload))

    run_station(station)
    assert seen == [(0.002, None), (0.005, "hello"), (0.105, None), (0.115, None)]


def test_a_cancelled_receiver_passes_its_message_on():
    seen = []

    async def station(node):
        if node.id:
            return node.send(0, "hello")
        first, second = asyncio.create_task(node.receive()), asyncio.create_task(node.receive())
        await asyncio.sleep(0.001)
        first.cancel()
        seen.append((await second).payload)
        return None

    run_station(station)
    assert seen == ["hello"]


def test_cancelled_timers_do_not_pile_up():
    sizes = []

    async def station(node):
        for _ in range(5000):
            async with asyncio.timeout(1000):
                await asyncio.sleep(1e-6)
        sizes.append(len(asyncio.get_running_loop().clock.agenda))

    assert run_station(station, ALONE).summary["time_s"] == 0.005
    assert sizes[0] < 200


async def _spin(node):
    while True:
        await asyncio.sleep(0)


async def _poll(node):
    while True:
        await node.receive(timeout=0)


async def _forget_a_failure(node):
    asyncio.get_running_loop().create_task(_raise(node))
    await asyncio.sleep(100)


async def _hold_a_failure(node):
    task = asyncio.create_task(_raise(node))
    await asyncio.sleep(100)
    return task


async def _fail_in_a_callback(node):
    asyncio.get_running_loop().call_soon(lambda: 1 / 0)


async def _raise(node):
    raise ValueError("boom")


async def _leave(node):
    raise SystemExit(3)


async def _socket(node):
    with socket.socket() as own:
        await asyncio.get_running_loop().sock_recv(own, 1)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (_spin, "livelock"),
        (_poll, "livelock"),
        (_raise, "ValueError: boom"),
        (_leave, "SystemExit"),
        (_forget_a_failure, "ValueError: boom"),
        (_hold_a_failure, "ValueError: boom"),
        (_fail_in_a_callback, "ZeroDivisionError"),
        (lambda node: asyncio.sleep(math.nan), "NaN"),
        (lambda node: node.receive(math.nan), "NaN"),
        (lambda node: asyncio.to_thread(print), "threads have no virtual time"),
        (lambda node: asyncio.create_subprocess_exec("true"), "subprocesses"),
        (_socket, "sockets have no virtual time"),
    ],
)
def test_a_fault_ends_the_run_with_its_node_and_time(fault, cause):
    async def station(node):
        await asyncio.sleep(0.007)
        if node.id == 1:
            await fault(node)

    with pytest.raises(StationError, match=f"node 1 at 7ms of virtual time: .*{cause}"):
        run_station(station, {"duration": "1000s"})


def test_a_deadlock_is_reported_with_its_nodes():
    async def station(node):
        await asyncio.sleep(0.003)
        if node.id:
            await node.receive()

    summary = run_station(station, {"topology.flap_up": "1ms", "topology.flap_down": "1ms"}).summary
    assert (summary["stop"], summary["time_s"]) == ("deadlock", 0.003)
    assert "nodes [1]" in summary["notes"][0]


def test_wait_and_as_completed_repeat_their_order():
    def orders(clutter):
        found = []

        async def echo(number):
            await asyncio.sleep(0.001)
            return number

        def scattered():
            """Coroutines whose addresses depend on `clutter`."""
            made = [echo(number // clutter) for number in range(40 * clutter)]
            for index, coroutine in enumerate(made):
                if index % clutter:
                    coroutine.close()
            return made[::clutter]

        async def station(node):
            found.append([await result for result in asyncio.as_completed(scattered())])
            done, _ = await asyncio.wait([asyncio.create_task(coroutine) for coroutine in scattered()])
            found.append([task.result() for task in done])
            found.append([task.result() for task in done - {None}])
            futures = [asyncio.get_running_loop().create_future() for _ in range(40 * clutter)][::clutter]
            for number, future in enumerate(futures):
                future.set_result(number)
            found.append([future.result() for future in (await asyncio.wait(set(futures)))[0]])

        run_station(station, {"topology.nodes": 1})
        return found

    assert orders(1) == orders(3) == orders(7)
    assert orders(1)[:2] == [list(range(40))] * 2
