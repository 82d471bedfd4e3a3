"""Array types.

Sizes: B stations, U users, K subcarriers, N antennas, M elements on all surfaces together. A *planar* array
holds complex numbers as [..., 2, last axis], real parts then imaginary, which lets kernels use vector units.

Channels and precoders come in two layouts, so their types name their axes. The kernels of the paper's step take the
subcarriers first, and a channel as fᴴ. Users, files and the linear schemes have the users first, and a channel as f.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

A = TypeVar("A", bound=NDArray[Any])
Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Planar = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
ComplexKUN = Complex
ComplexBKUN = Complex
ComplexUKN = Complex
ComplexBUKN = Complex
ComplexKUU = Complex  # for each subcarrier, a matrix among the users


def to_planar(values: NDArray[Any]) -> Planar:
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), dtype=np.float64)


def to_complex(planar: Planar) -> Complex:
    return planar[..., 0, :].astype(np.complex128) + 1j * planar[..., 1, :]


def energy(values: Complex) -> float:
    return float(np.vdot(values, values).real)


def adjoint(matrices: NDArray[Any]) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def read_only(array: A) -> A:
    array.setflags(write=False)
    return array
