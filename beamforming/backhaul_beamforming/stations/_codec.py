"""Arrays as they travel. The link is charged for exactly what is encoded here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_emulator import frozen

Encoded = Any  # an array, or a scale and an array of integers


def encode(values: NDArray[Any], payload: str) -> Encoded:
    """`payload` names the type of each real number. Integers are rounded, and scaled to the array's peak."""
    if payload == "float64":
        return frozen(values)
    if payload == "float32":
        return frozen(values.astype(np.complex64 if np.iscomplexobj(values) else np.float32))
    reals = values.view(float)
    scale = float(np.abs(reals).max(initial=0)) / np.iinfo(payload).max or 1.0
    return scale, frozen(np.rint(reals / scale).astype(payload))


def decode(encoded: Encoded, dtype: type) -> NDArray[Any]:
    if type(encoded) is tuple:
        return (encoded[0] * encoded[1]).view(dtype)
    return encoded.astype(dtype, copy=False)


def totals_type(payload: str) -> type:
    """Running totals outgrow their increments, so they need single precision at the least."""
    return np.float64 if payload == "float64" else np.float32
