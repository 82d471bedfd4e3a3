"""Small complex matrices, one for each subcarrier. Inner loops run along a row, so that they use vector units."""

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count, product_cost

_RIDGES = (1e-15, 1e-13, 1e-11)  # shares of the diagonal. The least that gives a sum of low rank a factor is added
_LARGE = 12  # rows, from which BLAS repays the cost of a call for each subcarrier


def square(factor: Complex) -> Complex:
    """R Rᴴ, for R [K, U, any]."""
    subcarriers, users, columns = factor.shape
    count(subcarriers * product_cost(users, columns, users + 1) // 2)  # it is Hermitian
    return factor @ factor.conj().swapaxes(1, 2) if users >= _LARGE else _square(factor)


@kernel()
def _square(factor: Complex) -> Complex:
    subcarriers, users, columns = factor.shape
    gram = np.empty((subcarriers, users, users), np.complex128)
    for k in range(subcarriers):
        for u in range(users):
            for q in range(u + 1):
                total = 0j
                for n in range(columns):
                    total += factor[k, u, n] * factor[k, q, n].conjugate()
                gram[k, q, u], gram[k, u, q] = total.conjugate(), total
    return gram


@kernel()
def product(left: Complex, right: Complex) -> Complex:
    """Of square matrices."""
    subcarriers, size, _ = left.shape
    result = np.empty_like(left)
    right_re, right_im, row_re, row_im = np.empty((size, size)), np.empty((size, size)), np.empty(size), np.empty(size)
    for k in range(subcarriers):
        for n in range(size):
            for q in range(size):
                right_re[n, q], right_im[n, q] = right[k, n, q].real, right[k, n, q].imag
        for u in range(size):
            for q in range(size):
                row_re[q] = row_im[q] = 0.0
            for n in range(size):
                re, im = left[k, u, n].real, left[k, u, n].imag
                for q in range(size):
                    by_re, by_im = right_re[n, q], right_im[n, q]
                    row_re[q] += re * by_re - im * by_im
                    row_im[q] += re * by_im + im * by_re
            for q in range(size):
                result[k, u, q] = complex(row_re[q], row_im[q])
    return result


@kernel()
def regularised_inverse(gram: Complex, curvature: Real) -> Complex:
    """(I + diag(c) G)⁻¹ by Gauss–Jordan. G is positive semi-definite, so every true pivot is at least 1."""
    subcarriers, size, _ = gram.shape
    inverse = np.empty_like(gram)
    all_re, all_im, row_re, row_im = np.empty((size, size)), np.empty((size, size)), np.empty(size), np.empty(size)
    for k in range(subcarriers):
        for u in range(size):
            for q in range(size):
                all_re[u, q], all_im[u, q] = curvature[k, u] * gram[k, u, q].real, curvature[k, u] * gram[k, u, q].imag
            all_re[u, u] += 1
        for p in range(size):
            pivot = 1 / max(abs(all_re[p, p]), 1.0)  # rounding may fall short
            for q in range(size):
                row_re[q], row_im[q] = all_re[p, q] * pivot, all_im[p, q] * pivot
            row_re[p], row_im[p] = pivot, 0.0
            for u in range(size):
                re, im = all_re[u, p], all_im[u, p]
                for q in range(size):
                    by_re, by_im = row_re[q], row_im[q]
                    all_re[u, q] -= re * by_re - im * by_im
                    all_im[u, q] -= re * by_im + im * by_re
                all_re[u, p], all_im[u, p] = -re * pivot, -im * pivot
            for q in range(size):
                all_re[p, q], all_im[p, q] = row_re[q], row_im[q]
        for u in range(size):
            for q in range(size):
                inverse[k, u, q] = complex(all_re[u, q], all_im[u, q])
    return inverse


def cholesky(gram: Complex) -> Complex:
    """A lower triangular factor of G, or NaN if it has none. However it is rounded, it gives a valid G."""
    subcarriers, size, _ = gram.shape
    count(subcarriers * product_cost(size, size, size + 3) // 6)  # once, since only rounding calls for a second try
    return _cholesky(gram)


@kernel()
def _cholesky(gram: Complex) -> Complex:
    factor = np.zeros_like(gram)
    for ridge in _RIDGES:
        if _factorise(gram, ridge, factor):
            return factor
    factor.fill(np.nan)
    return factor


@kernel()
def _factorise(gram: Complex, ridge: float, factor: Complex) -> bool:
    """Column by column. The earlier columns are kept as planar rows."""
    subcarriers, size, _ = gram.shape
    all_re, all_im, rest_re, rest_im = np.zeros((size, size)), np.zeros((size, size)), np.empty(size), np.empty(size)
    for k in range(subcarriers):
        for p in range(size):
            for u in range(size):
                rest_re[u], rest_im[u] = gram[k, p, u].real, -gram[k, p, u].imag
            rest_re[p] += ridge * rest_re[p] + 1e-200
            for n in range(p):
                re, im = all_re[n, p], all_im[n, p]
                for u in range(size):
                    by_re, by_im = all_re[n, u], all_im[n, u]
                    rest_re[u] -= re * by_re + im * by_im
                    rest_im[u] -= re * by_im - im * by_re
            if not rest_re[p] > 0:
                return False
            rest_im[p], scale = 0.0, 1 / np.sqrt(rest_re[p])
            for u in range(p, size):
                all_re[p, u], all_im[p, u] = rest_re[u] * scale, rest_im[u] * scale
                factor[k, u, p] = complex(all_re[p, u], all_im[p, u])
    return True
