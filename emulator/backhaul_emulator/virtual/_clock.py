"""SimPy's clock in integer nanoseconds, with light events. Every private SimPy name that we use is in this module."""

import math
from collections.abc import Callable
from heapq import heapify, heappush
from typing import Any

import simpy

# The order of events at one instant; equals keep the order in which they were scheduled.
TOPOLOGY, DELIVERY, TIMER, OBSERVER = range(4)
NEVER = 2**62


def to_ticks(seconds: float) -> int:
    """Nanoseconds for a delay. A positive delay is at least one tick, and an infinite one never ends."""
    if 0 < seconds < 4e9:
        return round(float(seconds) * 1e9) or 1
    if math.isnan(seconds):
        raise ValueError("a delay or time-out cannot be NaN")
    return NEVER if seconds > 0 else 0


class LightEvent:
    """A SimPy event with only what `Environment.step` reads. A subclass adds a slot `callbacks`."""

    __slots__ = ()
    _ok = True


class Alarm(LightEvent):
    """An event that calls one function, and can be cancelled."""

    __slots__ = ("_action", "_clock", "background", "callbacks")

    def __init__(self, clock: "VirtualClock", action: Callable[[], object], background: bool) -> None:
        self._clock = clock
        self._action: Callable[[], object] | None = action
        self.background = background
        self.callbacks = _RING

    def cancel(self) -> None:
        if self._action is not None and self.callbacks is not None:
            self._action = None
            self._clock.note_cancelled(self)
            self.background = True

    def _ring(self) -> None:
        if self.background:
            self._clock.idle -= 1
        if self._action is None:
            self._clock.cancelled -= 1
        else:
            action, self._action = self._action, None
            action()


_RING: Any = (Alarm._ring,)


class VirtualClock(simpy.Environment):
    """The one clock of a run. `ns` is the time, as `now` is, but as quick to read as any attribute."""

    __slots__ = ("_now",)
    ns: int

    def __init__(self) -> None:
        super().__init__(0)
        self.agenda: list[tuple[Any, Any, int, Any]] = self._queue
        self.order = self._eid  # numbers the agenda's entries, which hot paths push as `schedule` would
        self.idle = 0  # scheduled events that are no reason to keep running
        self.cancelled = 0

    def after(self, delay: int, priority: int, action: Callable[[], object], background: bool = False) -> Alarm:
        alarm = Alarm(self, action, background)
        if delay >= NEVER:
            alarm.callbacks = None
        else:
            if background:
                self.idle += 1
            heappush(self.agenda, (self.ns + delay, priority, next(self.order), alarm))
        return alarm

    def note_cancelled(self, alarm: Alarm) -> None:
        """Count a dead alarm, and sweep them all out once they fill half of the agenda."""
        if not alarm.background:
            self.idle += 1
        self.cancelled += 1
        if self.cancelled > 64 and 2 * self.cancelled > len(self.agenda):
            self.agenda[:] = [e for e in self.agenda if type(e[3]) is not Alarm or e[3]._action is not None]
            heapify(self.agenda)
            self.idle -= self.cancelled
            self.cancelled = 0


VirtualClock.ns = vars(VirtualClock)["_now"]  # a second name for the slot in which SimPy keeps the time
