"""The SCA step of one station: section III of the paper, with its misprints corrected."""

from dataclasses import dataclass

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    ComplexKUN,
    ComplexKUU,
    Real,
)
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import count
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import precoder_gradient, rate_derivatives, rates_cost, terms_cost

_PER_PRECODER = 85  # operations for each entry: 44 for the linear term, 35 for the maximiser and 6 for the move
_PER_CAPACITOR = 16
_NEARLY_MET = 1 + 1e-6


@dataclass(frozen=True)
class StepRule:
    """A step size: scale / (t + offset)^exponent, kept between `floor` and 1."""

    scale: float = 1.0
    offset: float = 2.0
    exponent: float = 1.0
    floor: float = 0.0

    def __call__(self, t: float) -> float:
        return min(1.0, max(self.floor, self.scale / (t + self.offset) ** self.exponent))


@dataclass(frozen=True)
class ScaOptions:
    """The settings of the SCA step."""

    tau: float = 0.01
    alpha: StepRule = StepRule()
    rho: StepRule = StepRule(exponent=0.99)
    cooperation: bool = True
    as_printed: bool = False
    epsilon: float | None = None
    # Capacitors follow `alpha`, `rho` and `tau` too, unless they are given rules of their own.
    capacitor_alpha: StepRule | None = None
    capacitor_rho: StepRule | None = None
    capacitor_stiffness: float = 0.0  # if positive, τ as a multiple of the gradient's RMS


# robust-sca's step sizes. Precoders keep a floor under α, since they must follow the capacitors and the channel.
SEPARATE_STEPS = ScaOptions(
    alpha=StepRule(floor=0.2),
    capacitor_alpha=StepRule(scale=4, offset=5, floor=0.01),
    capacitor_rho=StepRule(scale=0.5, exponent=0),
    capacitor_stiffness=1.2,
)


class Iterate:
    """A station's variables x_b and accumulation vectors d_b.

    `t` counts progress. A step at `pace` below 1 is that fraction of a full step, and counts as much.
    """

    def __init__(self, spec: Specification, options: ScaOptions, precoders: ComplexKUN) -> None:
        self.precoders = precoders
        self.capacitors = spec.start_capacitors()
        self.t = 0.0
        self.options, self._spec = options, spec
        self._accumulated_w = np.zeros_like(precoders)
        self._accumulated_c = np.zeros_like(self.capacitors)
        self._is_first = True  # ρ⁰ = 1

    def step_precoders(self, effective: ComplexKUN, received: ComplexKUU, pace: float = 1.0) -> ComplexKUU:
        """Solve OP_w, and move toward the solution. Returns the sum rate's sensitivity before the move."""
        options, spec = self.options, self._spec
        rho = 1.0 if self._is_first else options.rho(self.t)
        self.precoders, sensitivity, rounds = _precoder_step(
            effective, received, spec.weights, self.precoders, self._accumulated_w,
            rho, 1.0 if self._is_first else rho * pace, pace * options.alpha(self.t),
            options.tau, spec.power, options.cooperation, options.as_printed,
        )  # fmt: skip
        count(rates_cost(received) + terms_cost(effective) + _PER_PRECODER * effective.size)
        count(damping_cost(len(effective) * effective.shape[1], rounds))
        return sensitivity

    def step_capacitors(self, gradient: Real, pace: float = 1.0, t: float | None = None) -> None:
        """Solve OP_c for `gradient`, the paper's γ + π, and move toward the solution. This ends the step.

        The step sizes are those of the progress `t`, by default this station's own.
        """
        options, t = self.options, self.t if t is None else t
        rho = 1.0 if self._is_first else pace * (options.capacitor_rho or options.rho)(t)
        alpha = pace * (options.capacitor_alpha or options.alpha)(t)
        self.capacitors = _capacitor_step(
            self.capacitors, gradient, self._accumulated_c,
            rho, alpha, options.tau, options.capacitor_stiffness, *self._spec.element.limits,
        )  # fmt: skip
        count(_PER_CAPACITOR * len(gradient))
        self.t += pace
        self._is_first = False


@kernel()
def _precoder_step(
    effective: ComplexKUN,
    received: ComplexKUU,
    weights: Real,
    precoders: ComplexKUN,
    accumulated: ComplexKUN,
    rho: float,
    learning: float,
    alpha: float,
    tau: float,
    power: float,
    cooperation: bool,
    as_printed: bool,
) -> tuple[ComplexKUN, ComplexKUU, int]:
    """w + α(ŵ − w) for the best response ŵ, the sensitivity, and the rounds of `least_damping`."""
    sensitivity, curvature = rate_derivatives(received, weights)
    own, pricing = precoder_gradient(effective, sensitivity)
    if not cooperation:
        pricing.fill(0)
    linear = _linear_term(effective, curvature, precoders, own, pricing, accumulated, rho, learning, tau, as_printed)
    for k, u in np.ndindex(curvature.shape):
        curvature[k, u] *= rho
    stepped, rounds = maximise_surrogate(effective, curvature, linear, tau, power)
    for at in np.ndindex(stepped.shape):
        stepped[at] = precoders[at] + alpha * (stepped[at] - precoders[at])
    return stepped, sensitivity, rounds


@kernel()
def _linear_term(
    effective: ComplexKUN,
    curvature: Real,
    precoders: ComplexKUN,
    own: ComplexKUN,
    pricing: ComplexKUN,
    accumulated: ComplexKUN,
    rho: float,
    learning: float,
    tau: float,
    as_printed: bool,
) -> ComplexKUN:
    """q = 2ρ(e − c·r)f + ρπ + (1 − ρ)d + τw, after moving d, in place, toward the gradient by `learning`.

    As printed, the first term lacks its ρ, and π and d are derivatives by w*, which is half the gradient.
    """
    first, printed = (1.0, 0.5) if as_printed else (rho, 1.0)
    linear = np.empty_like(precoders)
    for k, u in np.ndindex(curvature.shape):
        signal = 0j
        for n in range(precoders.shape[2]):
            signal += effective[k, u, n] * precoders[k, u, n]
        for n in range(precoders.shape[2]):
            at = (k, u, n)
            surrogate = own[at] + 2 * curvature[k, u] * signal * effective[at].conjugate()  # 2(e − c·r)f
            accumulated[at] += learning * (printed * (own[at] + pricing[at]) - accumulated[at])
            linear[at] = first * surrogate + rho * printed * pricing[at] + (1 - rho) * accumulated[at]
            linear[at] += tau * precoders[at]
    return linear


@kernel()
def _capacitor_step(
    capacitors: Real,
    gradient: Real,
    accumulated: Real,
    rho: float,
    alpha: float,
    tau: float,
    stiffness: float,
    low: float,
    high: float,
) -> Real:
    """c̆ = c + α(ĉ − c) with ĉ = clip(c + [ρ(γ + π) + (1 − ρ)d]/τ), after updating d in place."""
    direction, squares = np.empty_like(gradient), 0.0
    for m in range(len(gradient)):
        accumulated[m] += rho * (gradient[m] - accumulated[m])
        direction[m] = rho * gradient[m] + (1 - rho) * accumulated[m]
        squares += direction[m] ** 2
    if stiffness > 0 and squares > 1e-300:
        tau = stiffness * np.sqrt(squares / len(gradient))
    stepped = np.empty_like(capacitors)
    for m in range(len(gradient)):
        best_response = np.minimum(np.maximum(capacitors[m] + direction[m] / tau, low), high)
        stepped[m] = capacitors[m] + alpha * (best_response - capacitors[m])
    return stepped


@kernel()
def maximise_surrogate(
    effective: ComplexKUN, curvature: Real, linear: ComplexKUN, tau: float, power: float
) -> tuple[ComplexKUN, int]:
    """w = ½(Q + λI)⁻¹q for Q = c·ffᴴ + τ/2·I, with the least λ ≥ 0 that keeps ‖w‖² ≤ P; and the rounds that λ took.

    Q has one eigenvalue along f and another across it, so q is split that way and no matrix is inverted.
    """
    subcarriers, users, antennas = effective.shape
    along = np.empty_like(linear)
    stiffness, energy_along = np.empty((subcarriers, users)), np.empty((subcarriers, users))
    energy_across = 0.0
    for k in range(subcarriers):
        for u in range(users):
            gain, overlap = 0.0, 0j
            for n in range(antennas):
                gain += effective[k, u, n].real ** 2 + effective[k, u, n].imag ** 2
                overlap += effective[k, u, n] * linear[k, u, n] * 0.5
            share = complex(overlap.real / gain, overlap.imag / gain) if gain > 1e-300 else 0j
            stiffness[k, u], energy_along[k, u] = curvature[k, u] * gain, (share.conjugate() * overlap).real
            for n in range(antennas):
                along[k, u, n] = share * effective[k, u, n].conjugate()
                across = linear[k, u, n] * 0.5 - along[k, u, n]
                energy_across += across.real**2 + across.imag**2
    damping, rounds = least_damping(stiffness.ravel(), energy_along.ravel(), energy_across, tau / 2, power)
    best = np.empty_like(linear)
    for k in range(subcarriers):
        for u in range(users):
            for n in range(antennas):
                part = along[k, u, n]
                best[k, u, n] = part * (1 / (stiffness[k, u] + damping)) + (linear[k, u, n] * 0.5 - part) * (
                    1 / damping
                )
    return best, rounds


@kernel()
def least_damping(
    stiffness: Real, energy_along: Real, energy_across: float, least: float, power: float
) -> tuple[float, int]:
    """τ/2 + λ, by Newton's method on 1/‖w‖, which is concave and so is approached from below; and its rounds.

    Those that only polish the last digits count as one. Rounding decides their number, and must not move a run's times.
    """
    damping, rounds = least, 1
    for _ in range(100):
        used, fall = energy_across / damping**2, energy_across / damping**3
        for index in range(len(stiffness)):
            inverse = 1 / (stiffness[index] + damping)
            used += energy_along[index] * inverse**2
            fall += energy_along[index] * inverse**3
        if used > power * _NEARLY_MET:
            rounds += 1
        if used <= power * (1 + 1e-14):
            break
        damping += used / fall * (np.sqrt(used / power) - 1)
    return damping, rounds


def damping_cost(terms: int, rounds: int) -> int:
    return 8 * terms * rounds
