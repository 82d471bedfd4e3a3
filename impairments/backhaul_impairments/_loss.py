"""Loss models. Each gives an endless stream that says whether the next packet is hit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from backhaul_impairments._draws import cycle_from_random_start, in_blocks
from backhaul_userinput import InputError


class LossModel(Protocol):
    def stream(self, rng: np.random.Generator) -> Iterator[bool]: ...


@dataclass(frozen=True)
class RandomLoss:
    """Hits with a fixed probability; `correlation` between neighbours leaves that mean as it is."""

    probability: float
    correlation: float = 0.0

    def stream(self, rng: np.random.Generator) -> Iterator[bool]:
        if self.correlation:
            return self._repeating(in_blocks(rng.random))
        return in_blocks(lambda size: rng.random(size) < self.probability)

    def _repeating(self, uniforms: Iterator[float]) -> Iterator[bool]:
        hit = next(uniforms) < self.probability
        while True:
            yield hit
            if next(uniforms) >= self.correlation:
                hit = next(uniforms) < self.probability


@dataclass(frozen=True)
class GilbertElliott:
    """netem's `gemodel`. It starts good, and draws the loss before the transition."""

    to_bad: float
    to_good: float
    loss_when_bad: float = 1.0
    loss_when_good: float = 0.0

    @classmethod
    def from_bursts(cls, loss: float, burst: float) -> LossModel:
        """The chain that loses the share `loss` in runs of mean length `burst`."""
        if loss == 1:
            return RandomLoss(1.0)
        to_bad = loss / (1 - loss) / burst
        if to_bad > 1 + 1e-12:
            raise InputError(f"a loss of {loss:.0%} needs a loss_burst of at least {loss / (1 - loss):.3g}")
        return cls(to_bad, 1 / burst)

    def stream(self, rng: np.random.Generator) -> Iterator[bool]:
        bad = False
        for loss, move in in_blocks(lambda size: rng.random((size, 2))):
            yield loss < (self.loss_when_bad if bad else self.loss_when_good)
            bad ^= move < (self.to_good if bad else self.to_bad)


@dataclass(frozen=True)
class FourState:
    """netem's `state`: 1 good, 2 good within a burst, 3 lost in a burst, 4 a single loss."""

    p13: float
    p31: float
    p32: float = 0.0
    p23: float = 1.0
    p14: float = 0.0

    def __post_init__(self) -> None:
        if max(self.p13 + self.p14, self.p31 + self.p32) > 1 + 1e-12:
            raise InputError("p13 + p14 and p31 + p32 must each be at most 100%")

    def stream(self, rng: np.random.Generator) -> Iterator[bool]:
        state = 1
        for u in in_blocks(rng.random):
            if state == 1 and u < self.p14:
                state = 4
            elif state == 1:
                state = 3 if u < self.p14 + self.p13 else 1
            elif state == 2:
                state = 3 if u < self.p23 else 2
            elif state == 3 and u < self.p32:
                state = 2
            elif state == 3:
                state = 1 if u < self.p32 + self.p31 else 3
            else:
                state = 1
            yield state >= 3


@dataclass(frozen=True)
class TracedLoss:
    """A recorded pattern. A round-trip loss p is split evenly: each direction loses 1 − √(1 − p)."""

    lost: tuple[bool, ...]
    round_trip: bool

    def stream(self, rng: np.random.Generator) -> Iterator[bool]:
        pattern = cycle_from_random_start(self.lost, rng)
        if not self.round_trip:
            return pattern
        this_way = 1 / (1 + math.sqrt(1 - sum(self.lost) / len(self.lost)))
        return (lost and rng.random() < this_way for lost in pattern)
