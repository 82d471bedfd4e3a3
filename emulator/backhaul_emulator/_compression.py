"""Smaller forms of an array for the wire. A link is charged for exactly what they hold."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul_emulator._payload import frozen

PRECISIONS = ("float64", "float32", "int16", "int8")
_DOUBLE, _COMPLEX = np.dtype(float), np.dtype(complex)


class _Scaled(NamedTuple):
    scale: float
    integers: NDArray[Any]


class _ScaledComplex(_Scaled):
    """Its last axis holds real and imaginary parts in turn."""


class _Sparse(NamedTuple):
    shape: tuple[int, ...]
    indices: NDArray[Any]
    values: Any


def check_precision(precision: str) -> None:
    if precision not in PRECISIONS:
        raise ValueError(f"the precision is one of {', '.join(PRECISIONS)}, not {precision!r}")


def quantise(values: ArrayLike, precision: str) -> Any:
    """The array with each real number as float64, float32, int16 or int8. Integers are scaled to the array's peak."""
    array = np.asarray(values)
    is_complex = array.dtype.kind == "c"
    if precision == "float64":
        return frozen(array.astype(complex if is_complex else float))
    if precision == "float32":
        return frozen(array.astype(np.complex64 if is_complex else np.float32))
    check_precision(precision)
    reals = np.ascontiguousarray(array, complex).view(float) if is_complex else array.astype(float)
    scale = float(np.abs(reals).max(initial=0)) / np.iinfo(precision).max or 1.0
    integers = frozen(np.array(np.rint(reals / scale), precision))
    return _ScaledComplex(scale, integers) if is_complex else _Scaled(scale, integers)


def top_k(values: ArrayLike, k: int, precision: str = "float64") -> Any:
    """The array's k entries of largest magnitude, with their places in the fewest bytes that can name them."""
    if k < 0:
        raise ValueError(f"k counts entries, so it cannot be {k}")
    array = np.asarray(values)
    places = np.sort(np.argsort(-np.abs(array.ravel() + 0.0), kind="stable")[:k])
    indices = frozen(places.astype(np.min_scalar_type(max(array.size - 1, 0))))
    return _Sparse(array.shape, indices, quantise(array.ravel()[places], precision))


def restore(payload: Any) -> NDArray[Any]:
    """The double-precision array that a result of `quantise` or `top_k` stands for. Copy it before changing it."""
    if isinstance(payload, np.ndarray):
        if payload.dtype is _DOUBLE or payload.dtype is _COMPLEX:
            return payload
        return payload.astype(complex if payload.dtype.kind == "c" else float, copy=False)
    if isinstance(payload, _Scaled):
        reals = payload.scale * payload.integers
        return reals.view(complex) if isinstance(payload, _ScaledComplex) else reals
    kept = restore(payload.values)
    array = np.zeros(payload.shape, kept.dtype)
    array.flat[payload.indices] = kept
    return array
