"""Precoders from the dual uplink, where a user has one number on each subcarrier: its power q.

With a price λ_b on each station's power, the channels matter only through G = Σ_b F_bᴴ F_b / λ_b. The downlink's
weighted rate in nats, less the price of its power, then has the same optimum as Σ_u −w_u ln e_u − q_u. There e is the
diagonal of T = (I + diag(q) G)⁻¹, the users' mean square errors. The nulls follow in closed form, so an ascent in q
does not crawl at high SINR, and whom to serve becomes a choice that can be searched.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUU, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._matrices import regularised_inverse

_TRACE = 1e-6  # of power, from which a user who was dropped can grow back
TRIAL_STEPS = 3


class Uplink(NamedTuple):
    """What follows from the powers q."""

    plan: ComplexKUU  # M, of the precoders F_b M / λ_b. At an optimum it is also the rate's sensitivity
    values: Real  # [K]
    next_powers: Real  # [K, U]


def solve_uplink(gram: ComplexKUU, powers: Real, weights: Real) -> Uplink:
    """The next powers are these, each times what it gains over what it costs in power and interference."""
    powers = np.maximum(powers, _TRACE / (1 / powers.max() + _diagonal(gram)))
    inverse = regularised_inverse(gram, powers)
    errors, coupling = _diagonal(inverse).clip(1e-30, 1), gram @ inverse
    downlink, leaks = weights * powers / errors, coupling.real**2 + coupling.imag**2
    np.einsum("kuu->ku", leaks)[:] = 0
    gains, costs = weights * np.maximum(_diagonal(coupling), 0), 1 + np.einsum("kuq,kq->ku", leaks, downlink)
    values = -np.log(errors) @ weights - powers.sum(axis=1)
    return Uplink(inverse * np.sqrt(downlink)[:, None], values, powers * gains / costs)


def choose_users(gram: ComplexKUU, powers: Real, weights: Real, first: NDArray[np.intp]) -> Real:
    """On each subcarrier the best of three: these powers, all users, and a greedy choice that begins with `first`."""
    trials = np.concatenate([powers, np.broadcast_to(weights, powers.shape), greedy_powers(gram, weights, first)])
    grams = np.tile(gram, (3, 1, 1))
    for _ in range(TRIAL_STEPS):
        _, values, trials = solve_uplink(grams, trials, weights)
    best = values.reshape(3, -1).argmax(axis=0)
    return trials.reshape(3, *powers.shape)[best, np.arange(len(best))]


def _diagonal(matrices: ComplexKUU) -> Real:
    return np.einsum("kuu->ku", matrices).real


@kernel()
def greedy_powers(gram: ComplexKUU, weights: Real, first: NDArray[np.intp]) -> Real:
    """Adds the user who raises the value most, at its water-filling power, for as long as any does."""
    subcarriers, users, _ = gram.shape
    powers = np.zeros((subcarriers, users))
    for k in range(subcarriers):
        coupling, errors, user = gram[k].copy(), np.ones(users), first[k]
        while user >= 0:
            _admit(user, _water_filling(user, coupling, weights), coupling, errors, powers[k])
            user = _most_gainful(coupling, errors, powers[k], weights)
    return powers


@kernel()
def _water_filling(user: int, coupling: Complex, weights: Real) -> float:
    return max(float(weights[user] - 1 / max(coupling[user, user].real, 1e-300)), 0.0)


@kernel()
def _most_gainful(coupling: Complex, errors: Real, powers: Real, weights: Real) -> int:
    """Among those who have no power yet; −1 if none gains."""
    best, most = -1, 0.0
    for user in range(len(powers)):
        power = _water_filling(user, coupling, weights)
        if powers[user] > 0 or power == 0:
            continue
        growth = 1 + power * coupling[user, user].real
        gain = weights[user] * np.log(growth) - power
        for other in range(len(powers)):
            if powers[other] > 0:
                leak = coupling[user, other].real ** 2 + coupling[user, other].imag ** 2
                gain -= weights[other] * np.log1p(powers[other] * leak * power / growth / errors[other])
        if gain > most:
            best, most = user, gain
    return best


@kernel()
def _admit(user: int, power: float, coupling: Complex, errors: Real, powers: Real) -> None:
    """Updates G T, the errors and the powers in place, by the matrix inversion lemma."""
    growth, row = 1 + power * coupling[user, user].real, coupling[user].copy()
    for u in range(len(powers)):
        errors[u] += powers[u] * (row[u].real ** 2 + row[u].imag ** 2) * power / growth
        factor = row[u].conjugate() * (power / growth)
        for q in range(len(powers)):
            coupling[u, q] -= factor * row[q]
    for u in range(len(powers)):  # as a difference these would be lost to rounding
        coupling[user, u] = row[u] * (1 / growth)
        coupling[u, user] = coupling[user, u].conjugate()
    errors[user], powers[user] = 1 / growth, power
