"""The node's contract, clause by clause: what three stations on a line do, and what the log must then hold."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backhaul_emulator._node import Message, Node, Station
from backhaul_emulator._payload import Sealed
from backhaul_emulator._streams import random_stream
from backhaul_emulator.records import Record

SEED, STEPS, RESTARTED = 7, 3, 2
SPEED = 1e6  # operations a second
SHARES = ("left", "middle", "right")
_PAUSE = 0.004
_AT_LEAST = _PAUSE / 2  # by any clock, after a pause: timers are coarse, and clocks drift
_TURNS = 4  # of the event loop, after each of which a receive is cancelled


class Outcome(NamedTuple):
    """What a run left behind."""

    records: list[Record]  # its log at the level `messages`, up to the `end`
    published: list[dict[str, Any] | None]  # what the observer saw last

    def events(self, kind: str, **fields: Any) -> list[Record]:
        return [record for record in self.records if record["event"] == kind and fields.items() <= record.items()]


class Clause(NamedTuple):
    """A coroutine for all stations, and what is asked of its outcome."""

    station: Station
    judge: Callable[[Outcome], None] | None = None
    restart: bool = False
    speed: float | None = None


class Breach(Exception):
    """A promise was not kept."""


class _Parcel(NamedTuple):
    values: Any
    notes: list[str]


def _require(kept: object, promise: str) -> None:
    if not kept:
        raise Breach(f"it is not true that {promise}")


def _raises(kind: type[Exception], call: Callable[..., object], *arguments: Any) -> bool:
    try:
        call(*arguments)
    except kind:
        return True
    return False


async def _next(node: Node) -> Message:
    message = await node.receive()
    if message is None:
        raise Breach("a receive without a time-out gave None")
    return message


async def _meet(signal: Node) -> None:
    """Wait for all neighbours. Whatever they sent before has then arrived, since the links keep their order."""
    for peer in signal.neighbours:
        signal.send(peer, None)
    for _ in signal.neighbours:
        await _next(signal)


def _drained(node: Node) -> list[Any]:
    return [message.payload for message in node.drain()]


async def _identity(node: Node) -> None:
    _require(node.count == len(SHARES) and node.local == SHARES[node.id], "`count` and `local` are as given")
    _require(not node.restarted, "a first life is not `restarted`")
    draws = [node.rng.random(), node.port("other").rng.random()]
    expected = random_stream(SEED, "station", node.id).random(2).tolist()
    _require(draws == expected, "`rng` is the one stream of this seed and station")


async def _neighbourhood(node: Node) -> None:
    _require(node.neighbours == ((1,), (0, 2), (1,))[node.id], "`neighbours` is a tuple in ascending order")
    node.weights.clear()
    weights = node.weights
    _require(weights, "`weights` is a fresh copy")
    _require(list(weights) == sorted([node.id, *node.neighbours]), "`weights` names itself and each neighbour in order")
    _require(abs(sum(weights.values()) - 1) < 1e-9, "`weights` add up to 1")
    _require(not node.directed and node.in_neighbours == node.neighbours, "it hears those that it sends to")
    _require(node.out_weights == node.weights_in(7) == weights, "a fixed, symmetric V^t has one set of weights")


async def _payloads(node: Node) -> None:
    if node.id == 0:
        _require(_raises(ValueError, node.send, 2, None), "sending where there is no link is a ValueError")
        _require(_raises(TypeError, node.send, 1, object()), "sending what has no size is a TypeError")
        parcel = _Parcel(np.zeros((2, 3), np.complex64), ["ab"])
        node.send(1, parcel)
        parcel.values.fill(1)
        parcel.notes.clear()
        node.send(1, 2**70, size=1000)
        node.send(1, Sealed({3: (1.5, None)}, 5))
    elif node.id == 1:
        messages = [await _next(node) for _ in range(3)]
        _require(all(isinstance(m, Message) and m.sender == 0 for m in messages), "a `Message` names its sender")
        _require([m.size for m in messages] == [50, 1000, 5], "a message has its payload's bytes, or the given size")
        parcel, number, sealed = (message.payload for message in messages)
        _require(isinstance(parcel, _Parcel), "a named tuple keeps its class")
        _require((parcel.values.shape, parcel.values.dtype) == ((2, 3), np.complex64), "an array keeps its form")
        _require(not parcel.values.any() and parcel.notes == ["ab"], "a payload is copied when it is sent")
        _require(number == 2**70 and sealed == Sealed({3: (1.5, None)}, 5), "a payload arrives as it was sent")


def _judge_payloads(outcome: Outcome) -> None:
    sent = [(record["seq"], record["bytes"]) for record in outcome.events("send", src=0, dst=1)]
    _require(sent == [(0, 50), (1, 1000), (2, 5)], "each message is logged with its number and size")
    _require(len(outcome.events("deliver", src=0, dst=1)) == 3, "each delivery is logged")
    totals = {"messages_sent": 3, "messages_delivered": 3, "messages_dropped": 0, "bytes_sent": 1055}
    _require(outcome.events("end", **totals), "the closing record counts the messages")


async def _inbox(node: Node) -> None:
    if node.id == 0:
        for number in range(5):
            node.send(1, number)
    await _meet(node.port("signal"))
    if node.id == 1:
        first = await node.receive(0)
        _require(first and first.payload == 0, "`receive` takes the oldest waiting message, whatever its time-out")
        pair = await asyncio.gather(_next(node), _next(node))
        _require({message.payload for message in pair} == {1, 2}, "each message goes to one receiver")
        _require(_drained(node) == [3, 4], "`drain` takes all the rest, oldest first")
    _require(node.drain() == [], "a message is taken only once")


async def _interruptions(node: Node) -> None:
    """Receives end early, first on an empty inbox and then on a full one."""
    before = node.now
    _require(await node.receive(_PAUSE) is None, "a receive that times out gives None")
    _require(node.now - before >= _AT_LEAST, "a receive waits for its time-out")
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(node.receive(), _PAUSE)
    await _meet(node.port("ready"))
    if node.id == 0:
        for number in range(_TURNS):
            node.send(1, number)
    await _meet(node.port("sent"))
    if node.id != 1:
        return
    taken = []
    for turns in range(_TURNS):
        receiving = asyncio.ensure_future(node.receive())
        for _ in range(turns):
            await asyncio.sleep(0)
        receiving.cancel()
        await asyncio.wait([receiving])
        if not receiving.cancelled() and (message := receiving.result()):
            taken.append(message.payload)
    _require(taken + _drained(node) == list(range(_TURNS)), "a receive that times out or is cancelled loses nothing")


async def _ports(node: Node) -> None:
    outer = node.port("a")
    inner = outer.port("b")
    _require(isinstance(outer, Node) and (outer.id, outer.local) == (node.id, node.local), "a port is the same station")
    _require(_raises(ValueError, node.port, "a"), "opening a port twice is a ValueError")
    if node.id == 0:
        for number, port in enumerate([node, outer, inner, node.port("b")]):
            port.send(1, number)
    await _meet(node.port("signal"))
    if node.id == 1:
        _require([_drained(port) for port in (node, outer, inner)] == [[0], [1], [2]], "each port has its own inbox")
        late = [(message.payload, message.size) for message in node.port("b").drain()]
        _require(late == [(3, 8)], "a message waits for its port to be opened, whose name costs no bytes")


async def _own_time(node: Node) -> None:
    loop = asyncio.get_running_loop()
    before = node.now
    await asyncio.sleep(node.loop_time(before + _PAUSE) - loop.time())
    _require(node.now - before >= _AT_LEAST, "the loop reaches `loop_time(reading)` when `now` reaches the reading")
    for peer in node.neighbours:
        before = node.now
        node.send(peer, None)
        node.send(peer, (before, node.now))
    dated: dict[int, float] = {}
    for _ in range(2 * len(node.neighbours)):
        message = await _next(node)
        if message.payload is None:
            dated[message.sender] = message.sent_at
        else:
            earliest, latest = message.payload
            _require(earliest <= dated[message.sender] <= latest, "`sent_at` is the sender's `now`")


async def _common_time(node: Node) -> None:
    """The middle station asks, and the others answer with their `now`."""
    if node.id != 1:
        question = await _next(node)
        _require(node.common_time(question.sent_at) <= node.common_time(), "no message arrives before it was sent")
        node.send(1, node.now)
        return
    for peer in node.neighbours:
        asked = node.common_time()
        node.send(peer, None)
        answer = await _next(node)
        times = [asked, node.common_time(answer.payload), node.common_time(answer.sent_at), node.common_time()]
        _require(times == sorted(times), "an answer is made, sent and received after its question, in common time")


async def _steps(node: Node) -> None:
    used: list[float] = []
    for _ in range(STEPS):
        before, others_ran = node.now, asyncio.Event()
        asyncio.get_running_loop().call_soon(others_ran.set)
        _require(await node.compute(), "`compute` is true while steps are left")
        _require(node.now > before and others_ran.is_set(), "`compute` takes time, in which other tasks run")
        node.step(iter([node.now, *used]) if used else ())
        used.append(node.now)
        await asyncio.sleep(_PAUSE)
    _require(not await node.compute(), "`compute` is false once the steps are used up")


async def _fixed_steps(node: Node) -> None:
    others_ran = asyncio.Event()
    asyncio.get_running_loop().call_soon(others_ran.set)
    await node.spend(SPEED)
    _require(not others_ran.is_set(), "without a speed, `spend` gives no other task a turn")
    before = node.now
    _require(await node.compute(0) and node.now > before, "without a speed, a step takes time whatever its count")


async def _counted_work(node: Node) -> None:
    for work in (node.compute, node.spend):
        before = node.now
        await work(_PAUSE * SPEED)
        _require(node.now - before >= _AT_LEAST, f"`{work.__name__}` takes its operations over the speed")
        for wrong in (-1.0, float("nan")):
            with contextlib.suppress(ValueError):
                await work(wrong)
                raise Breach(f"it is not true that `{work.__name__}` refuses the count {wrong}")
    before = node.now
    await asyncio.gather(*(node.spend(_PAUSE * SPEED) for _ in range(4)))
    _require(node.now - before >= 4 * _AT_LEAST, "a station's tasks share one processor")
    for _ in range(STEPS):
        _require(await node.compute(0), "only `step` uses up the steps")
        node.step()
    _require(not await node.compute(1), "a counted `compute` is false once the steps are used up")


def _judge_steps(outcome: Outcome) -> None:
    steps = outcome.events("step", node=1)
    _require([step["step"] for step in steps] == list(range(1, STEPS + 1)), "each step is logged with its number")
    first, *later = (step["staleness_ns"] for step in steps)
    _require(first is None, "a step that used nothing has no staleness")
    _require(all(age and age >= _AT_LEAST * 1e9 for age in later), "staleness is the age of the oldest input")
    _require(outcome.events("end", node_steps=[STEPS] * len(SHARES)), "the closing record counts the steps")


async def _reports(node: Node) -> None:
    values = [node.id]
    node.publish(kept=values, replaced=0)
    values.clear()
    node.publish(replaced=1)
    node.record(values=np.arange(2))
    node.log.info("said", number=3)
    node.waiting_for("a sign")
    if node.id != 1:
        node.waiting_for(None)


def _judge_reports(outcome: Outcome) -> None:
    expected = [{"kept": [node], "replaced": 1} for node in range(len(SHARES))]
    _require(outcome.published == expected, "the observer sees a copy of the latest value of each name")
    _require(outcome.events("record", node=1, fields={"values": [0, 1]}), "`record` writes its fields")
    _require(outcome.events("log", node=1, level="info", message="said", fields={"number": 3}), "`log` writes an event")
    waits = [(wait["node"], wait["for"]) for end in outcome.events("end") for wait in end["waiting"]]
    _require(waits == [(1, "a sign")], "the closing record names those that still wait")


async def _lives(node: Node) -> None:
    """The first life ignores its cancellation, and goes on beside the second where it can."""
    port = node.port("each life")
    if node.id == 1:
        node.send(RESTARTED, "for the first life")
        await _next(port)
    elif node.id == RESTARTED and node.restarted:
        await asyncio.sleep(3 * _PAUSE)
        _require(node.drain() == [], "a new life begins with an empty inbox")
        port.send(1, None)
    elif node.id == RESTARTED:
        node.publish(first_life=True)
        node.waiting_for("its crash")
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        while True:
            node.send(1, None, size=666)
            node.step()
            node.publish(dead=True)
            node.record(dead=True)
            node.log.info("dead")
            node.waiting_for("nothing")
            await asyncio.sleep(_PAUSE)


def _judge_lives(outcome: Outcome) -> None:
    _require(not outcome.events("send", bytes=666), "a dead life sends nothing")
    _require(not outcome.events("step"), "a dead life takes no step")
    _require(not outcome.events("record", fields={"dead": True}), "a dead life records nothing")
    _require(not outcome.events("log"), "a dead life logs nothing")
    _require(outcome.published[RESTARTED] == {}, "nothing that a dead life published is left")
    _require(outcome.events("end", waiting=[]), "a dead life waits for nothing")


CLAUSES = {
    "identity": Clause(_identity),
    "neighbourhood": Clause(_neighbourhood),
    "payloads": Clause(_payloads, _judge_payloads),
    "inbox": Clause(_inbox),
    "interruptions": Clause(_interruptions),
    "ports": Clause(_ports),
    "own time": Clause(_own_time),
    "common time": Clause(_common_time),
    "steps": Clause(_steps, _judge_steps),
    "fixed steps": Clause(_fixed_steps),
    "counted work": Clause(_counted_work, speed=SPEED),
    "reports": Clause(_reports, _judge_reports),
    "lives": Clause(_lives, _judge_lives, restart=True),
}
