"""Two ways for a station to learn the sum of every station's K×U×U term.

When terms are `factored`, a station gives a factor R and its term is R Rᴴ.
"""

import math
from typing import Any, Protocol

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex
from backhaul_beamforming.numerics._operations import count, eigen_cost
from backhaul_beamforming.radio._rates import cross_terms
from backhaul_beamforming.stations._common import totals_type
from backhaul_beamforming.stations.paper._compiled import summed, sums_cost
from backhaul_beamforming.stations.paper._pacing import StepPlan
from backhaul_emulator import Node, Relay, RunningSums, Silence, quantise, restore, size_of

_SMOOTHING = 0.1


class CrossTerms(Protocol):
    """It is built from the node, the precision, whether terms are factored, the time-out and the first term."""

    def absorb(self, peer: int, part: Any) -> None:
        """Take in a neighbour's part of a message."""

    def total(self, own: Complex, gone: set[int]) -> Complex:
        """The sum over all stations but those that are gone, given this one's term."""

    def made_at(self) -> list[float]:
        """When the terms in the last total were made, in common time, as far as that is known."""

    def offer(self, own: Complex, plan: StepPlan) -> None:
        """Set the term that the next messages carry."""

    def part_for(self, peer: int) -> tuple[Any, int]:
        """What to send, and its size."""


class RelayedTerms:
    """Pass on the newest term from each origin: exact, but a message grows with the number of stations."""

    def __init__(self, node: Node, precision: str, factored: bool, timeout: float, own: Complex) -> None:
        self._node, self._precision, self._factored = node, precision, factored
        self._relay, self._silence, self._times_out = Relay(node), Silence(node, timeout), timeout < math.inf
        self._entry_size = size_of((node.id, node.now, quantise(own, precision)))
        self._in_use: dict[int, Any] = {}
        self._silent: set[int] = set()
        # When each origin's newest term was made, and when it was due after the usual transit time. Judging
        # silence by that, and not by its arrival, keeps a straggler from reviving a dead origin.
        self._times: dict[int, tuple[float, float]] = {}

    def absorb(self, peer: int, part: Any) -> None:
        news = self._relay.absorb(peer, part)
        if not self._times_out:
            return
        for origin, stamp, _ in news:
            made_at = self._node.common_time(stamp)
            transit = self._node.common_time() - made_at
            usual = self._times[origin][1] - self._times[origin][0] if origin in self._times else transit
            self._times[origin] = (made_at, made_at + usual + _SMOOTHING * (transit - usual))

    def total(self, own: Complex, gone: set[int]) -> Complex:
        self._in_use = self._relay.entries
        if gone or self._times_out:
            now = self._node.common_time()
            absent = gone | {origin for origin, times in self._times.items() if self._silence.is_silent(*times, now)}
            if absent or self._silent:
                self._report(absent - gone, now)
            self._in_use = {origin: entry for origin, entry in self._in_use.items() if origin not in absent}
        terms = [restore(entry[2]) for entry in self._in_use.values()]
        if self._factored:
            return _square(np.concatenate([own, *terms], 2))
        return summed(own, terms)

    def made_at(self) -> list[float]:
        return [self._node.common_time(entry[1]) for entry in self._in_use.values()]

    def _report(self, silent: set[int], now: float) -> None:
        heard = [origin for origin in self._silent - silent if not self._silence.is_silent(*self._times[origin], now)]
        self._silence.report(silent - self._silent, heard)
        self._silent = silent

    def offer(self, own: Complex, plan: StepPlan) -> None:
        self._relay.offer(quantise(own, self._precision))

    def part_for(self, peer: int) -> tuple[Any, int]:
        part = self._relay.part_for(peer, self._in_use.values())  # a mask of stations, and then entries
        return part, size_of(part[0]) + (len(part) - 1) * self._entry_size


class TrackedTerms:
    """Track the sum with running sums: the size of a message is fixed, but the sum lags.

    What goes in and what comes out are smoothed at the pace of the steps: the estimate is a ratio with a small
    weight below it, which would magnify every jitter of the station's own term.
    """

    def __init__(self, node: Node, precision: str, factored: bool, timeout: float, own: Complex) -> None:
        self._factored = factored
        own = self._term(own)
        self._node, self._own = node, own
        self._total, self._gain = own * node.count, 1.0
        self._sums = RunningSums(own.ravel().view(float), node.now, totals_type(precision))

    def absorb(self, peer: int, part: Any) -> None:
        self._sums.absorb(peer, part)

    def total(self, own: Complex, gone: set[int]) -> Complex:
        tracked = (self._node.count - len(gone)) * self._sums.average().view(complex).reshape(self._own.shape)
        self._total = self._total + self._gain * (tracked - self._total)
        others = self._total - self._own
        if self._factored:  # a lagging sum need not be positive semi-definite, as the true one is
            count(len(others) * eigen_cost(others.shape[1]))
            values, vectors = np.linalg.eigh(others)
            others = _square(vectors * np.sqrt(np.maximum(values, 0))[:, None])
        return others + self._term(own)

    def made_at(self) -> list[float]:
        return []

    def offer(self, own: Complex, plan: StepPlan) -> None:
        change = plan.fraction * (self._term(own) - self._own)
        self._sums.add(change.ravel().view(float))
        self._own = self._own + change
        count(sums_cost(2 * change.size, len(plan.heard), len(plan.pushing)) + 18 * change.size)  # and the smoothing
        self._sums.push(plan.pushing, plan.lost)
        self._gain = plan.fraction or self._gain

    def part_for(self, peer: int) -> tuple[Any, int]:
        total = self._sums.total_for(peer, self._node.now)
        return total, total.size

    def _term(self, own: Complex) -> Complex:
        return _square(own) if self._factored else own


def _square(factor: Complex) -> Complex:
    return cross_terms(factor, factor.conj())
