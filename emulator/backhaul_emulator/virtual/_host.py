"""What the network keeps about one station. It outlives crashes, unlike the station's `Node`."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

from backhaul_emulator.virtual._direction import Direction
from backhaul_emulator.virtual._inbox import Inboxes


@dataclass(slots=True)
class Staleness:
    """The ages, in nanoseconds, of the oldest input of each step."""

    count: int = 0
    total: int = 0
    worst: int = 0


@dataclass(slots=True)
class Host:
    """One station as the network sees it."""

    inboxes: Inboxes
    outgoing: dict[int, Direction] = field(default_factory=dict)
    weights: dict[int, float] = field(default_factory=dict)
    neighbours: tuple[int, ...] = ()
    steps: int = 0
    life: int = 0  # goes up at each crash, which silences the Node of the life before
    task: asyncio.Task[Any] | None = None
    published: dict[str, Any] | None = None  # None while crashed
    waiting: tuple[int, str] | None = None  # since when, and for what

    def learn(self, node: int, weights: dict[int, float]) -> None:
        self.weights = weights
        self.neighbours = tuple(peer for peer in weights if peer != node)
