"""Which stations are gone: those that no station within reach has as a neighbour any longer.

Losing a link raises an alarm. From then on each message carries the latest alarm and, for every station, the
last time at which anyone had it as a neighbour. So nothing is sent, and nobody is given up, while links only
delay or lose messages. A station behind a partition is gone just as a dead one is. All times are common times.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator._node import Node
from backhaul_emulator._payload import frozen
from backhaul_emulator.protocols._newest import latest
from backhaul_emulator.protocols._silence import TRANSITS_TO_WAIT, log_given_up, log_taken_back

_STEPS_TO_ANSWER = 25


class Roll(NamedTuple):
    """The roll call's part of a message. Each field is the greatest that the sender has heard of."""

    alarm: float  # when a link was lost
    transit: float  # how long a message took over one link
    seen: NDArray[np.float64]  # for each station, when somebody had it as a neighbour
    restarts: dict[int, float]


class RollCall:
    """One station's view of who is `gone`. A station is back as soon as anyone has it as a neighbour again.

    Send `roll` to the neighbours with each message, `absorb` theirs, and `update` once a step.
    """

    def __init__(self, node: Node) -> None:
        self.gone: set[int] = set()
        self.roll: Roll | None = None
        self._node = node
        self._neighbours = node.neighbours
        self._lost_at: dict[int, float] = {}  # the former neighbours
        self._born = self._updated_at = node.common_time()
        self._steps = 0
        self._alarm, self._transit = -math.inf, 0.0
        self._seen: NDArray[np.float64] | None = None
        self._restarts = {node.id: self._born} if node.restarted else {}
        self._awaited: dict[int, float] = {}  # each station not seen since an alarm, with that alarm
        self._last_answers: dict[float, float] = {}  # by alarm

    @property
    def lost(self) -> list[int]:
        """Those with whom no exchange can be settled: the gone, and former neighbours that restarted out of reach."""
        if not self._lost_at:
            return sorted(self.gone)
        restarted = {peer for peer, lost_at in self._lost_at.items() if self._restarts.get(peer, -1) > lost_at}
        return sorted(self.gone | restarted)

    def absorb(self, sent_at: float, roll: Roll | None) -> None:
        self._transit = max(self._transit, self._node.common_time() - self._node.common_time(sent_at))
        if roll is not None:
            self._alarm, self._transit = max(self._alarm, roll.alarm), max(self._transit, roll.transit)
            self._seen = roll.seen if self._seen is None else np.maximum(self._seen, roll.seen)
            self._restarts = latest(self._restarts, roll.restarts)

    def update(self) -> None:
        node, now = self._node, self._node.common_time()
        self._steps += 1
        if node.neighbours != self._neighbours:
            # A peer may crash and restart between two of our steps, so the loss is dated from the earlier one.
            if lost := set(self._neighbours) - set(node.neighbours):
                self._alarm = now
                self._lost_at |= dict.fromkeys(lost, self._updated_at)
            self._lost_at = {peer: at for peer, at in self._lost_at.items() if peer not in node.neighbours}
            self._neighbours = node.neighbours
        self._updated_at = now
        if self._alarm == -math.inf:
            return
        seen = np.full(node.count, -math.inf) if self._seen is None else self._seen.copy()
        seen[[node.id, *node.neighbours]] = now
        self._seen, self.roll = seen, Roll(self._alarm, self._transit, frozen(seen), self._restarts)
        before = set(self.gone)
        self._take_answers(seen, now)
        for station in sorted(before ^ self.gone):
            if station in self.gone:
                log_given_up(node, station)
            else:
                log_taken_back(node, station)

    def _take_answers(self, seen: NDArray[np.float64], now: float) -> None:
        """Answers come hop by hop, so the call after an alarm stays open for as long as they keep coming."""
        for station, alarm in list(self._awaited.items()):
            if seen[station] >= alarm:
                del self._awaited[station]
                self.gone.discard(station)
                self._last_answers[alarm] = now
        for station in np.flatnonzero(seen < self._alarm).tolist():
            if station not in self._awaited:
                self._awaited[station], self._last_answers[self._alarm] = self._alarm, now
        self._last_answers = {alarm: self._last_answers[alarm] for alarm in self._awaited.values()}
        open_for = _STEPS_TO_ANSWER * (now - self._born) / self._steps + TRANSITS_TO_WAIT * self._transit
        self.gone.update(
            station for station, alarm in self._awaited.items() if now - self._last_answers[alarm] > open_for
        )
