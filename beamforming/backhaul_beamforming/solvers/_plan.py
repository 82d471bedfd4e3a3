"""The plan for all stations' precoders, from the sum G = Σ F_b F_bᴴ / λ_b of their channels over their prices.

By the duality of uplink and downlink, a plan is fixed by one power p for each user and subcarrier. With
A = (I + diag(p) G)⁻¹ it is worth −Σ weight·log A_uu − Σ p. In the downlink, p is what interference to that user costs.
"""

from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUU, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._matrices import regularised_inverse
from backhaul_beamforming.numerics._operations import FUNCTION, count, product_cost
from backhaul_beamforming.solvers._uplink import greedy_powers

_SETTLED = 0.02  # the relative change of every power below which a subcarrier's iterations end
_LEAST_POWER = 1e-4  # of what would reach the noise, and of the greatest. A dropped user must be able to return
_WORTH_A_JUMP = 0.5  # of a user's mean worth. For less, the iterations are left to find the way
_TINY = 1e-150


class Plan(NamedTuple):
    """Its precoders w_b = F_bᴴ M / λ_b maximise Σ wanted·log y_uu² − Σ powers·|y_uq|², less the priced power."""

    matrix: ComplexKUU  # M, which is also the rate's sensitivity to y
    received: ComplexKUU  # y = G M
    powers: Real  # [K, U], as are the rest
    wanted: Real
    next_powers: Real  # one iteration further
    values: Real  # what it is worth, [K]


def plan_from(
    gram: ComplexKUU, powers: Real, worths: Real, scattered: Real, iterations: int, mobility: float = 1.0
) -> Plan:
    """After at most so many iterations from these powers.

    `worths` are the users' weights over ln 2, and `scattered` is the interference that no plan foresees.
    `mobility` scales the moves that interference calls for, and so at 0 the choice of users stands.
    """
    matrix, received, powers, wanted, following, values, inverses = _plan(
        gram, powers, worths, scattered, iterations, mobility
    )
    users = len(worths)
    count(inverses * (product_cost(users, users, users) + 15 * users**2 + 2 * FUNCTION * users) + 6 * gram.size)
    return Plan(matrix, received, powers, wanted, following, values)


def or_greedy(plan: Plan, gram: ComplexKUU, worths: Real, scattered: Real, iterations: int) -> Plan:
    """On each subcarrier, the plan from a greedy choice of users where that is clearly better.

    Far above the noise nearly every choice is a local optimum, which no small step leaves.
    """
    gains, users = np.einsum("kuu->ku", gram).real, len(worths)
    powers = greedy_powers(gram, worths, (gains * worths).argmax(axis=1))
    count(int(np.count_nonzero(powers)) * (8 + FUNCTION) * users**2)
    least = _LEAST_POWER / (gains + 1 / plan.powers.max())
    greedy = plan_from(gram, np.maximum(powers, least), worths, scattered, iterations)
    jumps = greedy.values > plan.values + _WORTH_A_JUMP * worths.mean()
    for part, better in zip(plan, greedy, strict=True):
        part[jumps] = better[jumps]
    return plan


@kernel()
def _plan(
    gram: ComplexKUU, first: Real, worths: Real, scattered: Real, iterations: int, mobility: float
) -> tuple[ComplexKUU, ComplexKUU, Real, Real, Real, Real, int]:
    """Each iteration goes toward the top of a concave bound that touches the plan's worth, and so never lowers it.

    After the first, a user moves only by the share of its disturbance that is interference. Against noise alone the
    powers would follow the prices ever more steeply, and the two would swing.
    """
    subcarriers, users, _ = gram.shape
    matrix, received = np.empty_like(gram), np.empty_like(gram)
    powers, wanted, following = first.copy(), np.empty_like(first), np.empty_like(first)
    gains, errors, squares, inverses = np.empty(users), np.empty(users), np.empty(users), 0
    values = np.zeros(subcarriers)
    for k in range(subcarriers):
        power = powers[k]
        for taken in range(iterations + 1):
            inverse = regularised_inverse(gram[k : k + 1], powers[k : k + 1])[0]
            inverses += 1
            for u in range(users):
                errors[u] = max(inverse[u, u].real, _TINY)
                gains[u] = max(_gain(gram[k], inverse, power[u], u), _TINY)
                squares[u] = worths[u] * power[u] / errors[u]
            greatest = 0.0
            for u in range(users):
                disturbance = 1 + scattered[k, u]
                for q in range(users):
                    if q != u:
                        leak = inverse[u, q] * (1 / power[u])
                        disturbance += (leak.real**2 + leak.imag**2) * squares[q]
                ratio = worths[u] * gains[u] / disturbance
                share = mobility * (1 - 1 / disturbance) + (0 if taken else 1 / disturbance)
                following[k, u] = power[u] * ratio**share
                greatest = max(greatest, following[k, u])
            is_settled = True
            for u in range(users):
                audible = 1 / (gram[k, u, u].real + 1 / max(greatest, _TINY))
                following[k, u] = max(following[k, u], _LEAST_POWER * audible)
                is_settled &= abs(following[k, u] - power[u]) < _SETTLED * (power[u] + audible)
            if is_settled or taken == iterations:
                break
            for u in range(users):
                power[u] = following[k, u]
        for q in range(users):
            values[k] -= worths[q] * np.log(errors[q]) + power[q] * (1 + scattered[k, q])
            wanted[k, q], scale = worths[q] * power[q] * gains[q], np.sqrt(squares[q])
            for u in range(users):
                matrix[k, u, q] = inverse[u, q] * scale
                received[k, u, q] = matrix[k, u, q] * (-1 / power[u])
            received[k, q, q] = gains[q] * scale
    return matrix, received, powers, wanted, following, values, inverses


@kernel()
def _gain(gram: Complex, inverse: Complex, power: float, user: int) -> float:
    """(G A)_uu, in whichever of two forms loses no digits."""
    if inverse[user, user].real < 0.5:
        return float(1 - inverse[user, user].real) / power
    gain = 0.0
    for q in range(len(gram)):
        gain += (gram[user, q] * inverse[q, user]).real
    return gain
