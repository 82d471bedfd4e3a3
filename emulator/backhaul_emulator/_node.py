"""All that a station can see and do."""

import asyncio
import operator
from collections.abc import Coroutine, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from backhaul_emulator._inbox import Message
from backhaul_emulator._log import loggable
from backhaul_emulator._payload import FIXED_SIZES, UNMEASURABLE, WORD, snapshot

if TYPE_CHECKING:
    from backhaul_emulator._network import Network

MAX_MESSAGE_BYTES = 2**32
MAX_PENDING_EVENTS = 5_000_000
_LATEST_TIME = 4e9


class Node:
    """A station's view of the backhaul. Times are virtual seconds. A restart gets a new Node.

    `id` runs from 0 to `count` − 1. `local` is the station's share of the problem: its number for
    "average", its `Radio` for "beamforming", and None for "none".
    """

    def __init__(self, network: "Network", node: int, local: Any) -> None:
        self.id = node
        self.count = len(network.hosts)
        self.local = local
        self._network = network
        self._host = network.hosts[node]
        self._life = self._host.life
        self._clock = network.loop.clock

    @property
    def now(self) -> float:
        return self._clock._now / 1e9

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

    def send(self, peer: int, payload: Any, size: int | None = None) -> None:
        """Hand a copy of `payload` to the link. Never blocks. `size` overrides the measured bytes."""
        host = self._host
        if host.life != self._life:
            return
        kind = type(payload)
        measured = 8 if kind is int and -WORD < payload < WORD else FIXED_SIZES.get(kind)
        if measured is None:
            payload, measured = snapshot(payload)
        if size is not None:
            measured = operator.index(size)
        elif measured >= UNMEASURABLE:
            raise TypeError(f"cannot measure this {type(payload).__name__} on the wire; pass size=<bytes>")
        if not 0 <= measured <= MAX_MESSAGE_BYTES:
            raise ValueError(f"a message has 0 to {MAX_MESSAGE_BYTES:,} bytes, not {measured:,}")
        if len(self._clock.agenda) > MAX_PENDING_EVENTS:
            raise MemoryError(f"over {MAX_PENDING_EVENTS:,} messages are in flight; does a loop never await?")
        (host.outgoing.get(peer) or self._network.direction(self.id, peer)).send(payload, measured)

    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, Message | None]:
        """Await the oldest waiting message, or None after `timeout`. One that lands on the deadline is taken."""
        return self._host.inbox.receive(timeout)

    def drain(self) -> list[Message]:
        """Take every waiting message, oldest first, without waiting."""
        waiting = self._host.inbox.messages
        messages = list(waiting)
        waiting.clear()
        return messages

    async def compute(self) -> bool:
        """Spend the virtual time of one local step. False, at once, when `algorithm.steps` are used up."""
        setup = self._network.setup
        if setup.steps is not None and self._host.steps >= setup.steps:
            return False
        jitter = setup.compute_jitter and setup.compute_jitter * (2 * self._compute_rng.random() - 1)
        await asyncio.sleep(max(setup.compute + jitter, 1) / 1e9)
        return True

    def step(self, used: Iterable[float] = ()) -> None:
        """Count and log one local step. `used` holds the times at which its remote inputs were made."""
        if self._host.life == self._life:
            oldest = min(used, default=None)
            if oldest is not None and not abs(oldest) <= _LATEST_TIME:
                raise ValueError(f"`used` holds virtual times in seconds, and {oldest} is none")
            self._network.count_step(self.id, None if oldest is None else round((self.now - oldest) * 1e9))

    def publish(self, **state: Any) -> None:
        """Show the observer this station's current answer: `value`, or `precoders` and `capacitors`."""
        published = self._host.published
        if published is not None and self._host.life == self._life:
            for name, value in state.items():
                published[name] = snapshot(value)[0]

    def record(self, /, **fields: Any) -> None:
        """Write a `record` event with any JSON-like or NumPy values."""
        if self._host.life == self._life:
            self._network.log.emit("record", int(self._clock._now), node=self.id, fields=loggable(fields))

    def waiting_for(self, what: str | None) -> None:
        """Say what blocks this station, or None once nothing does. A long wait is reported at the end."""
        if self._host.life == self._life:
            since = self._host.waiting[0] if self._host.waiting else int(self._clock._now)
            self._host.waiting = None if what is None else (since, loggable(str(what)))

    @cached_property
    def _compute_rng(self) -> np.random.Generator:
        return self._network.stream("compute", self.id)
