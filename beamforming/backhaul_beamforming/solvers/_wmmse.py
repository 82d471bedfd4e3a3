"""Distributed WMMSE, after Atzeni, Gouda and Tölli: a station's start, its best response, and how far to move."""

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUU, ComplexUKN
from backhaul_beamforming.numerics._operations import count, eigen_cost, product_cost
from backhaul_beamforming.radio._radio import Radio, Specification
from backhaul_beamforming.solvers._linear import View, local_stage, with_local_power
from backhaul_beamforming.solvers._sca import StepRule, damping_cost, least_damping

_SLOWING = 0.6  # for each step by which the news is late
_CORRECTION = 1.3  # how many times over the stations together correct an error
_LARGEST_STEP = 0.45


def usual_step(stations: int, users: int, antennas: int) -> StepRule:
    """The less the more antennas there are for each user, since all of them correct the same error."""
    return StepRule(scale=min(_CORRECTION * users / (stations * min(antennas, users)), _LARGEST_STEP), exponent=0)


def pace_for(lag: float) -> float:
    """The share of a step to take on news that is `lag` steps old."""
    return 1 / (1 + _SLOWING * lag)


def first_precoders(channel: ComplexUKN, radio: Radio, stations: int) -> ComplexUKN:
    """Local MMSE for all users."""
    users, subcarriers, _ = channel.shape
    view = View(channel, radio.error(1), radio.gains, np.ones(users, bool))
    stage = local_stage(channel, view.error, stations * radio.spec.power / (users * subcarriers))
    return with_local_power(stage, view, radio.spec.power)


def with_others(own: ComplexKUU, others: list[ComplexKUU]) -> ComplexKUU:
    """What the users receive of all these cross terms."""
    count(2 * own.size * len(others))
    return sum(others, own)


def moved(precoders: ComplexUKN, toward: ComplexUKN, step: float) -> ComplexUKN:
    count(6 * precoders.size)
    return precoders + step * (toward - precoders)


def best_response(channel: ComplexUKN, own: ComplexKUU, received: ComplexKUU, spec: Specification) -> ComplexUKN:
    """The precoders of least weighted MSE, if the other stations and the users' receivers stay as they are."""
    users, subcarriers, antennas = channel.shape
    count(14 * received.size + 14 * channel.size + subcarriers * product_cost(antennas, users, antennas + users))
    signal, powers = np.einsum("kuu->ku", received), received.real**2 + received.imag**2
    np.einsum("kuu->ku", powers)[:] = 0
    disturbance = powers.sum(axis=2) + 1
    total = disturbance + np.abs(signal) ** 2
    receivers, weights = signal / total, spec.weights * total / disturbance
    columns = np.moveaxis(channel, 0, -1) * receivers[:, None]  # b_u, [K, N, U]
    residuals = np.eye(users) - receivers.conj()[..., None] * (received - own)
    weighted = columns * weights[:, None]
    quadratic, linear = weighted @ columns.conj().swapaxes(1, 2), weighted @ residuals
    return power_multiplier(quadratic, np.moveaxis(linear, -1, 0), spec.power)[1]


def power_multiplier(quadratic: Complex, linear: ComplexUKN, power: float) -> tuple[float, ComplexUKN]:
    """The least λ ≥ 0 for which w_uk = (Q_k + λI)⁻¹ b_uk stays within the power, and those precoders.

    `quadratic` is Q, [K, N, N], Hermitian and positive semi-definite. `linear` is b, [U, K, N].
    """
    values, vectors = np.linalg.eigh(quadratic)
    parts = np.einsum("knm,ukn->ukm", vectors.conj(), linear)
    energies, values = (np.abs(parts) ** 2).sum(axis=0), np.maximum(values, 0)
    least = 1e-12 * max(values.max(), np.sqrt(energies.sum() / power)) or 1.0  # keeps a singular Q solvable
    multiplier, rounds = least_damping(values.ravel(), energies.ravel(), 0.0, least, float(power))
    users, subcarriers, antennas = linear.shape
    count(subcarriers * (eigen_cost(antennas) + 2 * product_cost(antennas, antennas, users)))
    count(6 * linear.size + damping_cost(values.size, rounds))
    precoders = np.einsum("knm,ukm->ukn", vectors, parts / (values + multiplier))
    return multiplier if multiplier > least else 0.0, precoders
