"""Running sums (robust push-sum): mass that survives loss, duplication, reordering and restarts.

A station sends the total that it has ever pushed to a peer, and the peer adds the difference from the last
total that it saw. So `mass` is always what the station added itself, plus totals seen, minus totals sent.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from backhaul_emulator._payload import frozen

Vector = NDArray[np.float64]
TO_PUSH = 4  # operations for each entry and peer: a share, the new total, and what that takes from the mass
TO_ABSORB = 2
_LEAST_WEIGHT = 1e-3  # in an outage the weight would otherwise shrink until it underflows


class Total(NamedTuple):
    """All that a station has pushed to one peer."""

    made_at: float
    born: float  # when the sender last started
    peer_born: float | None  # the life of the receiver that the total is meant for, once known
    amount: NDArray[Any]

    @property
    def size(self) -> int:
        """In bytes, on the wire."""
        return self.amount.nbytes + (16 if self.peer_born is None else 24)


@dataclass(slots=True)
class _Account:
    sent: NDArray[Any]
    seen: NDArray[Any]
    seen_at: float = -1.0
    born: float | None = None
    suspended: bool = False


class RunningSums:
    """Tracks the network's average of the stations' vectors. The last entry of `mass` is the weight."""

    def __init__(self, value: Vector, born: float, wire_type: DTypeLike = np.float64) -> None:
        self.mass = np.append(value, 1.0)
        self._average = self.mass[:-1].copy()
        self._born = born
        self._zero = frozen(np.zeros(len(self.mass), wire_type))
        self._accounts: dict[int, _Account] = defaultdict(partial(_Account, self._zero, self._zero))

    def add(self, change: Vector) -> None:
        """This station's own vector changed."""
        self.mass[:-1] += change

    def average(self) -> Vector:
        """The estimate. While nearly all weight is away, the last sound one stands."""
        if self.mass[-1] >= _LEAST_WEIGHT:
            self._average = self.mass[:-1] / self.mass[-1]
        return self._average

    def push(self, shares: dict[int, float], silent: Iterable[int] = ()) -> None:
        """Give each peer its share of the mass, except those that have fallen silent."""
        for peer in silent:
            self._suspend(peer)
        if self.mass[-1] < _LEAST_WEIGHT:
            return
        held = self.mass.copy()
        for peer, share in shares.items():
            account = self._accounts[peer]
            if not account.suspended:
                account.sent = self._give(account.sent, share, held)

    def total_for(self, peer: int, now: float) -> Total:
        account = self._accounts[peer]
        return Total(now, self._born, account.born, account.sent)

    def absorb(self, peer: int, total: Total) -> None:
        account = self._accounts[peer]
        if total.made_at <= account.seen_at:
            return
        if account.suspended:
            account.suspended = False
            self._gain(account.seen, account.sent)
        if account.born not in (None, total.born):  # the peer restarted, and lost what it was given
            self.mass += account.sent
            account.sent = self._zero
        amount = total.amount if total.peer_born in (None, self._born) else self._zero
        self._gain(amount, account.seen)
        account.seen, account.seen_at, account.born = amount, total.made_at, total.born

    def _suspend(self, peer: int) -> None:
        """Undo all exchange with a silent peer until it speaks again, so that the living sum to their own."""
        account = self._accounts[peer]
        if not account.suspended:
            account.suspended = True
            self._gain(account.sent, account.seen)

    def _gain(self, more: NDArray[Any], less: NDArray[Any]) -> None:
        self.mass += np.subtract(more, less, dtype=float)

    def _give(self, sent: NDArray[Any], share: float, held: Vector) -> NDArray[Any]:
        """The new total. The mass loses what that really gives, once it is rounded."""
        total = frozen((sent + share * held).astype(sent.dtype, copy=False))
        self._gain(sent, total)
        return total
