"""A live station's messages: each meets its fate as it is sent, leaves at once, and waits at the far end until due."""

import struct
from collections.abc import Callable
from heapq import heappush
from typing import Any

from backhaul_emulator._skew import ClockReading, StationClock, reading_of
from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._loop import LiveLoop, WallClock
from backhaul_emulator.live.wire._codec import Unreadable, decode, encode
from backhaul_emulator.live.wire._endpoint import Endpoint
from backhaul_emulator.live.wire._reassembly import MAX_MESSAGE_BYTES, PATIENCE
from backhaul_emulator.virtual._clock import DELIVERY, NEVER
from backhaul_emulator.virtual._direction import Direction, InFlight
from backhaul_emulator.virtual._inbox import Inboxes

# Before the port and the payload: its number, when it was sent, its delay, its stated size, and its two lengths.
_ENVELOPE = struct.Struct("!IqqIHI")
_READING = struct.Struct("!dq")  # and then, where stations have clocks of their own: the time by that, and in common


class _Letter(InFlight):
    """A message that waits to be due. `_process` is the sender's, and `_seq` counts within that."""

    __slots__ = ("_process", "_reading")
    _process: int
    _reading: ClockReading | None

    @property
    def sent_at(self) -> float:
        return self._sent_ns / 1e9 if self._reading is None else self._reading


class Post:
    """`entries` are the journal's. Without `imposes`, a message is padded to its size and due when it arrives."""

    def __init__(
        self,
        endpoint: Endpoint,
        loop: LiveLoop,
        wall: WallClock,
        entries: list[Any],
        imposes: bool,
        own_clock: StationClock | None,
    ) -> None:
        self.inboxes = Inboxes(loop)
        self.listening_since, self.listening_until = 0, NEVER  # the crashes before and after this process
        self.lost_in_a_crash = "link-down"  # the reason in the log
        self.cut_at: dict[int, int] = {}  # by source: when a failure of its link last lost all that was on it
        self._endpoint, self._loop, self._wall, self._entries = endpoint, loop, wall, entries
        self._clock, self._imposes, self._own_clock = loop.clock, imposes, own_clock
        self._takes_at_once = not imposes and own_clock is not None  # another host's clock may be ahead
        self._patience = PATIENCE * 1e9 / wall.slow
        self._sent = 0
        self._on_arrival = (self._arrive,)

    def send(self, link: Direction, target: int, payload: Any, size: int, port: str) -> None:
        """`link` is the emulator's own, of which only the state and the model are used."""
        now, number = self._clock.ns, self._sent
        self._sent = number + 1
        if not link.up:
            self._entries.append((journal.SEND, now, target, number, size, "link-down"))
        elif self._imposes:
            fate = link.medium.transmit(now, size)
            if type(fate) is int:
                self._endpoint.send(target, self._message(number, fate, payload, size, port))
            elif type(fate) is tuple:
                for delay in fate:
                    self._endpoint.send(target, self._message(number, delay, payload, size, port))
            self._entries.append((journal.SEND, now, target, number, size, fate))
        else:
            message = self._message(number, 0, payload, size, port).ljust(min(size, MAX_MESSAGE_BYTES + 1), b"\0")
            left_at = self._wall.ns()
            self._endpoint.send(target, message)
            self._entries.append((journal.SEND, left_at, target, number, size, None))

    def read(self, all_that_waits: bool) -> None:
        clock, refused = self._clock, self._endpoint.gate.refused
        for source, process, data in self._endpoint.messages(all_that_waits):
            try:
                message, delay = self._opened(data)
            except (struct.error, Unreadable, UnicodeError):
                refused["unreadable"] += 1
                continue
            due = message._sent_ns + delay
            if due < clock.ns - self._patience:
                refused["stale"] += 1
                continue
            message.sender, message._process, message.callbacks = source, process, self._on_arrival
            if due < clock.ns or self._takes_at_once:
                due = clock.ns
            if message._sent_ns < self.listening_since:  # never delivered, since the last process may have had a copy
                self._note(message, due, self.lost_in_a_crash)
            else:
                heappush(clock.agenda, (due, DELIVERY, next(clock.order), message))

    def give_up(self, reason: str | None, now: int) -> int:
        """Write down and count what is held, which no station will get. Without a reason it is beyond the run's end."""
        held = [(due, entry) for due, _, _, entry in self._clock.agenda if isinstance(entry, _Letter)]
        for due, message in held:
            self._note(message, max(due, now), reason)
        self._clock.agenda.clear()
        return len(held)

    def _message(self, number: int, delay: int, payload: Any, size: int, port: str) -> bytes:
        now, name, body = self._clock.ns, port.encode(errors="surrogatepass") if port else b"", encode(payload)
        envelope = _ENVELOPE.pack(number, now, delay, min(size, 2**32 - 1), len(name), len(body))
        if self._own_clock:
            reading = self._own_clock.read(now)
            envelope += _READING.pack(reading, reading._common_ns)
        return b"".join((envelope, name, body))

    def _opened(self, data: bytes | memoryview) -> tuple[_Letter, int]:
        number, sent, delay, size, name_bytes, body_bytes = _ENVELOPE.unpack_from(data)
        start, message = _ENVELOPE.size, _Letter()
        message._reading = None
        if self._own_clock:
            seconds, common = _READING.unpack_from(data, start)
            start, message._reading = start + _READING.size, reading_of(seconds, sent, common)
        body = start + name_bytes
        message.payload = decode(data[body : body + body_bytes])
        message._inbox = self.inboxes[str(data[start:body], errors="surrogatepass") if name_bytes else ""]
        message._seq, message._sent_ns, message.size = number, sent, size
        return message, delay

    def _arrive(self, message: _Letter) -> None:
        inbox, reason = message._inbox, None
        if self.cut_at and self.cut_at.get(message.sender, -1) > message._sent_ns:
            reason = "link-down"
        elif self._loop.reached >= self.listening_until:
            reason = self.lost_in_a_crash
        elif len(inbox.messages) >= inbox.capacity:
            reason = "inbox-full" if inbox.capacity else "node-down"
        else:
            inbox.messages.append(message)
            if inbox.waiters:
                inbox.wake_one()
            if self._own_clock and message._reading is not None:
                self._own_clock.hear(self._loop.reached, message._reading)
        self._note(message, self._loop.reached, reason)

    def _note(self, message: _Letter, time: int, reason: str | None) -> None:
        self._entries.append((journal.ARRIVAL, time, message.sender, message._process, message._seq, reason))


class Way:
    """The `Outlet` to one peer."""

    def __init__(self, send: Callable[[Any, int, str], None]) -> None:
        self.send: Any = send
