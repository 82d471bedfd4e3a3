"""Look-ahead: maximise the SCA surrogate for all stations at once, and keep this station's part.

With a price λ_b on each station's power, the joint maximiser is w_b = F_b M / λ_b, where the U×U matrix M
depends on the other stations only through G = Σ_b F_bᴴ F_b / λ_b. Unlike Σ fᴴw, this cross term does not
move when the others step, so a late copy is nearly as good as a fresh one.
"""

import math

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexBKUN,
    ComplexKUN,
    ComplexKUU,
    Real,
    energy,
)
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._matrices import product, regularised_inverse
from backhaul_beamforming.numerics._operations import count, product_cost
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import cross_terms, rate_derivatives, rates_cost, terms_cost, user_rates

_MOST_ITERATIONS = 40
_GAIN_WORTH_ITERATING = 1e-2
_TILT = 0.2  # users start with slightly unequal power: equal power is a saddle point when channels coincide
_HARMLESS_POWER = 1.0  # received from one station, summed over users and subcarriers, in units of noise
_PRICE_GAIN = 0.5
_PRICE_ROUNDS = 100
_PRICE_RANGE = 1e-6, 1e6  # of the first price


class Lookahead:
    """One station's price, and its part of the joint maximiser."""

    def __init__(self, spec: Specification, effective: ComplexKUN, stations: int) -> None:
        self._spec = spec
        subcarriers, users, _ = effective.shape
        snr = energy(effective) * spec.power * stations**2 / (subcarriers * users) ** 2
        # What a watt would buy if power were split evenly and nothing interfered.
        even = subcarriers * spec.weights.sum() / np.log(2) / (stations * spec.power)
        self._price = self._first_price = even * max(snr / (1 + snr), 1e-100)

    def share(self, effective: ComplexKUN) -> Complex:
        """A factor R, [K, U, min(N, U)], of this station's term R Rᴴ of G. However rounded, it gives a valid G."""
        if effective.shape[2] > effective.shape[1]:
            count(terms_cost(effective))  # Householder's method takes about as many
            effective = np.linalg.qr(effective.swapaxes(1, 2)).R.swapaxes(1, 2).copy()
        count(2 * effective.size)
        return effective / math.sqrt(self._price)

    def step(self, effective: ComplexKUN, gram: ComplexKUU, pace: float) -> tuple[ComplexKUN, ComplexKUU]:
        """This station's precoders, and the sum rate's sensitivity at the planned point. Moves the price."""
        plan = _counted_plan(gram, self._spec.weights)
        count(terms_cost(effective) + 8 * effective.size)
        precoders = plan.swapaxes(1, 2) @ effective.conj() / self._price
        load = energy(precoders) / self._spec.power
        price = self._price * min(max(load, 0.1), 10) ** (_PRICE_GAIN * pace)
        self._price = min(max(price, _PRICE_RANGE[0] * self._first_price), _PRICE_RANGE[1] * self._first_price)
        # Far below the noise no price meets the limit well, and unused power can be spent without doing harm.
        harmless = energy(cross_terms(effective, precoders)) / _HARMLESS_POWER if load < 1 else 1.0
        return precoders / math.sqrt(max(load, min(1.0, harmless), 1e-300)), plan


def priced_precoders(effective: ComplexBKUN, spec: Specification) -> ComplexBKUN:
    """Every station's precoders for fᴴ, from a look-ahead whose news is never late."""
    prices = np.full(len(effective), spec.weights.sum() * effective.shape[1] / np.log(2) / len(effective) / spec.power)
    least, grams = _PRICE_RANGE[0] * prices, effective @ effective.conj().swapaxes(2, 3)
    count(len(effective) * terms_cost(effective[0]) * (1 + _PRICE_ROUNDS) + 4 * grams.size * _PRICE_ROUNDS)
    for _ in range(_PRICE_ROUNDS):
        plan = _counted_plan(np.tensordot(1 / prices, grams, 1), spec.weights)
        precoders = plan.swapaxes(1, 2) @ effective.conj() / prices[:, None, None, None]
        loads = np.array([energy(own) for own in precoders]) / spec.power
        prices = np.maximum(prices * np.clip(loads, 0.1, 10) ** _PRICE_GAIN, least)
    return precoders / math.sqrt(loads.max() or 1)  # one scale for all keeps the nulls


def _counted_plan(gram: ComplexKUU, weights: Real) -> ComplexKUU:
    """The start and each iteration take an inverse and a product, of U³ each. A last product shows it is done."""
    plan, iterations = _plan(gram, weights, _MOST_ITERATIONS, _GAIN_WORTH_ITERATING)
    subcarriers, users, _ = gram.shape
    cube = subcarriers * product_cost(users, users, users)
    count((1 + iterations) * (2 * cube + 2 * rates_cost(gram) + 12 * gram.size) + cube)
    return plan


@kernel()
def _plan(gram: ComplexKUU, weights: Real, iterations: int, tolerance: float) -> tuple[ComplexKUU, int]:
    """M: regularised zero forcing at equal priced power, then SCA iterations on y = G M; and how many it took.

    The start does not depend on earlier plans, so stations that hold the same G reach the same M. One or two
    iterations are usual; it takes many when users outnumber antennas, and some must be dropped.
    """
    subcarriers, users, _ = gram.shape
    curvature = np.empty((subcarriers, users))
    for k in range(subcarriers):
        for u in range(users):
            curvature[k, u] = weights[u] / np.log(2)
    plan = regularised_inverse(gram, curvature)
    received = product(gram, plan)
    for k in range(subcarriers):
        for q in range(users):
            spent = 0.0
            for u in range(users):
                spent += (plan[k, u, q].conjugate() * received[k, u, q]).real
            tilt = 1 + _TILT * ((q + k) % users / users - 0.5)
            scale = np.sqrt(tilt * curvature[k, q] / spent) if spent > 1e-200 else 0.0
            for u in range(users):
                plan[k, u, q] *= scale
    value = -np.inf
    for taken in range(iterations):
        received = product(gram, plan)
        rates, rate, priced_power = user_rates(received), 0.0, 0.0
        for u in range(users):
            rate += float(weights[u] * rates[u])
        for k, u, q in np.ndindex(subcarriers, users, users):
            priced_power += float((plan[k, u, q].conjugate() * received[k, u, q]).real)
        last, value = value, rate - priced_power
        if value - last < tolerance * rate:
            return plan, taken
        sensitivity, curvature = rate_derivatives(received, weights)
        plan = regularised_inverse(gram, curvature)
        for k in range(subcarriers):
            for q in range(users):
                linear = sensitivity[k, q, q] + curvature[k, q] * received[k, q, q]  # the paper's e
                for u in range(users):
                    plan[k, u, q] *= linear
    return plan, iterations
