"""The node that waits on a `VirtualClock`'s agenda, with a true clock of its own or a skewed one."""

import asyncio
from collections.abc import Coroutine, Iterable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from backhaul_emulator._host import Host
from backhaul_emulator._node import Message, Node, check_operations, checked_time
from backhaul_emulator._skew import StationClock
from backhaul_emulator.virtual._clock import TIMER, to_ticks
from backhaul_emulator.virtual._config import NetworkConfig
from backhaul_emulator.virtual._cpu import Cpu
from backhaul_emulator.virtual._inbox import Inboxes


class VirtualNode(Node):
    """One whose clock is the true one. A message that lands on a deadline is received."""

    def __init__(self, host: Host, inboxes: Inboxes, setup: NetworkConfig, restarted: bool) -> None:
        super().__init__(host, setup.local(host.id), restarted)
        self._inboxes, self._inbox, self._loop, self._setup = inboxes, inboxes[""], inboxes.loop, setup
        self._step_time, self._step_jitter = setup.step_time(host.id)
        self._cpu = setup.cpus[host.id] if setup.cpus else None
        if self._cpu:
            self._cpu.begin_life(host.clock.ns)

    @property
    def now(self) -> float:
        return self._clock.ns / 1e9

    def loop_time(self, reading: float) -> float:
        return reading

    def common_time(self, reading: float | None = None) -> float:
        return self._clock.ns / 1e9 if reading is None else reading

    def port(self, name: str) -> Self:
        view = super().port(name)
        view._inbox = self._inboxes[view._port]
        return view

    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, Message | None]:
        return self._inbox.receive(timeout)

    def drain(self) -> list[Message]:
        waiting = self._inbox.messages
        messages = list(waiting)
        waiting.clear()
        return messages

    async def compute(self, operations: float | None = None) -> bool:
        setup, cpu = self._setup, self._cpu
        if operations is not None:
            check_operations(operations)
        if setup.steps is not None and self._accounts.node_steps[self.id] >= setup.steps:
            return False
        if cpu and operations is not None:
            await self._work(cpu, float(operations), is_step=True)
            return True
        duration = to_ticks(max(self._jittered_step(), 1) / 1e9)
        await self._sleep(duration)
        if cpu:
            cpu.uncounted_steps += 1
            cpu.held += duration
        return True

    async def spend(self, operations: float) -> None:
        check_operations(operations)
        if self._cpu and operations:
            await self._work(self._cpu, float(operations), is_step=False)

    def _jittered_step(self) -> float:
        """The nanoseconds of a step whose time is fixed."""
        if not self._step_jitter:
            return self._step_time
        return self._step_time + self._step_jitter * (2 * self._compute_rng.random() - 1)

    async def _work(self, cpu: Cpu, operations: float, is_step: bool) -> None:
        """A life that has ended has no claim on the processor. Its jobs stay, to show what the run's end cut off."""
        if self._host.life != self._life:
            await self._sleep(self._step_time)
            return
        now = self._clock.ns
        job = cpu.take_on(now, operations, self._jittered_step() / self._step_time, is_step)
        try:
            await self._sleep(job.until + job.held - now)
        except asyncio.CancelledError:
            if self._host.life == self._life:
                cpu.abandon(job, self._clock.ns)
            raise
        if self._host.life == self._life:
            cpu.finish(job)

    async def _sleep(self, ticks: int) -> None:
        """This is asyncio.sleep, less a timer and a turn of the loop."""
        done: asyncio.Future[None] = asyncio.Future(loop=self._loop)
        alarm = self._loop.clock.after(ticks, TIMER, partial(done.set_result, None))
        try:
            await done
        except asyncio.CancelledError:
            alarm.cancel()
            raise

    @cached_property
    def _compute_rng(self) -> np.random.Generator:
        return self._host.streams("compute", self.id)


class SkewedNode(VirtualNode):
    """One whose clock is not the true one. A class of its own costs the others nothing."""

    def __init__(
        self, host: Host, inboxes: Inboxes, setup: NetworkConfig, restarted: bool, own_clock: StationClock
    ) -> None:
        super().__init__(host, inboxes, setup, restarted)
        self._own_clock = own_clock

    @property
    def now(self) -> float:
        return self._own_clock.read(self._clock.ns)

    def loop_time(self, reading: float) -> float:
        return self._own_clock.skew.when(reading)

    def common_time(self, reading: float | None = None) -> float:
        return self._own_clock.in_common_time(self.now if reading is None else reading)

    def _staleness(self, used: Iterable[float]) -> int | None:
        """In true time. A time outside the run so far is by some other clock, and tells nothing."""
        now, doubt = self._clock.ns, self._own_clock.doubt
        ages = [now - self._own_clock.true_ns(checked_time(time)) for time in used]
        if not all(-doubt <= age <= now + doubt for age in ages):
            self._accounts.undated_steps += 1
            return None
        return max(0, *ages) if ages else None


def new_node(
    host: Host, inboxes: Inboxes, setup: NetworkConfig, own_clock: StationClock | None, restarted: bool
) -> Node:
    if own_clock:
        return SkewedNode(host, inboxes, setup, restarted, own_clock)
    return VirtualNode(host, inboxes, setup, restarted)
