"""The paper's two baselines: fractional programming on a simpler element model, then a fit of capacitors.

The quadratic transform's |ξ|² and √μ·ξ are the SCA surrogate's c and e, up to the factor ln 2.
"""

from collections.abc import Callable, Sequence

import numpy as np

from backhaul_beamforming.numerics._arrays import (
    Complex,
    ComplexBKUN,
    ComplexKUN,
    ComplexKUU,
    Real,
    energy,
    to_complex,
    to_planar,
)
from backhaul_beamforming.numerics._operations import FUNCTION, count, product_cost, solve_cost
from backhaul_beamforming.radio._cascade import LocalChannel, side_by_side
from backhaul_beamforming.radio._elements import fit_settings
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import cross_terms, rate_derivatives, rates_cost, terms_cost, user_rates
from backhaul_beamforming.solvers._high_snr import clearly_better, crawls, quieter
from backhaul_beamforming.solvers._joint import Design, stacked, starting_precoders, unstacked
from backhaul_beamforming.solvers._lookahead import priced_precoders

Model = Callable[[Complex], Complex]  # from each element's amplitude and phase, [M], to its shape over the band
LORENTZIAN_QUALITY = 2.0  # f_c/κ
_PRICE_UPDATES = 3
_REFLECTION_UPDATES = 6


def flat_design(channels: Sequence[LocalChannel], spec: Specification, iterations: int) -> Design:
    """One reflection for all subcarriers; capacitors are fitted at the carrier."""
    precoders, reflection = _design(channels, spec, iterations, lambda v: np.ones((len(spec.frequencies), 1), complex))
    return Design(precoders, fit_settings(spec.element, reflection[:1], spec.frequencies.mean(keepdims=True)))


def lorentzian_design(channels: Sequence[LocalChannel], spec: Specification, iterations: int) -> Design:
    """A Lorentzian element; capacitors are fitted across the band."""
    precoders, reflection = _design(channels, spec, iterations, lambda v: lorentzian_shape(v, spec.frequencies))
    return Design(precoders, fit_settings(spec.element, reflection, spec.frequencies))


def lorentzian_shape(coefficients: Complex, frequencies: Real) -> Complex:
    """φ(f)/v for φ = F f²/(f_n² − f² + jκf), [K, M], where φ has v's phase at the carrier and peaks at |v|.

    F takes either sign, so every phase is reachable. κ is f_c/2, or less where f_n would fall below zero.
    """
    count(len(coefficients) * (2 * FUNCTION + 28 * len(frequencies)))
    f = (frequencies / frequencies.mean())[:, None]
    lag = np.clip(-np.angle(coefficients) % np.pi, 1e-9, np.pi - 1e-9)
    cotangent = 1 / np.tan(lag)
    damping = 1 / np.maximum(LORENTZIAN_QUALITY, -cotangent)
    shape = f**2 * damping * (cotangent + 1j) / (1 + damping * cotangent - f**2 + 1j * damping * f)
    return shape / np.abs(shape).max(axis=0)


def _design(
    channels: Sequence[LocalChannel], spec: Specification, iterations: int, model: Model
) -> tuple[ComplexBKUN, Complex]:
    """Precoders and the reflection [K, M], for the element model."""
    stations, whole = len(channels), side_by_side(channels)

    def rates(precoders: ComplexBKUN, reflection: Complex) -> Real:
        received = cross_terms(whole.effective(to_planar(reflection)), stacked(precoders))
        count(rates_cost(received))
        return user_rates(received) / len(received)

    design = _alternate(whole, stations, spec, iterations, model)
    if not crawls(found := rates(*design)):
        return design
    reflection = _alternate(whole, stations, quieter(spec, found), iterations, model)[1]
    rival = priced_precoders(unstacked(whole.effective(to_planar(reflection)), stations), spec), reflection
    return rival if clearly_better(rates(*rival), found, spec) else design


def _alternate(
    whole: LocalChannel, stations: int, spec: Specification, iterations: int, model: Model
) -> tuple[ComplexBKUN, Complex]:
    """Fractional programming on all stations' antennas at once. Momentum makes up for its short steps."""
    bs_ris, ris_ue = to_complex(whole.bs_ris), to_complex(whole.ris_ue)
    v = to_complex(spec.element.respond(spec.start_capacitors(), spec.frequencies.mean(keepdims=True))[0])[0]
    start = unstacked(whole.effective(to_planar(v * model(v))), stations)
    w = stacked(starting_precoders(start, spec))
    best_rate, run, prices = 0.0, 0, None
    last_w, last_v = w, v
    for _ in range(iterations):
        momentum = run / (run + 3)
        trial_v = _into_disc(v + momentum * (v - last_v))
        shape = model(trial_v)
        effective = whole.effective(to_planar(trial_v * shape))
        trial_w, prices = _precoders(effective, w + momentum * (w - last_w), spec, stations, prices)
        received = cross_terms(effective, trial_w)
        trial_v = _reflection(trial_v, shape, received, trial_w @ bs_ris, ris_ue, spec.weights)
        count(8 * trial_w.size * len(v) + rates_cost(received))  # H w, and the rate that follows
        rate = spec.weights @ user_rates(cross_terms(whole.effective(to_planar(trial_v * model(trial_v))), trial_w))
        if rate > best_rate:
            best_rate, run, last_w, last_v, w, v = float(rate), run + 1, w, v, trial_w, trial_v
        else:
            run = 0
    return unstacked(w, stations), v * model(v)


def _surrogate(received: ComplexKUU, weights: Real) -> tuple[Real, Complex]:
    """c and e of the bound Σ 2 Re(e* y_uu) − c Σ_q |y_uq|², each [K, U]."""
    count(rates_cost(received))
    sensitivity, curvature = rate_derivatives(received, weights)
    return curvature, np.einsum("kuu->ku", sensitivity) + curvature * np.einsum("kuu->ku", received)


def _precoders(
    effective: ComplexKUN, w: ComplexKUN, spec: Specification, stations: int, prices: Real | None
) -> tuple[ComplexKUN, Real]:
    """w_u = (Σ c f fᴴ + blkdiag(λ_b I))⁻¹ e f_u, with each λ_b moved toward its station's power limit."""
    curvature, linear = _surrogate(cross_terms(effective, w), spec.weights)
    f = effective.conj().swapaxes(1, 2)
    quadratic, targets = (f * curvature[:, None]) @ effective, f * linear[:, None]
    ceiling = np.sqrt(energy(targets) / spec.power) + 1e-200  # no station needs a higher price
    if prices is None:
        prices = np.full(stations, ceiling / stations)
    subcarriers, size, users = f.shape
    count(subcarriers * (product_cost(size, users, size) + _PRICE_UPDATES * solve_cost(size, users)) + 30 * f.size)
    antennas = size // stations
    for _ in range(_PRICE_UPDATES):
        solved = np.linalg.solve(quadratic + np.diag(prices.repeat(antennas)), targets)
        load = (np.abs(solved) ** 2).sum(axis=(0, 2)).reshape(stations, -1).sum(axis=1) / spec.power
        prices = np.clip(prices * np.clip(load, 0.01, 100), 1e-13 * ceiling, ceiling)
    feasible = solved / np.sqrt(np.maximum(load, 1)).repeat(antennas)[:, None]
    return np.ascontiguousarray(feasible.swapaxes(1, 2)), prices


def _reflection(
    v: Complex, shape: Complex, received: ComplexKUU, incident: Complex, ris_ue: Complex, weights: Real
) -> Complex:
    """Projected gradient, with exact line search, on the concave quadratic in v. `incident` is H w_q, [K, U, M]."""
    curvature, linear = _surrogate(received, weights)
    outgoing, identity = ris_ue.conj() * shape[:, None], np.eye(received.shape[1])
    incident_conj, outgoing_conj, incident_by_column = incident.conj(), outgoing.conj(), incident.swapaxes(1, 2)

    def effect(step: Complex) -> tuple[Complex, float]:
        count(6 * outgoing.size + terms_cost(incident))
        change = (outgoing * step) @ incident_by_column
        return change, float((curvature[..., None] * np.abs(change) ** 2).sum())

    length = None
    for _ in range(_REFLECTION_UPDATES):
        count(8 * outgoing.size + terms_cost(incident) + 8 * received.size)
        residual = linear[..., None] * identity - curvature[..., None] * received
        gradient = ((residual @ incident_conj) * outgoing_conj).sum(axis=(0, 1))
        length = length or energy(gradient) / (effect(gradient)[1] or np.inf)
        step = _into_disc(v + length * gradient) - v
        change, bend = effect(step)
        if bend < 1e-250:
            break
        share = min(1.0, np.vdot(step, gradient).real / bend)
        v, received, length = v + share * step, received + share * change, energy(step) / bend
    return v


def _into_disc(v: Complex) -> Complex:
    return v / np.maximum(np.abs(v), 1)
