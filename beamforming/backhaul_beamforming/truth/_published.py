"""What the stations publish, checked against the specification and put into arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.numerics._arrays import (
    ComplexBUKN,
    Real,
    energy,
)
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.truth._scoring import first_out_of_range, first_over_power

_ROUNDING = 1e-6  # allows for an own algorithm that works in single precision


class Inadmissible(ValueError):
    """A station published something that the hardware could not do."""

    def __init__(self, node: int, fault: object) -> None:
        super().__init__(f"the published {fault}")
        self.node = node


def checked_precoders(given: Mapping[int, Any], spec: Specification, antennas: int) -> ComplexBUKN:
    """These stations' precoders. What is not finite passes, and counts as divergence."""
    shape = (len(spec.weights), len(spec.frequencies), antennas)
    precoders = _stacked(given, "precoders", shape, complex, "[U, K, N] = ")
    if (row := first_over_power(precoders, spec.power * (1 + _ROUNDING))) >= 0:
        fault = f"precoders use {energy(precoders[row]):.6g} W, over the limit of {spec.power:.6g} W"
        raise Inadmissible(list(given)[row], fault)
    return precoders


def checked_capacitors(given: Mapping[int, Any], spec: Specification) -> Real:
    """These stations' copies of the RIS setting, [B, M]."""
    copies, (low, high) = _stacked(given, "capacitors", (spec.elements,), float), spec.element.limits
    if (row := first_out_of_range(copies, low - _ROUNDING, high + _ROUNDING)) >= 0:
        raise Inadmissible(list(given)[row], f"capacitors leave their range, {low:g} to {high:g}")
    return copies


def checked_gradients(given: Mapping[int, Any], elements: int) -> Real:
    """These stations' estimates of the sum rate's gradient by the RIS setting, [B, M]."""
    return _stacked(given, "tracked gradients", (elements,), float)


def _stacked(given: Mapping[int, Any], name: str, shape: tuple[int, ...], kind: type, axes: str = "") -> NDArray[Any]:
    stacked: NDArray[Any] = np.empty((len(given), *shape), kind)
    for row, (node, value) in enumerate(given.items()):
        try:
            array: NDArray[Any] = np.asarray(value, kind)
        except (TypeError, ValueError) as error:
            raise Inadmissible(node, error) from None
        if array.shape != shape:
            raise Inadmissible(node, f"{name} have the shape {list(array.shape)}, not {axes}{list(shape)}")
        stacked[row] = array
    return stacked
