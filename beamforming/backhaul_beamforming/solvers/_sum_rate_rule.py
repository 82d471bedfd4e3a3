"""A power rule for joint MMSE directions that aims at the weighted sum rate, under each station's own limit."""

from collections.abc import Callable

import numpy as np

from backhaul_beamforming.numerics._arrays import ComplexBUKN, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count, product_cost
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.solvers._linear import View

_ROUNDS, _PRICE_ROUNDS = 20, 3
_LEAST_USE = 1e-4


def uplinks_for_sum_rate(
    directions: Callable[[Real], ComplexBUKN], views: View, uplink: float, spec: Specification
) -> Real:
    """Each station's p. One that would leave power unused gets a larger one, and so a larger part of each direction."""
    usual = np.full(len(views.channel), uplink)
    first = directions(usual)
    precoders = first * scales_for_sum_rate(first, views, spec)
    use = (precoders.real**2 + precoders.imag**2).sum(axis=(1, 2, 3)) / spec.power
    return usual / np.sqrt(np.maximum(use, _LEAST_USE))


def scales_for_sum_rate(directions: ComplexBUKN, views: View, spec: Specification) -> Real:
    """Each user's factor for these directions. What the channels' errors let through counts as interference."""
    stations, users, subcarriers, antennas = directions.shape
    count(stations * subcarriers * product_cost(users, antennas, users + antennas + 2) + 10 * directions.size)
    count(_ROUNDS * 4 * users * (subcarriers * users + _PRICE_ROUNDS * stations))
    columns = np.moveaxis(directions, 1, -1)  # [B, K, N, U]
    received = (views.channel.swapaxes(1, 2).conj() @ columns).sum(axis=0)
    leaks = (columns.conj() * (views.error.sum(axis=1) @ columns)).real.sum(axis=2)  # to all users, [B, K, U]
    assert views.error_shares is not None
    spread = np.maximum(views.error_shares.T @ leaks.swapaxes(0, 1), 0)
    loads = (directions.real**2 + directions.imag**2).sum(axis=(2, 3)) / spec.power
    return np.sqrt(best_powers(received.real**2 + received.imag**2, spread, loads, spec.weights))[:, None, None]


@kernel()
def best_powers(gains: Real, leaks: Real, loads: Real, weights: Real) -> Real:
    """Toward the p of the greatest weighted sum rate with `loads` @ p ≤ 1, by iterating its optimality condition.

    User u hears gains[k, u, q] + leaks[k, u, q] of each unit of p_q, and wants only gains[k, u, u].
    """
    subcarriers, (stations, users) = len(gains), loads.shape
    powers = np.empty(users)
    for q in range(users):
        largest = loads[:, q].max()
        powers[q] = 1 / largest if largest > 1e-200 else 0.0  # or else nothing reaches the user
    _fill(powers, loads)
    prices = np.full(stations, subcarriers * weights.sum() / stations)
    for _ in range(_ROUNDS):
        worth, harm = np.zeros(users), np.zeros(users)
        for k in range(subcarriers):
            for u in range(users):
                disturbance = 1.0
                for q in range(users):
                    disturbance += (leaks[k, u, q] + gains[k, u, q] * (q != u)) * powers[q]
                signal = gains[k, u, u] * powers[u]
                share = weights[u] * signal / (signal + disturbance)
                worth[u] += share
                for q in range(users):
                    harm[q] += share / disturbance * (leaks[k, u, q] + gains[k, u, q] * (q != u))
        for _ in range(_PRICE_ROUNDS):
            for q in range(users):
                powers[q] = worth[q] / max(harm[q] + _dot(prices, loads[:, q]), 1e-300)
            least = 1e-9 * prices.max()
            for b in range(stations):
                prices[b] = max(prices[b] * _dot(loads[b], powers), least)
    _fill(powers, loads)
    return powers


@kernel()
def _fill(powers: Real, loads: Real) -> None:
    """Scale them until the busiest station is at its limit."""
    busiest = 1e-300
    for b in range(len(loads)):
        busiest = max(busiest, _dot(loads[b], powers))
    for q in range(len(powers)):
        powers[q] /= busiest


@kernel()
def _dot(left: Real, right: Real) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
