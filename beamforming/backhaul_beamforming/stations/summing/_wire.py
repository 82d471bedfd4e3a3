"""A contribution to the shared sum, and its form on the wire."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming._arrays import Complex, Real
from backhaul_emulator import frozen

FINE, COARSE = "int16", "int8"
SCALARS = 3  # that end the vector, and travel unrounded


class Contribution(NamedTuple):
    """One station's, or the sum of several."""

    factor: Complex  # R of the term R Rᴴ of G, [K, U, any]
    vector: Real  # the pull on the RIS as 2M reals, and the scalars


class Packed(NamedTuple):
    """Each user's rows of the factor have a scale of their own, since users' gains differ by decades.

    So does each column of a triangular factor, whose first columns hold the dominant stations.
    """

    numbers: NDArray[Any]
    scales: NDArray[np.float64]  # of those rows, the pull and those columns; and then the scalars themselves


class Wire:
    """Packs the contributions of one problem. Of a lower triangular factor the zeros are left out."""

    def __init__(self, subcarriers: int, users: int, columns: int, elements: int, triangular: bool) -> None:
        self._shape, self._users, self._is_triangular = (subcarriers, users, columns), users, triangular
        self._kept, self._starts = _layout(self._shape, elements, triangular)
        self._lengths = np.diff(self._starts)

    def pack(self, contribution: Contribution, precision: str) -> Packed:
        (factor, vector), columns = contribution, np.zeros(0)
        if self._is_triangular:
            sizes = np.abs(factor)
            columns = (sizes / (sizes.max(axis=(0, 2))[:, None] + 1e-300)).max(axis=(0, 1)) + 1e-100
            factor = factor / columns
        reals = np.concatenate([factor.take(self._kept).view(float), vector[:-SCALARS], [0]])
        scales = np.maximum.reduceat(np.abs(reals), self._starts[:-1]) + 1e-300
        if precision.startswith("int"):
            scales /= _largest(precision)
            numbers = np.rint(reals[:-1] / scales.repeat(self._lengths))
        else:
            numbers = reals[:-1] / scales.repeat(self._lengths)
        return Packed(frozen(numbers.astype(precision)), frozen(np.concatenate([scales, columns, vector[-SCALARS:]])))

    def unpack(self, packed: Packed) -> Contribution:
        reals = packed.numbers * packed.scales[: self._users + 1].repeat(self._lengths)
        factor, split = np.zeros(self._shape, complex), self._starts[self._users]
        factor.put(self._kept, reals[:split].view(complex))
        if self._is_triangular:
            factor *= packed.scales[self._users + 1 : -SCALARS]
        return Contribution(factor, np.concatenate([reals[split:], packed.scales[-SCALARS:]]))


@cache
def _largest(precision: str) -> int:
    return int(np.iinfo(precision).max)


@cache
def _layout(shape: tuple[int, int, int], elements: int, triangular: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """The factor's entries that are sent, user by user, and where each group with one scale starts among the reals."""
    places = np.arange(np.prod(shape)).reshape(shape)
    rows = [places[:, user, : user + 1 if triangular else None].ravel() for user in range(shape[1])]
    lengths = [*(2 * len(row) for row in rows), 2 * elements]
    return np.concatenate(rows), np.cumsum([0, *lengths])
