"""All that a station can see and do, on any kind of network. `conformance` checks the promises made here."""

import copy
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from backhaul_emulator._host import Host
from backhaul_emulator._json import loggable
from backhaul_emulator._payload import FIXED_SIZES, UNMEASURABLE, WORD, Sealed, snapshot

if TYPE_CHECKING:
    from structlog.typing import FilteringBoundLogger

MAX_MESSAGE_BYTES = 2**32
_LATEST_TIME = 4e9
_MOST_OPERATIONS = 1e30


class Message:
    """What arrived: `sender`, `payload`, its `size` in bytes, and `sent_at`, which was the sender's `now`."""

    __slots__ = ("_sent_ns", "payload", "sender", "size")
    sender: int
    payload: Any
    size: int
    _sent_ns: int

    @property
    def sent_at(self) -> float:
        return self._sent_ns / 1e9

    def __repr__(self) -> str:
        return f"Message(sender={self.sender}, payload={self.payload!r})"


class Node(ABC):
    """A station's view of the backhaul, for one life: a restart gets a new Node, and empty inboxes.

    `id` runs from 0 to `count` − 1. `local` is the station's share of the problem. Times are seconds.
    A life that has ended is silent: whatever it still sends, steps, publishes, records, logs or waits for is ignored.

    A kind of network supplies the abstract members, which tell the time and wait, and a `Host`. It inherits the rest.
    """

    def __init__(self, host: Host, local: Any, restarted: bool) -> None:
        self.id, self.count, self.local = host.id, host.count, local
        self._host, self._life, self._restarted = host, host.life, restarted
        self._clock, self._accounts = host.clock, host.accounts
        self._port, self._open_ports = "", {""}

    @property
    @abstractmethod
    def now(self) -> float:
        """By this station's own clock, which never goes back, even at a restart. Other stations' may differ."""

    @abstractmethod
    def loop_time(self, reading: float) -> float:
        """The event loop's time, for `call_at` and the like, when this station's clock shows `reading`."""

    @abstractmethod
    def common_time(self, reading: float | None = None) -> float:
        """Now, or at any station's `now` or `sent_at`, in a time that all keep however far apart their clocks are.

        It never goes back, and in it no message arrives before it was sent.
        """

    @abstractmethod
    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, Message | None]:
        """Await the oldest waiting message, or None after `timeout`.

        Each message goes to one receiver. A receive that times out or is cancelled takes none.
        """

    @abstractmethod
    def drain(self) -> list[Message]:
        """Take every waiting message, oldest first, without waiting."""

    @abstractmethod
    async def compute(self, operations: float | None = None) -> bool:
        """Spend the time of one step, while other tasks run. False, at once, when `algorithm.steps` are used up.

        Where the station has a speed, the step takes as long as its `operations` need. Otherwise its time is fixed.
        """

    @abstractmethod
    async def spend(self, operations: float) -> None:
        """Spend the time of more work within a step, before its result is sent or published.

        Where the station has no speed, `compute` has paid for the whole step, and no other task gets a turn.
        """

    @property
    def restarted(self) -> bool:
        """Whether this life began after the run did."""
        return self._restarted

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The stations that this one believes it can reach now, in ascending order. They change only at an await."""
        return self._host.neighbours

    @property
    def in_neighbours(self) -> tuple[int, ...]:
        """Likewise, those that it hears. They are its `neighbours` unless the graph is `directed`."""
        return self._host.in_neighbours

    @property
    def directed(self) -> bool:
        """Whether links carry one way, so that no answer may come back."""
        return self._host.directed

    @property
    def weights(self) -> dict[int, float]:
        """This station's row of V^t: a weight for itself and for each that it hears. The caller may change the copy."""
        return self._host.weights.copy()

    @property
    def out_weights(self) -> dict[int, float]:
        """Its column of a column-stochastic matrix: the share that it keeps, and that for each that it sends to."""
        return self._host.out_weights.copy()

    def weights_in(self, round: int) -> dict[int, float]:
        """`weights` for a round, counted from 0. They differ where V^t advances by round."""
        by_round = self._host.by_round
        return by_round[round % len(by_round)][0].copy() if by_round else self.weights

    @cached_property
    def rng(self) -> np.random.Generator:
        """The station's own random stream, fixed by the scenario's seed."""
        return self._host.streams("station", self.id)

    @cached_property
    def log(self) -> "FilteringBoundLogger":
        """A structlog logger that is bound to this station and to the run's time. Its calls become `log` events."""
        return self._accounts.log.logger_for(self.id, lambda: self._clock.ns, lambda: self._host.life == self._life)

    def port(self, name: str) -> Self:
        """This station again, with an inbox of its own. It talks to the ports of the same name at other stations.

        So a protocol can run beside others without seeing their messages. What arrives before the port is opened
        waits for it. The name costs no bytes.
        """
        path = f"{self._port}/{name}"
        if path in self._open_ports:
            raise ValueError(f"the port {name!r} is already open; give the second protocol another name")
        self._open_ports.add(path)
        view = copy.copy(self)
        view._port = path
        return view

    def send(self, peer: int, payload: Any, size: int | None = None) -> None:
        """Hand a copy of `payload` to the link, which may lose, duplicate or reorder it. Never blocks.

        `size` overrides the measured bytes. A peer to which there never was a link is a ValueError.
        """
        host = self._host
        if host.life != self._life:
            return
        kind = type(payload)  # the first three cases spare a call of `snapshot`
        if kind is Sealed:
            measured = operator.index(payload.size)
        elif kind is int and -WORD < payload < WORD:
            measured = 8
        elif kind in FIXED_SIZES:
            measured = FIXED_SIZES[kind]
        else:
            payload, measured = snapshot(payload)
        if size is not None:
            measured = operator.index(size)
        elif measured >= UNMEASURABLE:
            raise TypeError(f"cannot measure this {type(payload).__name__} on the wire; pass size=<bytes>")
        if not 0 <= measured <= MAX_MESSAGE_BYTES:
            raise ValueError(f"a message has 0 to {MAX_MESSAGE_BYTES:,} bytes, not {measured:,}")
        (host.outlets.get(peer) or host.open_outlet(peer)).send(payload, measured, self._port)

    def step(self, used: Iterable[float] = ()) -> None:
        """Count and log one local step. `used` holds the times at which its remote inputs were made."""
        if self._host.life == self._life:
            self._accounts.count_step(self._clock.ns, self.id, self._staleness(used))
            if self._host.by_round:
                self._host.turn()

    def publish(self, **state: Any) -> None:
        """Show the observer a copy of this station's current answer, under the names that the problem scores.

        A name keeps its value until it is published again, or the life ends.
        """
        host = self._host
        if host.published is not None and host.life == self._life:
            for name, value in state.items():
                host.published[name] = snapshot(value)[0]
            if host.on_publish:
                host.on_publish(self.id, state)

    def record(self, /, **fields: Any) -> None:
        """Write a `record` event with any JSON-like or NumPy values."""
        if self._host.life == self._life:
            self._accounts.log.emit("record", self._clock.ns, node=self.id, fields=loggable(fields))

    def waiting_for(self, what: str | None) -> None:
        """Say what blocks this station, or None once nothing does. A long wait is reported at the end."""
        if self._host.life != self._life:
            return
        waits = self._accounts.waits
        if what is None:
            waits.pop(self.id, None)
        else:
            since = waits[self.id][0] if self.id in waits else self._clock.ns
            waits[self.id] = (since, loggable(str(what)))

    def _staleness(self, used: Iterable[float]) -> int | None:
        """The age of the oldest, in nanoseconds."""
        oldest = min(used, default=None)
        return None if oldest is None else round((self.now - checked_time(oldest)) * 1e9)


Station = Callable[[Node], Coroutine[Any, Any, Any]]


def check_operations(operations: float) -> None:
    try:
        is_count = 0 <= operations <= _MOST_OPERATIONS
    except (TypeError, ValueError):
        is_count = False
    if not is_count:
        raise ValueError(f"the operations are a number from 0 to {_MOST_OPERATIONS:g}, not {operations!r}")


def checked_time(time: float) -> float:
    if not abs(time) <= _LATEST_TIME:
        raise ValueError(f"`used` holds virtual times in seconds, and {time} is none")
    return time
