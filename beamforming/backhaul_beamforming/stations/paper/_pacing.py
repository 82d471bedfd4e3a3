"""How large a step an asynchronous station takes, with whose news, and when it sends."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from backhaul_beamforming.solvers._sca import Iterate
from backhaul_beamforming.stations.paper._news import Heard, PacingReport
from backhaul_emulator import Node


class StepPlan(NamedTuple):
    """One step's size and company."""

    fraction: float  # of a full SCA step
    heard: dict[int, Heard]  # the news to use
    mixing: dict[int, float]  # each neighbour's weight in mixing
    pushing: dict[int, float]  # and in running sums
    lost: list[int]  # the peers to leave out of running sums


NO_STEP = StepPlan(0.0, {}, {}, {}, [])


class Pacing(Protocol):
    """It is built on the station's iterate, and on the dictionary that holds each neighbour's newest news."""

    timeout: float  # of silence, after which a station counts as gone

    def plan(self, fresh: dict[int, Heard], made_at: list[float], lost: list[int]) -> StepPlan:
        """The next step, given the unused news, the times of the cross terms, and whom the roll call has lost."""

    def recipients(self, active_at: float) -> Iterator[tuple[int, PacingReport | None]]:
        """The neighbours to send to now, each with this part's field of the message."""

    def pause(self, active_at: float) -> float | None:
        """How long a station that has stopped waits to send again, given the latest known step. None ends it."""


class Unpaced:
    """Full steps that use each message once, and a message to every neighbour after each."""

    timeout = math.inf

    def __init__(self, node: Node, iterate: Iterate, heard: dict[int, Heard]) -> None:
        self._node = node

    def plan(self, fresh: dict[int, Heard], made_at: list[float], lost: list[int]) -> StepPlan:
        mixing = pushing = neighbours_weights(self._node)
        if self._node.directed:
            pushing = self._node.out_weights
            del pushing[self._node.id]
        return StepPlan(1.0, fresh, mixing, pushing, lost)

    def recipients(self, active_at: float) -> Iterator[tuple[int, PacingReport | None]]:
        for peer in self._node.neighbours:
            yield peer, None

    def pause(self, active_at: float) -> float | None:
        return None


def neighbours_weights(node: Node) -> dict[int, float]:
    weights = node.weights
    del weights[node.id]
    return weights
