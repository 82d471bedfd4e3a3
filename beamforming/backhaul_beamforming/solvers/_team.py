"""Team MMSE, after Miretti, Björnson and Gesbert: a local MMSE stage, times a correction from what all share."""

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUU, ComplexUKN, Flags, adjoint
from backhaul_beamforming.numerics._operations import count, product_cost, solve_cost
from backhaul_beamforming.solvers._linear import View, central_scales, local_stage


def team_precoders(fresh: View, shared: View, uplink: float, power: float) -> ComplexUKN:
    """T = F·C for one station, which is the first in what is `shared`. The powers are those of the central design."""
    stations, users, subcarriers, antennas = shared.channel.shape
    by_users = product_cost(antennas, users, users)
    count(subcarriers * (stations * (solve_cost(antennas, users) + 2 * by_users) + by_users))
    count(subcarriers * product_cost(users, users, users))
    columns = np.moveaxis(shared.channel, 1, -1)
    whitened = np.linalg.solve(shared.error[:, 0] + np.eye(columns.shape[2]) / uplink, columns)
    grams = adjoint(columns) @ whitened
    common = common_factor(grams, shared.serves)
    scales = central_scales(np.moveaxis(whitened @ common * shared.serves[:, None, None], -1, 1), shared, power)
    stage = np.moveaxis(local_stage(fresh.channel, fresh.error, uplink), 0, -1)
    precoders = scales * np.moveaxis(stage @ (common + grams[0] @ common) * fresh.serves, -1, 0)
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
