"""One station's best precoders on its own channel, if the other stations send what the plan expects of them.

They maximise the plan's own concave objective. So where nothing has changed they are its part of the plan, and where
it knows of no others they are a design as if it were alone.
"""

from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUN, ComplexKUU, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count, product_cost
from backhaul_beamforming.radio._rates import terms_cost
from backhaul_beamforming.solvers._plan import Plan

_MOST_TRIALS = 30
_NEARLY_MET = 1e-6  # the logarithm of the load
_LONGEST_STEP, _AS_GOOD_AS_FREE = 7.0, -14.0  # logarithms of the multiplier over the price


class Response(NamedTuple):
    priced: ComplexKUN  # the precoders if power cost the price, and had no limit
    load: float  # their share of the limit
    reach: Real  # f_uᴴ (Σ p f fᴴ + λ)⁻¹ f_u, [K, U]. Times p, it is the share of that user's error that it can undo
    limited: ComplexKUN  # the precoders within the limit


def respond(
    channel: ComplexKUN, others: ComplexKUU, plan: Plan, price: float, limit: float, volume: float | None
) -> Response:
    """`others` is what the users receive from the other stations by the plan.

    For `limited`, they send only the share `volume` of that power. Without one, `limited` is not sought.
    """
    trials = _MOST_TRIALS if volume else 0
    priced, load, reach, limited, taken = _respond(
        channel, others, plan.powers, plan.wanted, price, limit, volume or 1.0, trials
    )
    count(terms_cost(channel) + _covariance_cost(channel) + (1 + taken) * _trial_cost(channel))
    return Response(priced, load, reach, limited)


def whitened(channel: ComplexKUN, powers: Real, price: float) -> ComplexKUN:
    """A factor of F (Fᴴ diag(p) F + λ)⁻¹ Fᴴ."""
    count(_covariance_cost(channel) + _solve_cost(channel, 1))
    return _whitened(channel, powers, price)


def _covariance_cost(channel: ComplexKUN) -> int:
    subcarriers, users, antennas = channel.shape
    return subcarriers * product_cost(antennas, users, antennas + 1) // 2


def _solve_cost(channel: ComplexKUN, substitutions: int) -> int:
    subcarriers, users, antennas = channel.shape
    return subcarriers * product_cost(antennas, antennas, antennas + 3 * substitutions * users) // 6


def _trial_cost(channel: ComplexKUN) -> int:
    subcarriers, users, _ = channel.shape
    return _solve_cost(channel, 3) + 24 * channel.size + 2 * FUNCTION * subcarriers * users


@kernel()
def _respond(
    channel: ComplexKUN,
    others: ComplexKUU,
    powers: Real,
    wanted: Real,
    price: float,
    limit: float,
    volume: float,
    trials: int,
) -> tuple[ComplexKUN, float, Real, ComplexKUN, int]:
    """The load falls as the multiplier of the limit rises. Secants on their logarithms find it, within a bracket."""
    covariance, cancelling = _covariance(channel, powers), _cancelling(channel, others, powers)
    priced, reach, used = _best(channel, covariance, cancelling, others, powers, wanted, price)
    limited, load = priced, used / limit
    low, high, at, excess, slope, taken = -np.inf, np.inf, 0.0, np.log(volume * load + 1e-300), -1.0, 0
    while taken < trials and abs(excess) > _NEARLY_MET and (excess > 0 or at > _AS_GOOD_AS_FREE):
        low, high = (at, high) if excess > 0 else (low, at)
        trial = max(at + min(max(-excess / slope, -_LONGEST_STEP), _LONGEST_STEP), _AS_GOOD_AS_FREE)
        if not low < trial < high:
            trial = (low + high) / 2
        limited, _, used = _best(channel, covariance, cancelling, others, powers, wanted, price * np.exp(trial))
        found = np.log(volume * used / limit + 1e-300)
        at, excess, slope, taken = trial, found, min((found - excess) / (trial - at), -1e-9), taken + 1
    scaled, scale = np.empty_like(limited), np.sqrt(volume * np.exp(-max(excess, 0.0)))
    for index in np.ndindex(scaled.shape):
        scaled[index] = limited[index] * scale
    return priced, load, reach, scaled, taken


@kernel()
def _best(
    channel: ComplexKUN,
    covariance: Complex,
    cancelling: ComplexKUN,
    others: ComplexKUU,
    powers: Real,
    wanted: Real,
    multiplier: float,
) -> tuple[ComplexKUN, Real, float]:
    """The precoders, the reach and the power used.

    A push ζ toward a user makes its signal y = y₀ + gζ, and the best one has ζy = wanted.
    """
    subcarriers, users, antennas = channel.shape
    precoders, reach, used = cancelling.copy(), np.empty((subcarriers, users)), 0.0
    lower, toward = _lower_factor(covariance, multiplier), _conjugate(channel)
    _substitute(lower, toward)
    _substitute(lower, precoders)
    for k in range(subcarriers):
        for q in range(users):
            own, cancelled = 0.0, 0j
            for n in range(antennas):
                own += toward[k, q, n].real ** 2 + toward[k, q, n].imag ** 2
                cancelled += toward[k, q, n].conjugate() * precoders[k, q, n]
            undo = 1 / max(1 - powers[k, q] * own, 1e-15)  # takes the user itself out of the covariance
            gain, unpushed = own * undo, others[k, q, q].real + cancelled.real * undo
            root = np.sqrt(unpushed**2 + 4 * gain * wanted[k, q])
            if unpushed >= 0:
                push = 2 * wanted[k, q] / (root + unpushed + 1e-300)
            else:
                push = (root - unpushed) / (2 * gain) if gain > 1e-200 else 0.0
            along, reach[k, q] = (push + powers[k, q] * cancelled) * undo, own
            for n in range(antennas - 1, -1, -1):
                entry = precoders[k, q, n] + along * toward[k, q, n]
                for m in range(n + 1, antennas):
                    entry -= lower[k, m, n].conjugate() * precoders[k, q, m]
                precoders[k, q, n] = entry = entry * lower[k, n, n].real
                used += entry.real**2 + entry.imag**2
    return precoders, reach, used


@kernel()
def _whitened(channel: ComplexKUN, powers: Real, price: float) -> ComplexKUN:
    toward = _conjugate(channel)
    _substitute(_lower_factor(_covariance(channel, powers), price), toward)
    return _conjugate(toward)


@kernel()
def _conjugate(rows: ComplexKUN) -> ComplexKUN:
    result = np.empty(rows.shape, np.complex128)
    for index in np.ndindex(rows.shape):
        result[index] = rows[index].conjugate()
    return result


@kernel()
def _covariance(channel: ComplexKUN, powers: Real) -> Complex:
    """The lower triangle of Σ p f fᴴ, [K, N, N]."""
    subcarriers, users, antennas = channel.shape
    covariance = np.zeros((subcarriers, antennas, antennas), np.complex128)
    for k, u, n in np.ndindex(subcarriers, users, antennas):
        weighted = channel[k, u, n].conjugate() * powers[k, u]
        for m in range(n + 1):
            covariance[k, n, m] += weighted * channel[k, u, m]
    return covariance


@kernel()
def _cancelling(channel: ComplexKUN, others: ComplexKUU, powers: Real) -> ComplexKUN:
    """−Σ p_u f_u y_uq over the users u that are not q."""
    subcarriers, users, antennas = channel.shape
    cancelling = np.zeros(channel.shape, np.complex128)
    for k, u, n in np.ndindex(subcarriers, users, antennas):
        weighted = channel[k, u, n].conjugate() * powers[k, u]
        for q in range(users):
            if q != u:
                cancelling[k, q, n] -= weighted * others[k, u, q]
    return cancelling


@kernel()
def _lower_factor(covariance: Complex, ridge: float) -> Complex:
    """Cholesky's L of the covariance plus the ridge, with the reciprocals of its diagonal in their place."""
    subcarriers, size, _ = covariance.shape
    lower = np.empty_like(covariance)
    for k, n in np.ndindex(subcarriers, size):
        for m in range(n + 1):
            rest = covariance[k, n, m]
            for j in range(m):
                rest -= lower[k, n, j] * lower[k, m, j].conjugate()
            if m < n:
                lower[k, n, m] = rest * lower[k, m, m].real
            else:  # of a singular covariance, only rounding is left
                lower[k, n, n] = 1 / np.sqrt(max(rest.real, 1e-14 * covariance[k, n, n].real) + ridge)
    return lower


@kernel()
def _substitute(lower: Complex, rows: ComplexKUN) -> None:
    """Replace each row x by L⁻¹x."""
    for k, u, n in np.ndindex(rows.shape):
        entry = rows[k, u, n]
        for m in range(n):
            entry -= lower[k, n, m] * rows[k, u, m]
        rows[k, u, n] = entry * lower[k, n, n].real
