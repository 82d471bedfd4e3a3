"""Which stations are gone: those that no station within reach has as a neighbour any longer.

Losing a link raises an alarm. From then on each message carries the latest alarm and, for every station, the
last time at which anyone had it as a neighbour. So nothing is sent, and nobody is given up, while links only
delay or lose messages. A station behind a partition is gone just as a dead one is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator._payload import frozen

_STEPS_TO_ANSWER = 25
_TRANSITS_TO_ANSWER = 3


class Roll(NamedTuple):
    """The roll call's part of a message."""

    alarm: float  # when a link was last lost, as far as the sender knows
    seen: NDArray[np.float64]  # for each station


class _Call(NamedTuple):
    absent: set[int]  # those not seen since its alarm
    last_answer: float


class RollCall:
    """One station's view of who is `gone`. A station is back as soon as anyone has it as a neighbour again."""

    def __init__(self, node: Node) -> None:
        self.gone: set[int] = set()
        self.roll: Roll | None = None  # to send to the neighbours
        self._node = node
        self._neighbours = node.neighbours
        self._born, self._steps = node.now, 0
        self._alarm = self._called = -math.inf
        self._seen: NDArray[np.float64] | None = None
        self._transits: dict[int, float] = {}
        self._calls: dict[float, _Call] = {}  # by alarm

    def absorb(self, peer: int, sent_at: float, roll: Roll | None) -> None:
        self._transits[peer] = self._node.now - sent_at
        if roll is not None:
            self._alarm = max(self._alarm, roll.alarm)
            self._seen = roll.seen if self._seen is None else np.maximum(self._seen, roll.seen)

    def update(self) -> None:
        """Call this once a step."""
        node, now = self._node, self._node.now
        self._steps += 1
        if node.neighbours != self._neighbours:
            if not set(self._neighbours) <= set(node.neighbours):
                self._alarm = now
            self._neighbours = node.neighbours
        if self._alarm == -math.inf:
            return
        seen = np.full(node.count, -math.inf) if self._seen is None else self._seen.copy()
        seen[[node.id, *node.neighbours]] = now
        self._seen, self.roll = seen, Roll(self._alarm, frozen(seen))
        if self._alarm > self._called:
            self._called = self._alarm
            awaited = set().union(*(call.absent for call in self._calls.values()))
            self._calls[self._alarm] = _Call(set(range(node.count)) - awaited, now)
        self._take_answers(seen)

    def _take_answers(self, seen: NDArray[np.float64]) -> None:
        """Answers come hop by hop, so a call stays open for as long as they keep coming."""
        now = self._node.now
        patience = _STEPS_TO_ANSWER * (now - self._born) / self._steps
        patience += _TRANSITS_TO_ANSWER * max(self._transits.values(), default=0.0)
        for alarm, call in list(self._calls.items()):
            if answered := {station for station in call.absent if seen[station] >= alarm}:
                self.gone -= answered
                call = self._calls[alarm] = _Call(call.absent - answered, now)
            if not call.absent:
                del self._calls[alarm]
            elif now - call.last_answer > patience:
                self.gone |= call.absent
