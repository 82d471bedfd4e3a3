"""Centralised designs on the true element model, by L-BFGS-B. They find a local optimum, not a bound."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    ComplexBKUN,
    ComplexKUN,
    Real,
)
from backhaul_beamforming.numerics._operations import count, product_cost, solve_cost
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._elements import Ideal, fit_settings
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import (
    cross_terms,
    precoder_gradient,
    rate_derivatives,
    rates_cost,
    terms_cost,
    user_rates,
)
from backhaul_beamforming.solvers._high_snr import clearly_better, crawls, quieter
from backhaul_beamforming.solvers._lookahead import priced_precoders

_CAPACITOR_SCALE = 10.0  # pF per unit of the variable: the rate is far stiffer in the unit-norm precoders

_PER_EVALUATION = 10  # operations for each variable, to scale it and its slope
# An iteration of L-BFGS-B runs about 14 times through each of its remembered pairs, with a product and a sum.
_PER_PAIR, _PAIRS = 28, 10


class Design(NamedTuple):
    """Every station's precoders, and the RIS setting."""

    precoders: ComplexBKUN
    capacitors: Real


def joint_design(channels: Sequence[LocalChannel], spec: Specification, iterations: int) -> Design:
    """Precoders and capacitors together."""
    design = _joint_ascent(channels, spec, iterations)
    if not crawls(rates := design_rates(channels, spec, design)):
        return design
    capacitors = _joint_ascent(channels, quieter(spec, rates), iterations).capacitors
    return _or_priced(design, channels, spec, iterations, capacitors)


def precoder_design(
    channels: Sequence[LocalChannel],
    spec: Specification,
    iterations: int,
    capacitors: Real,
    start: ComplexBKUN | None = None,
) -> Design:
    """The precoders for capacitors that are given."""
    design = ascend(channels, spec, capacitors, start, iterations, tune_capacitors=False)
    if not crawls(design_rates(channels, spec, design)):
        return design
    return _or_priced(design, channels, spec, iterations, capacitors)


def random_design(
    channels: Sequence[LocalChannel], spec: Specification, iterations: int, rng: Callable[[], np.random.Generator]
) -> Design:
    """Uniformly random capacitors, from the generator that `rng` gives, and the precoders for them."""
    return precoder_design(channels, spec, iterations, rng().uniform(*spec.element.limits, spec.elements))


def _joint_ascent(channels: Sequence[LocalChannel], spec: Specification, iterations: int) -> Design:
    """One ascent in precoders and capacitors.

    A capacitor cannot cross the phases that the circuit does not reach, which traps a direct ascent in poorer
    optima. So the start is the nearest fit to a design for ideal elements, whose phases turn freely.
    """
    precoders, capacitors = None, spec.start_capacitors()
    if spec.elements and not isinstance(spec.element, Ideal):
        ideal = replace(spec, element=Ideal())
        precoders, phases = _joint_ascent(channels, ideal, 1 + iterations // 4)
        capacitors = fit_settings(spec.element, np.exp(1j * phases)[None], spec.frequencies.mean(keepdims=True))
    return ascend(channels, spec, capacitors, precoders, iterations, tune_capacitors=spec.elements > 0)


def _or_priced(
    design: Design, channels: Sequence[LocalChannel], spec: Specification, iterations: int, capacitors: Real
) -> Design:
    """The design, or an ascent from precoders that null the interference in closed form if that is better."""
    start = priced_precoders(_effective(channels, spec, capacitors), spec)
    rival = ascend(channels, spec, capacitors, start, iterations, tune_capacitors=False)
    is_better = clearly_better(design_rates(channels, spec, rival), design_rates(channels, spec, design), spec)
    return rival if is_better else design


def _effective(channels: Sequence[LocalChannel], spec: Specification, capacitors: Real) -> ComplexBKUN:
    reflection = spec.respond(capacitors)[0]
    return np.stack([channel.effective(reflection) for channel in channels])


def design_rates(channels: Sequence[LocalChannel], spec: Specification, design: Design) -> Real:
    received = cross_terms(stacked(_effective(channels, spec, design.capacitors)), stacked(design.precoders))
    count(rates_cost(received))
    return user_rates(received) / len(received)


def starting_precoders(effective: ComplexBKUN, spec: Specification) -> ComplexBKUN:
    """Regularised zero forcing for fᴴ, with the busiest station at full power.

    Users get slightly different shares, since equal ones are a saddle point when channels coincide.
    """
    joint = stacked(effective)
    subcarriers, users, antennas = joint.shape
    count(subcarriers * (product_cost(users, antennas, users) + solve_cost(users, antennas)) + 20 * joint.size)
    gram = joint @ joint.conj().swapaxes(1, 2)
    loading = subcarriers * users / (len(effective) * spec.power) + 1e-13 * np.abs(gram).max()
    beams = np.linalg.solve(gram + loading * np.eye(users), joint).conj().astype(complex)
    beams /= np.abs(beams).max() or 1
    shares = np.sqrt(spec.weights) * (1 + 0.05 * np.arange(users) / users)
    beams *= shares[:, None] / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True), 1e-9)
    precoders = unstacked(beams, len(effective))
    return precoders * np.sqrt(spec.power) / (_norms(precoders).max() or 1)


def stacked(per_station: ComplexBKUN) -> ComplexKUN:
    """As one station with all B·N antennas."""
    return np.concatenate(list(per_station), axis=2)


def unstacked(joint: ComplexKUN, stations: int) -> ComplexBKUN:
    return np.stack(np.split(joint, stations, axis=2))


def ascend(
    channels: Sequence[LocalChannel],
    spec: Specification,
    capacitors: Real,
    start: ComplexBKUN | None,
    iterations: int,
    tune_capacitors: bool,
) -> Design:
    """The variables are each station's direction v, its amplitude a ≤ 1 (w = a√P v/‖v‖), and the capacitors."""
    from scipy.optimize import Bounds, minimize

    stations, fixed = len(channels), _effective(channels, spec, capacitors)
    start = starting_precoders(fixed, spec) if start is None else start
    directions = start / np.maximum(_norms(start), 1e-300)
    split = [2 * directions.size, 2 * directions.size + stations]
    fixed = stacked(fixed)

    def unpack(x: Real) -> tuple[ComplexBKUN, Real, Real, Real]:
        v = x[: split[0]].view(complex).reshape(directions.shape)
        norms = np.maximum(_norms(v), 1e-150)
        amplitudes = np.sqrt(spec.power) * x[split[0] : split[1], None, None, None]
        settings = np.clip(x[split[1] :] * _CAPACITOR_SCALE, *spec.element.limits) if tune_capacitors else capacitors
        return v / norms, norms, amplitudes, settings

    def rate_and_gradient(x: Real) -> tuple[float, Real]:
        unit, norms, amplitudes, settings = unpack(x)
        precoders, effective, by_setting = unit * amplitudes, fixed, np.empty(0)
        if tune_capacitors:
            reflection, slope = spec.respond(settings)
            effective = np.concatenate([channel.effective(reflection) for channel in channels], axis=2)
        received = cross_terms(effective, stacked(precoders))
        count(2 * rates_cost(received) + terms_cost(effective) + _PER_EVALUATION * len(x))
        sensitivity, _ = rate_derivatives(received, spec.weights)
        gradient = unstacked(np.add(*precoder_gradient(effective, sensitivity)), stations)
        if tune_capacitors:
            parts = [c.capacitor_gradient(slope, sensitivity, w) for c, w in zip(channels, precoders, strict=True)]
            by_setting = np.sum(parts, axis=0) * _CAPACITOR_SCALE
        radial = (unit.conj() * gradient).real.sum(axis=(1, 2, 3), keepdims=True)
        by_direction = np.ascontiguousarray((gradient - radial * unit) * (amplitudes / norms)).ravel().view(float)
        slopes = np.concatenate([by_direction, radial.ravel() * np.sqrt(spec.power), by_setting])
        return float(spec.weights @ user_rates(received)), slopes

    tuned = capacitors / _CAPACITOR_SCALE if tune_capacitors else np.empty(0)
    x = np.concatenate(
        [directions.ravel().view(float), np.minimum(_norms(start).ravel() / np.sqrt(spec.power), 1), tuned]
    )
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    low[split[0] :], high[split[0] :] = 0, 1
    low[split[1] :], high[split[1] :] = np.divide(spec.element.limits, _CAPACITOR_SCALE)
    if (first_rate := rate_and_gradient(x)[0]) > 1e-200:  # the cost is relative, so weak channels converge too

        def cost(x: Real) -> tuple[float, Real]:
            rate, gradient = rate_and_gradient(x)
            return -rate / first_rate, -gradient / first_rate

        options = {"maxiter": iterations, "maxfun": 3 * iterations, "ftol": 1e-11, "gtol": 1e-9}
        found = minimize(cost, x, jac=True, method="L-BFGS-B", bounds=Bounds(low, high), options=options)
        count(_PER_PAIR * len(x) * sum(min(iteration, _PAIRS) for iteration in range(found.nit)))
        x = found.x
    unit, _, amplitudes, settings = unpack(x)
    return Design(unit * amplitudes, settings)


def _norms(per_station: ComplexBKUN) -> Real:
    return np.sqrt((per_station.real**2 + per_station.imag**2).sum(axis=(1, 2, 3), keepdims=True))
