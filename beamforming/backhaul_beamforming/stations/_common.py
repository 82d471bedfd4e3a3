"""What every SCA station does alike: start, show its answer, and test the ε rule."""

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.numerics._operations import Meter, count
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import matched_filter, rates_cost, user_rates
from backhaul_emulator import Node

MESSAGES_PER_TIMEOUT = 16  # enough that a lossy link is not taken for a dead one
PROGRESS_PER_MEMORY = 5.0  # progress is capped, and so steps stay large, while the channel ages
_SMOOTHING = 0.1


def publish(node: Node, precoders: Complex, capacitors: Real) -> None:
    node.publish(precoders=precoders.swapaxes(0, 1), capacitors=capacitors)


async def begin(node: Node, meter: Meter, sample: LocalChannel) -> tuple[Complex, Complex]:
    """Transmit with full-power matched filters for equal capacitors. Returns fᴴ and the precoders."""
    spec: Specification = node.local.spec
    effective = sample.effective(spec.start_reflection)
    precoders = matched_filter(effective, spec.power)
    await node.spend(meter.take())
    publish(node, precoders, spec.start_capacitors())
    return effective, precoders


def smoothed(mean: float, value: float) -> float:
    return mean + _SMOOTHING * (value - mean) if mean else value


def totals_type(precision: str) -> type:
    """Running totals outgrow their increments, so they need single precision at the least."""
    return np.float64 if precision == "float64" else np.float32


class EpsilonRule:
    """Fires when the sum rate, as this station estimates it, moved by at most ε since its last step."""

    def __init__(self, epsilon: float | None, weights: Real) -> None:
        self._epsilon, self._weights = epsilon, weights
        self._last = float("inf")

    def fires(self, received: Complex) -> bool:
        if self._epsilon is None:
            return False
        count(rates_cost(received))
        last, self._last = self._last, float(self._weights @ user_rates(received)) / len(received)
        return abs(self._last - last) <= self._epsilon
