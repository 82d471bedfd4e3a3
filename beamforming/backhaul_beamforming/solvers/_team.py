"""Team MMSE, after Miretti, Björnson and Gesbert: a local MMSE stage, times a correction from what all share."""

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexBUKN, ComplexKUU, ComplexUKN, Flags, Real, adjoint
from backhaul_beamforming.numerics._operations import count, product_cost, solve_cost
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.solvers._linear import View, central_scales, local_stage, with_local_power
from backhaul_beamforming.solvers._sum_rate_rule import scales_for_sum_rate, uplinks_for_sum_rate


def team_precoders(fresh: View, shared: View, uplink: float, spec: Specification) -> ComplexUKN:
    """T = F·C for one station, which is the first in what is `shared`. The powers are those of the central design.

    That follows the sum-rate rule if the views have what it needs.
    """
    _, users, subcarriers, antennas = shared.channel.shape
    count(subcarriers * (product_cost(antennas, users, users) + product_cost(users, users, users)))
    if shared.error_shares is None:
        directions, common, own_gram = _central(shared, np.full(len(shared.channel), uplink))
        scales = central_scales(directions, shared, spec.power)
    else:
        uplinks = uplinks_for_sum_rate(lambda uplinks: _central(shared, uplinks)[0], shared, uplink, spec)
        directions, common, own_gram = _central(shared, uplinks)
        scales, uplink = scales_for_sum_rate(directions, shared, spec), uplinks[0]
    stage = np.moveaxis(local_stage(fresh.channel, fresh.error, uplink), 0, -1)
    return _within(scales * np.moveaxis(stage @ (common + own_gram @ common) * fresh.serves, -1, 0), spec.power)


def toward_local(precoders: ComplexUKN, fresh: View, stale: float, uplink: float, power: float) -> ComplexUKN:
    """Where the news misses the share `stale` of the present, the root of that share of the design is local MMSE."""
    local = with_local_power(local_stage(fresh.channel, fresh.error, uplink), fresh, power)
    count(6 * local.size)
    return precoders + np.sqrt(stale) * (local - precoders)


def _central(shared: View, uplinks: Real) -> tuple[ComplexBUKN, ComplexKUU, ComplexKUU]:
    """The central design's directions, its X, and the first station's G."""
    stations, users, subcarriers, antennas = shared.channel.shape
    count(subcarriers * stations * (solve_cost(antennas, users) + 2 * product_cost(antennas, users, users)))
    columns = np.moveaxis(shared.channel, 1, -1)
    whitened = np.linalg.solve(shared.error[:, 0] + np.eye(antennas) / uplinks[:, None, None, None], columns)
    grams = adjoint(columns) @ whitened
    common = common_factor(grams, shared.serves)
    return np.moveaxis(whitened @ common * shared.serves[:, None, None], -1, 1), common, grams[0]


def _within(precoders: ComplexUKN, power: float) -> ComplexUKN:
    return precoders / np.sqrt(max(np.vdot(precoders, precoders).real / power, 1))


def common_factor(grams: Complex, serves: Flags) -> ComplexKUU:
    """X = (I + Σ_b G_b)⁻¹, for G_b = Π_b(I − Π_b)⁻¹, [B, K, U, U]. Then C_b = (I + G_b)X.

    Column u sums over the stations that serve user u.
    """
    stations, subcarriers, users, _ = grams.shape
    identity = np.eye(users)
    if serves.all():
        count(2 * grams.size + subcarriers * solve_cost(users, users))
        return np.linalg.inv(identity + grams.sum(axis=0))
    count(users * (4 * grams.size + subcarriers * solve_cost(users, 1)))
    sums = (serves.T @ grams.reshape(stations, -1).view(float)).view(complex).reshape(users, subcarriers, users, users)
    return np.linalg.solve(identity + sums, identity[:, None, :, None])[..., 0].transpose(1, 2, 0)
