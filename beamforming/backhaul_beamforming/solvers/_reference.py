"""The reference: the best design that we can find on the true channel. It is not a bound.

An ascent keeps to the users and the RIS setting that its start favours. So its result is held against those of an
annealed search, which keeps choosing anew whom each subcarrier serves, and shakes the RIS setting.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import ComplexKUN, ComplexKUU, Real, energy
from backhaul_beamforming.radio._arc import Places, arc_of
from backhaul_beamforming.radio._cascade import LocalChannel, side_by_side
from backhaul_beamforming.radio._elements import Ideal
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import user_rates
from backhaul_beamforming.solvers._high_snr import clearly_better
from backhaul_beamforming.solvers._joint import Design, ascend, design_rates, joint_design, unstacked
from backhaul_beamforming.solvers._uplink import TRIAL_STEPS, choose_users, solve_uplink

_ROUNDS_A_USER, _LEAST_ROUNDS, _MOST_ROUNDS = 12, 48, 150
_STEPS, _SETTLING_STEPS, _POLISHING_ITERATIONS = 3, 60, 30
_MOST_OPERATIONS = 3e10  # of one search's rounds
_COOLING = 0.8  # the share of the rounds after which nothing is shaken
_PHASE_NOISE, _GAIN_NOISE = 1.0, 0.4  # their first deviations, in radians and nepers
_FIRST_STEP, _LAST_STEP, _SETTLING_STEP = 2.5, 0.8, 0.3  # of the RIS, for a gradient of typical size
_FIRST_HOLD = 0.1  # below 1, an element can be pulled across the gap between the ends of its arc
_LEAST_PRICE = 1e-5  # of the highest


def reference_design(channels: Sequence[LocalChannel], spec: Specification, iterations: int) -> Design:
    """`joint_design`, unless a search from its RIS setting or from the initial one does clearly better."""
    ascended, whole = joint_design(channels, spec, iterations), side_by_side(channels)
    rates, rounds = design_rates(channels, spec, ascended), _rounds(whole)
    if not rounds or not spec.weights @ rates > 1e-100:
        return ascended
    starts = ascended.capacitors, spec.start_capacitors()
    with np.errstate(all="ignore"):  # a design that rounding has ruined is never the best
        found = [_Search(whole, len(channels), spec, start, seed).run(rounds) for seed, start in enumerate(starts)]
    precoders, capacitors = max(found, key=lambda each: each.rate).design
    polished = ascend(channels, spec, capacitors, precoders, _POLISHING_ITERATIONS, spec.elements > 0)
    return polished if clearly_better(design_rates(channels, spec, polished), rates, spec) else ascended


def _rounds(whole: LocalChannel) -> int:
    """More where there are more users to choose from, as far as the operations allow."""
    subcarriers, users, _, antennas = whole.direct.shape
    of_the_channel = _STEPS * antennas * (3 * users + 2 * whole.ris_ue.shape[3])
    of_the_uplink = 2 * (_STEPS + 3 * TRIAL_STEPS) * users**2
    wanted = min(max(_ROUNDS_A_USER * users, _LEAST_ROUNDS), _MOST_ROUNDS)
    return min(wanted, int(_MOST_OPERATIONS / (8 * subcarriers * users * (of_the_channel + of_the_uplink))))


class _Found(NamedTuple):
    """A design, with the state of the search that gave it."""

    rate: float
    design: Design
    powers: Real
    prices: Real
    places: Places


class _Search:
    """Steps in the uplink powers, the stations' prices and the RIS setting at once. It remembers its best design."""

    def __init__(self, whole: LocalChannel, stations: int, spec: Specification, capacitors: Real, seed: int) -> None:
        self._whole, self._spec, self._rng = whole, spec, np.random.default_rng(seed)
        self._weights = spec.weights / spec.weights.mean()
        self._arc = arc_of(spec.element, float(spec.frequencies.mean()))
        self._set_ris(
            self._arc.at(np.angle(np.exp(1j * capacitors)) if isinstance(spec.element, Ideal) else capacitors)
        )
        self._heading = self._places.points
        subcarriers, users, _ = self._effective.shape
        snr = energy(self._effective) * spec.power * stations / (subcarriers * users) ** 2
        self._powers = np.tile(self._weights * snr / (1 + snr), (subcarriers, 1))
        self._prices = np.full(stations, self._powers.sum() / stations / spec.power)
        silence = Design(unstacked(np.zeros_like(self._effective), stations), capacitors)
        self._best = _Found(0.0, silence, self._powers, self._prices, self._places)

    def run(self, rounds: int) -> _Found:
        for progress in np.arange(rounds) / rounds:
            heat = max(1 - progress / _COOLING, 0)
            size, hold = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** progress, min(_FIRST_HOLD + progress**2, 1)
            self._shake_ris(heat)
            self._choose_users(heat)
            for _ in range(_STEPS):
                self._step(size, hold)
        _, _, self._powers, self._prices, places = self._best
        self._set_ris(places)
        for size in np.linspace(_SETTLING_STEP, 0, _SETTLING_STEPS):
            self._step(size, hold=1)
        return self._best

    def _shake_ris(self, heat: float) -> None:
        turns = np.exp(1j * heat * _PHASE_NOISE * self._rng.normal(size=self._spec.elements))
        self._set_ris(self._arc.nearest(self._heading * turns))

    def _choose_users(self, heat: float) -> None:
        """By gains that are blurred, since the prices and the RIS have come to favour those who are served."""
        subcarriers, users = self._powers.shape
        blur = np.exp(heat * _GAIN_NOISE * self._rng.normal(size=(subcarriers, users, 1)))
        gram = self._gram()[0] * blur * blur.swapaxes(1, 2)
        first = self._rng.integers(0, users, (subcarriers,), np.intp)
        self._powers = choose_users(gram, self._powers, self._weights, first)

    def _step(self, size: float, hold: float) -> None:
        gram, priced = self._gram()
        plan, _, powers = solve_uplink(gram, self._powers, self._weights)
        precoders = plan.swapaxes(1, 2) @ priced
        by_antenna = (precoders.real**2 + precoders.imag**2).sum(axis=(0, 1))
        loads = by_antenna.reshape(len(self._prices), -1).sum(axis=1) / self._spec.power
        self._keep_if_best(precoders / np.sqrt(loads.max()))  # one scale for all keeps the nulls
        prices = self._prices * np.sqrt(loads.clip(0.1, 10))
        self._powers, self._prices = powers, np.maximum(prices, _LEAST_PRICE * prices.max())
        if self._spec.elements:
            self._turn_ris(plan, precoders, size, hold)

    def _gram(self) -> tuple[ComplexKUU, ComplexKUN]:
        """G, and each station's channel over its price."""
        prices = self._prices.repeat(self._effective.shape[2] // len(self._prices))
        priced = self._effective.conj() / prices
        return self._effective @ priced.swapaxes(1, 2), priced

    def _keep_if_best(self, precoders: ComplexKUN) -> None:
        rate = float(self._spec.weights @ user_rates(self._effective @ precoders.swapaxes(1, 2)))
        if rate > self._best.rate:
            design = Design(unstacked(precoders, len(self._prices)), self._places.settings)
            self._best = _Found(rate, design, self._powers, self._prices, self._places)

    def _turn_ris(self, sensitivity: ComplexKUU, precoders: ComplexKUN, size: float, hold: float) -> None:
        """A projected gradient step on the arc. Less `hold`, it starts from where the last one was heading."""
        along, normal = self._whole.gradient_and_normal(self._slope, sensitivity, precoders)
        gradient = (self._arc.sense * normal + 1j * along) / self._places.speeds
        step = size * gradient / (np.sqrt(np.mean(np.abs(gradient) ** 2)) or 1)
        self._heading = self._places.points * (hold + step) + (1 - hold) * self._heading / np.abs(self._heading)
        self._set_ris(self._arc.nearest(self._heading))

    def _set_ris(self, places: Places) -> None:
        reflection, self._slope = self._spec.respond(places.settings)
        self._places, self._effective = places, self._whole.effective(reflection)
