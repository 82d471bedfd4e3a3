"""What any network keeps about one station. It outlives crashes, unlike the station's `Node`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from backhaul_emulator._accounts import Accounts
from backhaul_topologies import Row


class Clock(Protocol):
    """A run's true time."""

    @property
    def ns(self) -> int:
        """Nanoseconds since the run began."""


class Outlet(Protocol):
    """The way to one peer."""

    def send(self, payload: Any, size: int, port: str) -> None:
        """Take over a payload that is already copied and measured, and account for it. Never blocks."""


@dataclass(slots=True)
class Host:
    """One station as its network sees it, and all that its `Node` needs of that network."""

    id: int
    count: int
    clock: Clock
    accounts: Accounts
    streams: Callable[..., np.random.Generator]  # the same generator for the same purpose and numbers
    connect: Callable[[int, Any], Outlet]  # (source, target), at its first use. ValueError where there is no link
    on_publish: Callable[[int, dict[str, Any]], None] | None = None  # sees (station, state)
    outlets: dict[int, Outlet] = field(default_factory=dict)
    weights: Row = field(default_factory=dict)
    out_weights: Row = field(default_factory=dict)
    neighbours: tuple[int, ...] = ()
    in_neighbours: tuple[int, ...] = ()
    directed: bool = False
    by_round: Sequence[tuple[Row, Row]] = ()  # both weights for each round of a cycle
    life: int = 0  # goes up at each crash, which silences the Node of the life before
    published: dict[str, Any] | None = None  # None while it is down

    def learn(self, weights: Row, out_weights: Row | None = None) -> None:
        """Take a new row of V^t, and a column where that differs. Each is in ascending order."""
        self.weights, self.out_weights = weights, out_weights or weights
        self.neighbours = self.in_neighbours = tuple(peer for peer in weights if peer != self.id)
        if out_weights:
            self.neighbours = tuple(peer for peer in out_weights if peer != self.id)

    def learn_cycle(self, by_round: Sequence[tuple[Row, Row | None]]) -> None:
        """Take a row and a column for each round. All name the same stations, if need be with a weight of 0."""
        self.learn(*by_round[0])
        if by_round[1:]:
            self.by_round = [(row, column or row) for row, column in by_round]
            self.turn()

    def turn(self) -> None:
        """Move on to the weights of the station's next step."""
        self.weights, self.out_weights = self.by_round[self.accounts.node_steps[self.id] % len(self.by_round)]

    def open_outlet(self, peer: Any) -> Outlet:
        outlet = self.connect(self.id, peer)
        self.outlets[int(peer)] = outlet
        return outlet

    def begin_life(self) -> None:
        self.published = {}

    def end_life(self) -> None:
        self.life += 1
        self.published = None
        self.accounts.waits.pop(self.id, None)
