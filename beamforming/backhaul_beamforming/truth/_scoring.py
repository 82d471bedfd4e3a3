"""What the observer works out from all stations at once."""

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import (
    ComplexBUKN,
    ComplexKUN,
    Planar,
    Real,
)
from backhaul_beamforming.numerics._jit import kernel


@kernel(reorder_sums=True)
def joint_effective(
    direct: Planar, bs_ris: Planar, ris_ue: Planar, reflection: Planar, stations: NDArray[np.intp]
) -> ComplexKUN:
    """fᴴ of these stations side by side, [K, U, B·N]. `direct` and `bs_ris` have all stations on a first axis."""
    _, subcarriers, users, _, antennas = direct.shape
    elements = reflection.shape[2]
    effective = np.empty((subcarriers, users, len(stations) * antennas), np.complex128)
    onward_re, onward_im = np.empty((users, elements)), np.empty((users, elements))  # gᴴΦ, which all stations share
    for k in range(subcarriers):
        for u in range(users):
            for m in range(elements):
                g_re, g_im = ris_ue[k, u, 0, m], ris_ue[k, u, 1, m]
                onward_re[u, m] = g_re * reflection[k, 0, m] + g_im * reflection[k, 1, m]
                onward_im[u, m] = g_re * reflection[k, 1, m] - g_im * reflection[k, 0, m]
        for column in range(effective.shape[2]):
            b, n = stations[column // antennas], column % antennas
            for u in range(users):
                re = im = 0.0
                for m in range(elements):
                    h_re, h_im = bs_ris[b, k, n, 0, m], bs_ris[b, k, n, 1, m]
                    re += onward_re[u, m] * h_re - onward_im[u, m] * h_im
                    im += onward_re[u, m] * h_im + onward_im[u, m] * h_re
                effective[k, u, column] = complex(direct[b, k, u, 0, n] + re, im - direct[b, k, u, 1, n])
    return effective


@kernel()
def first_over_power(precoders: ComplexBUKN, limit: float) -> int:
    """The first station that uses more than the limit, or −1. What is not finite passes."""
    for b in range(len(precoders)):
        used = 0.0
        for value in precoders[b].flat:
            used += value.real**2 + value.imag**2
        if limit < used < np.inf:
            return b
    return -1


@kernel()
def first_out_of_range(copies: Real, low: float, high: float) -> int:
    """The first row with a value beyond these, or −1. A row with a NaN passes."""
    for b in range(len(copies)):
        is_out = has_nan = False
        for m in range(copies.shape[1]):
            is_out |= (copies[b, m] < low) | (copies[b, m] > high)
            has_nan |= copies[b, m] != copies[b, m]
        if is_out and not has_nan:
            return b
    return -1


@kernel()
def mean_and_spread(copies: Real) -> tuple[Real, float]:
    """The mean of the rows, and the largest RMS distance of one from it. Equal rows give exactly zero."""
    count, elements = copies.shape
    shift, mean = np.zeros(elements), np.empty(elements)
    for b in range(count):
        for m in range(elements):
            shift[m] += copies[b, m] - copies[0, m]
    for m in range(elements):
        shift[m] /= count
        mean[m] = copies[0, m] + shift[m]
    worst = 0.0
    for b in range(count):
        squares = 0.0
        for m in range(elements):
            squares += (copies[b, m] - copies[0, m] - shift[m]) ** 2
        worst = np.maximum(worst, squares)
    return mean, np.sqrt(worst / max(elements, 1))
