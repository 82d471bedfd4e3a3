"""Rates and their derivatives, from `received`: y[k, u, q] = Σ_b f_buᴴ w_bq, over unit noise."""

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    ComplexKUN,
    ComplexKUU,
    Real,
    energy,
)
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count


def cross_terms(effective: ComplexKUN, precoders: ComplexKUN) -> ComplexKUU:
    """One station's share S_b of `received`."""
    count(terms_cost(effective))
    return _cross_terms(effective, precoders)


def terms_cost(effective: ComplexKUN) -> int:
    """Of `cross_terms`, and likewise of `precoder_gradient`."""
    return 8 * effective.size * effective.shape[1]


def rates_cost(received: ComplexKUU) -> int:
    """Of `user_rates`, and about that of `rate_derivatives`. Kernels call both, so their callers count them."""
    return 5 * received.size + FUNCTION * received.size // received.shape[1]


@kernel()
def _cross_terms(effective: ComplexKUN, precoders: ComplexKUN) -> ComplexKUU:
    subcarriers, users, antennas = effective.shape
    share = np.zeros((subcarriers, users, users), np.complex128)
    for k in range(subcarriers):
        for u in range(users):
            for q in range(users):
                for n in range(antennas):
                    share[k, u, q] += effective[k, u, n] * precoders[k, q, n]
    return share


@kernel()
def _powers(received: ComplexKUU, k: int, u: int) -> tuple[float, float]:
    """A user's signal power |β|², and its interference plus noise, MUI."""
    signal, disturbance = 0.0, 1.0
    for q in range(received.shape[2]):
        power = received[k, u, q].real ** 2 + received[k, u, q].imag ** 2
        if q == u:
            signal = power
        else:
            disturbance += power
    return signal, disturbance


@kernel()
def user_rates(received: ComplexKUU) -> Real:
    """R_u, summed over subcarriers, [U]."""
    rates = np.zeros(received.shape[1])
    for k in range(received.shape[0]):
        for u in range(received.shape[1]):
            signal, disturbance = _powers(received, k, u)
            rates[u] += np.log1p(signal / disturbance) / np.log(2)
    return rates


@kernel()
def rate_derivatives(received: ComplexKUU, weights: Real) -> tuple[ComplexKUU, Real]:
    """The weighted sum rate's sensitivity Z = ∂R/∂y*, and the surrogate's curvature c, [K, U]."""
    sensitivity = np.empty_like(received)
    curvature = np.empty(received.shape[:2])
    for k in range(received.shape[0]):
        for u in range(received.shape[1]):
            signal, disturbance = _powers(received, k, u)
            per_total = weights[u] / np.log(2) / (signal + disturbance)
            curvature[k, u] = per_total * signal / disturbance
            for q in range(received.shape[2]):
                sensitivity[k, u, q] = received[k, u, q] * (per_total if q == u else -curvature[k, u])
    return sensitivity, curvature


@kernel()
def precoder_gradient(effective: ComplexKUN, sensitivity: ComplexKUU) -> tuple[ComplexKUN, ComplexKUN]:
    """∇_w of the sum rate in two parts: the served user's own rate, and the pricing π."""
    own, pricing = np.empty_like(effective), np.zeros_like(effective)
    for k in range(effective.shape[0]):
        for u in range(effective.shape[1]):
            for q in range(effective.shape[1]):
                for n in range(effective.shape[2]):
                    pull = 2 * effective[k, u, n].conjugate() * sensitivity[k, u, q]
                    if q == u:
                        own[k, q, n] = pull
                    else:
                        pricing[k, q, n] += pull
    return own, pricing


def matched_filter(effective: ComplexKUN, power: float) -> ComplexKUN:
    """w ∝ f at full power; silence for a station that reaches nobody."""
    count(14 * np.size(effective))
    peak = np.abs(effective).max()
    if peak < 1e-150:
        return np.zeros_like(effective)
    return effective.conj() * np.sqrt(power / energy(effective / peak)) / peak
