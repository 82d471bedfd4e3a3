"""A contribution to the shared sum, and its form on the wire."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count

FINE, COARSE = "int16", "int8"
_LARGEST = {"int16": 2**15 - 1, "int8": 2**7 - 1}
_NAMES = {np.dtype(name): name for name in ("float64", "float32", *_LARGEST)}
_TO_PACK = 4  # operations for each number: two scales, the search for the peak, and rounding
SCALARS = 4  # that end the vector, and travel unrounded
LEVELS = 3


class Contribution(NamedTuple):
    """One station's, or the sum of several."""

    factor: Complex  # R of the term R Rᴴ + diag(d) of G, [K, U, any]
    vector: Real  # the pull on the RIS as 2M reals, its three scalars, and the square of the excess load
    levels: Real  # the logarithm of the plan's powers, d, and the scattered interference, [3, K, U]


class Rounded(NamedTuple):
    """A contribution as it travels.

    Each user's rows of the factor have a scale of their own, since users' gains differ by decades. So does each column
    of a triangular factor, whose first columns hold the dominant stations. The last two levels travel as log(1 + x),
    and only if they are not all zero.
    """

    numbers: NDArray[Any]
    scales: NDArray[np.float64]  # of those rows, the pull and those columns; and then the scalars themselves
    levels: NDArray[Any]
    level_scales: NDArray[np.float64]

    @property
    def precision(self) -> str:
        return _NAMES[self.numbers.dtype]

    @property
    def size(self) -> int:
        return self.numbers.nbytes + self.scales.nbytes + self.levels.nbytes + self.level_scales.nbytes


class Packer:
    """Packs the contributions of one problem. Of a lower triangular factor the zeros are left out."""

    def __init__(self, subcarriers: int, users: int, columns: int, elements: int, triangular: bool) -> None:
        self._shape, self._is_triangular = (subcarriers, users, columns), triangular
        self._cells = subcarriers * users
        self._numbers = 2 * (subcarriers * (users * (users + 1) // 2 if triangular else users * columns) + elements)

    def pack(self, contribution: Contribution, precision: str) -> Rounded:
        factor, vector, levels = contribution
        numbers, largest = np.empty(self._numbers, precision), _LARGEST.get(precision, 0)
        scales = _pack(factor, vector, self._is_triangular, largest, numbers)
        rounded = Rounded(numbers, scales, *_pack_levels(levels, largest, numbers))
        count(_TO_PACK * (self._numbers + rounded.levels.size) + FUNCTION * (rounded.levels.size - self._cells))
        return rounded

    def unpack(self, rounded: Rounded) -> Contribution:
        count(self._numbers + rounded.levels.size + FUNCTION * (rounded.levels.size - self._cells))
        factor = np.zeros(self._shape, complex)
        vector = _unpack(rounded.numbers, rounded.scales, self._is_triangular, factor)
        return Contribution(factor, vector, _unpack_levels(rounded.levels, rounded.level_scales, *self._shape[:2]))


@kernel()
def _pack_levels(levels: Real, largest: int, like: NDArray[Any]) -> tuple[NDArray[Any], Real]:
    rows, cells = 1, levels[0].size
    reals = levels.reshape(LEVELS, cells).copy()
    for row, cell in np.ndindex(LEVELS - 1, cells):
        if reals[1 + row, cell]:
            rows, reals[1 + row, cell] = LEVELS, np.log1p(reals[1 + row, cell])
    numbers, scales = np.empty((rows, cells), like.dtype), np.empty(rows)
    for row in range(rows):
        scales[row] = _scale_down(reals[row], largest, numbers[row])
    return numbers, scales


@kernel()
def _unpack_levels(numbers: NDArray[Any], scales: Real, subcarriers: int, users: int) -> Real:
    levels = np.zeros((LEVELS, subcarriers, users))
    for row, k, u in np.ndindex(len(numbers), subcarriers, users):
        real = numbers[row, k * users + u] * scales[row]
        levels[row, k, u] = np.expm1(real) if row else real
    return levels


@kernel()
def _pack(factor: Complex, vector: Real, triangular: bool, largest: int, numbers: NDArray[Any]) -> Real:
    """Fills in the numbers, user by user and then the pull, and returns the scales. `largest` is 0 for floats."""
    subcarriers, users, columns = factor.shape
    scaled_columns = columns if triangular else 0
    scales, reals = np.empty(users + 1 + scaled_columns + SCALARS), np.empty(len(numbers))
    shrink = np.ones(columns)
    if triangular:
        for n, scale in enumerate(_column_scales(factor)):
            scales[users + 1 + n], shrink[n] = scale, 1 / scale
    end = 0
    for u in range(users):
        start = end
        for k in range(subcarriers):
            for n in range(u + 1 if triangular else columns):
                reals[end], reals[end + 1] = factor[k, u, n].real * shrink[n], factor[k, u, n].imag * shrink[n]
                end += 2
        scales[u] = _scale_down(reals[start:end], largest, numbers[start:end])
    scales[users] = _scale_down(vector[:-SCALARS], largest, numbers[end:])
    for back in range(1, SCALARS + 1):
        scales[-back] = vector[-back]
    return scales


@kernel()
def _column_scales(factor: Complex) -> Real:
    """Each column's largest entry, once every user's largest is 1."""
    subcarriers, users, columns = factor.shape
    powers, own = np.zeros(columns), np.empty(columns)
    for u in range(users):
        peak = 0.0
        for n in range(u + 1):
            own[n] = 0.0
            for k in range(subcarriers):
                own[n] = max(own[n], factor[k, u, n].real ** 2 + factor[k, u, n].imag ** 2)
            peak = max(peak, own[n])
        for n in range(u + 1):
            powers[n] = max(powers[n], own[n] / (peak + 1e-300))
    for n in range(columns):
        powers[n] = np.sqrt(powers[n]) + 1e-100
    return powers


@kernel()
def _scale_down(reals: Real, largest: int, numbers: NDArray[Any]) -> float:
    """The scale is NaN if any of the reals is."""
    peak = 0
    for bits in reals.view(np.int64):  # without their signs, floats are ordered as their bits are, with NaN last
        peak = max(peak, bits & (2**63 - 1))
    scale = (np.int64(peak).view(np.float64) + 1e-290) / max(largest, 1)
    shrink = 1 / scale
    for index in range(len(reals)):
        numbers[index] = np.rint(reals[index] * shrink) if largest else reals[index] * shrink
    return scale


@kernel()
def _unpack(numbers: NDArray[Any], scales: Real, triangular: bool, factor: Complex) -> Real:
    """Fills in the factor, and returns the vector."""
    subcarriers, users, columns = factor.shape
    at = 0
    for u in range(users):
        for k in range(subcarriers):
            for n in range(u + 1 if triangular else columns):
                scale = scales[u] * scales[users + 1 + n] if triangular else scales[u]
                factor[k, u, n] = complex(numbers[at] * scale, numbers[at + 1] * scale)
                at += 2
    pull, scale = numbers[at:], scales[users]
    vector = np.empty(len(pull) + SCALARS)
    for index in range(len(pull)):
        vector[index] = pull[index] * scale
    for back in range(1, SCALARS + 1):
        vector[-back] = scales[-back]
    return vector
