"""Two ways for a station to learn the sum of every station's K×U×U term.

When terms are `factored`, a station gives a factor R and its term is R Rᴴ.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from backhaul_beamforming._arrays import Complex
from backhaul_beamforming._rates import cross_terms
from backhaul_beamforming.stations._codec import Encoded, decode, encode, totals_type
from backhaul_beamforming.stations._neighbourhood import is_silent
from backhaul_beamforming.stations._pacing import Pace
from backhaul_emulator import Node, RunningSums

_STEPS_HEARD_DIRECTLY = 20
_SMOOTHING = 0.1


class CrossTerms(Protocol):
    def absorb(self, peer: int, part: Any) -> None:
        """Take in a neighbour's part of a message."""

    def total(self, own: Complex, gone: set[int]) -> Complex:
        """The sum over all stations but those that are gone, given this one's term."""

    def made_at(self) -> list[float]:
        """When the terms in the last total were made, as far as that is known."""

    def offer(self, own: Complex, pace: Pace, silent: list[int]) -> None:
        """Set the term that the next messages carry."""

    def part_for(self, peer: int) -> Any: ...


class _Version(NamedTuple):
    made_at: float
    due_at: float  # after the usual transit time, so that a straggler cannot revive a dead origin
    entry: tuple[int, float, Encoded]  # as it travels: origin, time, term


class Relay:
    """Pass on the newest term from each origin: exact, but a message grows with the number of stations.

    A peer lists the origins that it hears directly, and those are left out of what it is sent.
    """

    def __init__(self, node: Node, payload: str, factored: bool, timeout: float) -> None:
        self._factored = factored
        self._node, self._payload, self._timeout = node, payload, timeout
        self._versions: dict[int, _Version] = {}
        self._in_use: dict[int, _Version] = {}
        self._steps = 0
        self._heard_at_step: dict[int, int] = {}
        self._hears: dict[int, int] = {}  # for each peer, a bit mask of origins
        self._own: tuple[Any, ...] = ()

    def absorb(self, peer: int, part: Any) -> None:
        self._hears[peer], *entries = part
        self._heard_at_step[peer] = self._steps
        for entry in entries:
            held = self._versions.get(entry[0])
            if held is None or held.made_at < entry[1]:
                transit = self._node.now - entry[1]
                usual = held.due_at - held.made_at if held else transit
                self._versions[entry[0]] = _Version(entry[1], entry[1] + usual + _SMOOTHING * (transit - usual), entry)

    def total(self, own: Complex, gone: set[int]) -> Complex:
        now, self._in_use = self._node.now, self._versions
        if gone or self._timeout < np.inf:
            self._in_use = {
                origin: held
                for origin, held in self._versions.items()
                if origin not in gone and not is_silent(*held[:2], now, self._timeout)
            }
        if self._factored:
            return _square(
                np.concatenate([own, *(decode(held.entry[2], complex) for held in self._in_use.values())], 2)
            )
        total = own.copy()
        for held in self._in_use.values():
            total += decode(held.entry[2], complex)
        return total

    def made_at(self) -> list[float]:
        return [held.made_at for held in self._in_use.values()]

    def offer(self, own: Complex, pace: Pace, silent: list[int]) -> None:
        self._steps += 1
        recent = self._steps - _STEPS_HEARD_DIRECTLY
        direct = sum(1 << peer for peer in self._node.neighbours if self._heard_at_step.get(peer, recent) > recent)
        self._own = (direct, (self._node.id, self._node.now, encode(own, self._payload)))

    def part_for(self, peer: int) -> Any:
        covered = self._hears.get(peer, 0) | 1 << peer
        return (*self._own, *[held.entry for origin, held in self._in_use.items() if not covered >> origin & 1])


class Tracking:
    """Track the sum with running sums: the size of a message is fixed, but the sum lags.

    What goes in and what comes out are smoothed at the pace of the steps: the estimate is a ratio with a small
    weight below it, which would magnify every jitter of the station's own term.
    """

    def __init__(self, node: Node, payload: str, factored: bool, own: Complex) -> None:
        self._factored = factored
        own = self._term(own)
        self._node, self._own = node, own
        self._total, self._gain = own * node.count, 1.0
        self._sums = RunningSums(own.ravel().view(float), node.now, totals_type(payload))

    def absorb(self, peer: int, part: Any) -> None:
        self._sums.absorb(peer, part)

    def total(self, own: Complex, gone: set[int]) -> Complex:
        tracked = (self._node.count - len(gone)) * self._sums.average().view(complex).reshape(self._own.shape)
        self._total = self._total + self._gain * (tracked - self._total)
        others = self._total - self._own
        if self._factored:  # a lagging sum need not be positive semi-definite, as the true one is
            values, vectors = np.linalg.eigh(others)
            others = _square(vectors * np.sqrt(np.maximum(values, 0))[:, None])
        return others + self._term(own)

    def made_at(self) -> list[float]:
        return []

    def offer(self, own: Complex, pace: Pace, silent: list[int]) -> None:
        change = pace.step * (self._term(own) - self._own)
        self._sums.add(change.ravel().view(float))
        self._own = self._own + change
        self._sums.push(pace.pushing, silent)
        self._gain = pace.step or self._gain

    def part_for(self, peer: int) -> Any:
        return self._sums.total_for(peer, self._node.now)

    def _term(self, own: Complex) -> Complex:
        return _square(own) if self._factored else own


def _square(factor: Complex) -> Complex:
    return cross_terms(factor, factor.conj())
