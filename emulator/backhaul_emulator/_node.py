"""All that a station can see and do."""

import asyncio
import copy
import operator
from collections.abc import Coroutine, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from backhaul_emulator._json import loggable
from backhaul_emulator._log import EventLog
from backhaul_emulator._payload import FIXED_SIZES, UNMEASURABLE, WORD, Sealed, snapshot
from backhaul_emulator.virtual._clock import OBSERVER, TIMER, to_ticks
from backhaul_emulator.virtual._config import NetworkConfig
from backhaul_emulator.virtual._direction import Direction
from backhaul_emulator.virtual._host import Host
from backhaul_emulator.virtual._inbox import Message
from backhaul_emulator.virtual._loop import VirtualLoop
from backhaul_emulator.virtual._skew import StationClock

if TYPE_CHECKING:
    from structlog.typing import FilteringBoundLogger

MAX_MESSAGE_BYTES = 2**32
MAX_PENDING_EVENTS = 5_000_000
_LATEST_TIME = 4e9
_ROUNDING_NS = 1000


class _Network(Protocol):
    """What a node needs of its network."""

    setup: NetworkConfig
    log: EventLog
    loop: VirtualLoop
    hosts: list[Host]
    clocks: list[StationClock]
    undated_steps: int

    def stream(self, name: str, *ids: int) -> np.random.Generator: ...
    def direction(self, source: int, target: Any) -> Direction: ...
    def count_step(self, node: int, staleness: int | None) -> None: ...


class Node:
    """A station's view of the backhaul. Times are virtual seconds. A restart gets a new Node.

    `id` runs from 0 to `count` − 1. `local` is the station's share of the problem.
    """

    def __init__(self, network: _Network, node: int, local: Any) -> None:
        self.id = node
        self.count = len(network.hosts)
        self.local = local
        self._network = network
        self._host = network.hosts[node]
        self._life = self._host.life
        self._clock = network.loop.clock
        self._restarted = self._clock.ns > 0
        self._port, self._inbox = "", self._host.inboxes[""]
        self._open_ports = {""}

    @property
    def now(self) -> float:
        return self._clock.ns / 1e9

    @property
    def restarted(self) -> bool:
        """Whether this life began after the run did."""
        return self._restarted

    def loop_time(self, reading: float) -> float:
        """The event loop's time, for `call_at` and the like, when this station's clock shows `reading`."""
        return reading

    def common_time(self, reading: float | None = None) -> float:
        """Now, or at any station's `now` or `sent_at`, in a time that all keep however far apart their clocks are."""
        return self._clock.ns / 1e9 if reading is None else reading

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The stations that this one believes it can reach now, in ascending order."""
        return self._host.neighbours

    @property
    def weights(self) -> dict[int, float]:
        """This station's row of V^t: a weight for itself and for each neighbour."""
        return self._host.weights.copy()

    @cached_property
    def rng(self) -> np.random.Generator:
        """The station's own random stream, fixed by the scenario's seed."""
        return self._network.stream("station", self.id)

    @cached_property
    def log(self) -> "FilteringBoundLogger":
        """A structlog logger that is bound to this station and to the virtual time. Its calls become `log` events."""
        return self._network.log.logger_for(self.id, lambda: self._clock.ns, lambda: self._host.life == self._life)

    def port(self, name: str) -> "Node":
        """This station again, with an inbox of its own. It talks to the ports of the same name at other stations.

        So a protocol can run beside others without seeing their messages. The name costs no bytes.
        """
        path = f"{self._port}/{name}"
        if path in self._open_ports:
            raise ValueError(f"the port {name!r} is already open; give the second protocol another name")
        self._open_ports.add(path)
        view = copy.copy(self)
        view._port, view._inbox = path, self._host.inboxes[path]
        return view

    def send(self, peer: int, payload: Any, size: int | None = None) -> None:
        """Hand a copy of `payload` to the link. Never blocks. `size` overrides the measured bytes."""
        host = self._host
        if host.life != self._life:
            return
        kind = type(payload)
        measured: int | None
        if kind is Sealed:
            measured = operator.index(payload.size)
        elif (measured := 8 if kind is int and -WORD < payload < WORD else FIXED_SIZES.get(kind)) is None:
            payload, measured = snapshot(payload)
        if size is not None:
            measured = operator.index(size)
        elif measured >= UNMEASURABLE:
            raise TypeError(f"cannot measure this {type(payload).__name__} on the wire; pass size=<bytes>")
        if not 0 <= measured <= MAX_MESSAGE_BYTES:
            raise ValueError(f"a message has 0 to {MAX_MESSAGE_BYTES:,} bytes, not {measured:,}")
        if len(self._clock.agenda) > MAX_PENDING_EVENTS:
            raise MemoryError(f"over {MAX_PENDING_EVENTS:,} messages are in flight; does a loop never await?")
        (host.outgoing.get(peer) or self._network.direction(self.id, peer)).send(payload, measured, self._port)

    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, Message | None]:
        """Await the oldest waiting message, or None after `timeout`. One that lands on the deadline is taken."""
        return self._inbox.receive(timeout)

    def drain(self) -> list[Message]:
        """Take every waiting message, oldest first, without waiting."""
        waiting = self._inbox.messages
        messages = list(waiting)
        waiting.clear()
        return messages

    async def compute(self) -> bool:
        """Spend the virtual time of one local step. False, at once, when `algorithm.steps` are used up."""
        setup = self._network.setup
        if setup.steps is not None and self._host.steps >= setup.steps:
            return False
        jitter = setup.compute_jitter and setup.compute_jitter * (2 * self._compute_rng.random() - 1)
        done: asyncio.Future[None] = asyncio.Future(
            loop=self._network.loop
        )  # asyncio.sleep, less a timer and a turn of the loop
        ticks = to_ticks(max(setup.compute + jitter, 1) / 1e9)
        alarm = self._clock.after(ticks, TIMER, partial(done.set_result, None))
        try:
            await done
        except asyncio.CancelledError:
            alarm.cancel()
            raise
        return True

    def step(self, used: Iterable[float] = ()) -> None:
        """Count and log one local step. `used` holds the times at which its remote inputs were made."""
        if self._host.life == self._life:
            self._network.count_step(self.id, self._staleness(used))

    def publish(self, **state: Any) -> None:
        """Show the observer this station's current answer, under the names that the problem scores."""
        published = self._host.published
        if published is not None and self._host.life == self._life:
            for name, value in state.items():
                published[name] = snapshot(value)[0]
            watcher, now = self._network.setup.watcher, self._clock.ns
            if watcher and (until := watcher(now, self.id, state)) > now:
                self._clock.after(until - now, OBSERVER, lambda: None)

    def record(self, /, **fields: Any) -> None:
        """Write a `record` event with any JSON-like or NumPy values."""
        if self._host.life == self._life:
            self._network.log.emit("record", self._clock.ns, node=self.id, fields=loggable(fields))

    def waiting_for(self, what: str | None) -> None:
        """Say what blocks this station, or None once nothing does. A long wait is reported at the end."""
        if self._host.life == self._life:
            since = self._host.waiting[0] if self._host.waiting else self._clock.ns
            self._host.waiting = None if what is None else (since, loggable(str(what)))

    def _staleness(self, used: Iterable[float]) -> int | None:
        oldest = min(used, default=None)
        return None if oldest is None else round((self.now - _checked(oldest)) * 1e9)

    @cached_property
    def _compute_rng(self) -> np.random.Generator:
        return self._network.stream("compute", self.id)


class SkewedNode(Node):
    """One whose clock is not the true one. A class of its own costs the others nothing."""

    @property
    def now(self) -> float:
        return self._network.clocks[self.id].read(self._clock.ns)

    def loop_time(self, reading: float) -> float:
        return self._network.clocks[self.id].skew.when(reading)

    def common_time(self, reading: float | None = None) -> float:
        return self._network.clocks[self.id].in_common_time(self.now if reading is None else reading)

    def _staleness(self, used: Iterable[float]) -> int | None:
        """In true time. A time outside the run so far is by some other clock, and tells nothing."""
        clock, now = self._network.clocks[self.id], self._clock.ns
        ages = [now - clock.true_ns(_checked(time)) for time in used]
        if not all(-_ROUNDING_NS <= age <= now + _ROUNDING_NS for age in ages):
            self._network.undated_steps += 1
            return None
        return max(0, *ages) if ages else None


def _checked(time: float) -> float:
    if not abs(time) <= _LATEST_TIME:
        raise ValueError(f"`used` holds virtual times in seconds, and {time} is none")
    return time
