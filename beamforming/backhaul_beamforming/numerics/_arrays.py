"""Array types.

Sizes: B stations, U users, K subcarriers, N antennas, M elements on all surfaces together. A *planar* array
holds complex numbers as [..., 2, last axis], real parts then imaginary, which lets kernels use vector units.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

A = TypeVar("A", bound=NDArray[Any])
Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Planar = NDArray[np.floating[Any]]


def to_planar(values: NDArray[Any]) -> Planar:
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), dtype=np.float64)


def to_complex(planar: Planar) -> Complex:
    return planar[..., 0, :].astype(np.complex128) + 1j * planar[..., 1, :]


def energy(values: Complex) -> float:
    return float(np.vdot(values, values).real)


def read_only(array: A) -> A:
    array.setflags(write=False)
    return array
