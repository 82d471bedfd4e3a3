"""The bounded queues in which messages wait for their station."""

import asyncio
import math
from collections import deque

from backhaul_emulator._node import Message
from backhaul_emulator.virtual._clock import NEVER, TIMER, Alarm, to_ticks
from backhaul_emulator.virtual._loop import ClockedLoop


class Inbox:
    """The messages that wait for a station.

    A message stays here until its receiver really resumes, so a time-out or cancellation cannot lose it.

    Time-outs share one alarm, which is moved only when it rings early: a receive costs no timer.
    """

    def __init__(self, loop: ClockedLoop, capacity: int) -> None:
        self.messages: deque[Message] = deque()
        self.capacity = capacity
        self.waiters: dict[asyncio.Future[None], int] = {}  # with their deadlines, oldest first
        self._loop = loop
        self._alarm: Alarm | None = None
        self._alarm_at = NEVER

    async def receive(self, timeout: float | None = None) -> Message | None:
        messages = self.messages
        if messages and (timeout is None or not math.isnan(timeout)):
            return messages.popleft()
        clock = self._loop.clock
        deadline = NEVER if timeout is None else clock.ns + to_ticks(timeout)
        while True:
            waiter: asyncio.Future[None] = asyncio.Future(loop=self._loop)
            self.waiters[waiter] = deadline
            if deadline < self._alarm_at:
                self._set_alarm(deadline)
            try:
                await waiter
            except asyncio.CancelledError:
                self.waiters.pop(waiter, None)
                if messages:
                    self.wake_one()
                raise
            if messages:
                return messages.popleft()
            if clock.ns >= deadline:
                return None

    def wake_one(self) -> None:
        for waiter in self.waiters:
            if not waiter.done():  # one that was cancelled removes itself
                del self.waiters[waiter]
                waiter.set_result(None)
                return

    def rearm(self) -> None:
        """Drop an alarm that no receiver needs any longer."""
        self._set_alarm(min(self.waiters.values(), default=NEVER))

    def _set_alarm(self, deadline: int) -> None:
        if self._alarm is not None:
            self._alarm.cancel()
        clock = self._loop.clock
        self._alarm_at = min(deadline, NEVER)
        self._alarm = clock.after(deadline - clock.ns, TIMER, self._ring) if deadline < NEVER else None

    def _ring(self) -> None:
        now = self._loop.clock.ns
        for waiter in [waiter for waiter, deadline in self.waiters.items() if deadline <= now]:
            del self.waiters[waiter]
            if not waiter.done():
                waiter.set_result(None)
        self.rearm()


class Inboxes(dict[str, Inbox]):
    """A station's inboxes by port; the port "" is its own. Each is made at its first use, by either end."""

    def __init__(self, loop: ClockedLoop) -> None:
        self.loop, self._capacity = loop, 0

    def __missing__(self, port: str) -> Inbox:
        return self.setdefault(port, Inbox(self.loop, self._capacity))

    def reset(self, capacity: int) -> None:
        """Empty them all. A capacity of 0 is a station that is down."""
        self._capacity = capacity
        for inbox in self.values():
            inbox.messages.clear()
            inbox.capacity = capacity
