"""A station's precoders: it plans on what all stations know, and responds to that plan on its own fresh channel."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexKUN, ComplexKUU, Planar, Real, adjoint, energy
from backhaul_beamforming.numerics._jit import kernel
from backhaul_beamforming.numerics._operations import FUNCTION, count
from backhaul_beamforming.radio._radio import Specification
from backhaul_beamforming.radio._rates import cross_terms, terms_cost
from backhaul_beamforming.solvers._plan import Plan, or_greedy, plan_from
from backhaul_beamforming.solvers._response import Response, respond
from backhaul_beamforming.solvers._trust import Trust
from backhaul_beamforming.stations.summing._packing import LEVELS

_ITERATIONS = 4  # of the plan, in a step
_CROSSINGS_TO_CHOOSE = 4  # for which users are chosen anew, after a station has come or gone
_TILT = 0.2  # users start with slightly unequal power: equal power is a saddle point when channels coincide
_PRICE_RANGE = 1e-6, 1e6  # of the first price
_LOAD_RANGE = 0.1, 10


class Term(NamedTuple):
    """A station's part of the sum that concerns the precoders."""

    factor: ComplexKUN
    levels: Real  # as in a Contribution
    price: float
    excess: float  # the square of the share by which its part of the plan exceeds its power


class News(NamedTuple):
    """The sum of the other stations' terms. Times are those of the station's clock."""

    gram: ComplexKUU
    levels: Real
    excess: float
    stations: int  # with this one
    made_at: float  # on average
    pace: float  # a step's share of their age


class Precoding:
    """One station's price, trust and memory of what it has shared."""

    def __init__(self, spec: Specification, effective: ComplexKUN, stations: int) -> None:
        subcarriers, users, antennas = effective.shape
        self._stations_for_all, self._has_ris = users / antennas, spec.elements > 0
        self._limit, self._worths = spec.power, spec.weights / math.log(2)
        # The first price and powers are right if power is split evenly and nothing interferes.
        snr = energy(effective) * spec.power * stations**2 / (subcarriers * users) ** 2
        signal_share = max(snr / (1 + snr), 1e-100)
        self._price = self._first_price = signal_share * subcarriers * self._worths.sum() / (stations * spec.power)
        turns = (np.arange(subcarriers)[:, None] + np.arange(users)) % users / users
        self._powers = self._for_all = signal_share * np.maximum(self._worths, 1e-30) * (1 + _TILT * (turns - 0.5))
        self._trust = Trust(spec.phase_error, (subcarriers, users))
        self._shared: deque[tuple[float, Term, Planar]] = deque()
        self._excess = 0.0
        self._stations, self._crossings = 0, 0.0

    def share(self, effective: ComplexKUN, direct: Planar, now: float) -> Term:
        """Its term for this channel, which it remembers."""
        term = self._term(_reduced(effective)[0])
        count(FUNCTION * self._powers.size)
        term.levels[0] = np.log(self._powers)
        self._shared.append((now, term, direct.copy()))
        return term

    def step(self, effective: ComplexKUN, direct: Planar | None, news: News) -> ComplexKUN:
        """The precoders to transmit. `direct` is None for a channel that is known to hold still."""
        trust, (channel, basis) = self._trust, _reduced(effective)
        self._count_crossings(news)
        known, known_direct = self._as_known_since(news.made_at)
        if direct is None:
            trust.hold_still()
        else:
            trust.compare(direct, known_direct)
        # Where news takes less than a step, the others answer its present channel while these precoders are in use.
        own = known if news.pace < 1 else self._term(channel)
        count(FUNCTION * self._powers.size)
        powers = self._for_all if self._crossings < 0 else np.exp((known.levels[0] + news.levels[0]) / news.stations)
        plan, expected, response = self._planned(channel, own, news, powers, _ITERATIONS)
        self._powers = plan.next_powers
        if trust.coherence < 1:
            scattered = _scattered(cross_terms(channel, response.limited), expected, trust.in_phase)
            count(12 * expected.size)
            trust.note(response.reach, plan.powers, scattered)
        # With antennas to spare it can keep the nulls within its own limit, and stale nulls are not worth keeping.
        is_tight = trust.coherence == 1 and news.stations <= self._stations_for_all
        self._excess = max(response.load - 1, 0) ** 2 if is_tight else 0.0
        # The load falls at most with the price's square, so this target never overshoots.
        target = own.price * math.sqrt(min(max(response.load, _LOAD_RANGE[0]), _LOAD_RANGE[1]))
        price = self._price * (target / self._price) ** min(1.0, 2 * news.pace)
        self._price = min(max(price, _PRICE_RANGE[0] * self._first_price), _PRICE_RANGE[1] * self._first_price)
        self._last = channel, basis, news, (plan, response) if news.pace == 1 else None
        return _expanded(response.limited, basis)

    def slopes(self) -> tuple[ComplexKUU, ComplexKUN]:
        """The sensitivity and the precoders that give the RIS its gradient, by a plan on the last step's channel."""
        channel, basis, news, fresh = self._last
        if fresh:
            plan, response = fresh
        else:
            plan, _, response = self._planned(channel, self._term(channel), news, self._powers, 0)
        sensitivity, in_phase = plan.matrix, self._trust.in_phase
        if in_phase < 1:  # what a station leaks is no longer cancelled in full
            count(8 * sensitivity.size)
            leaks = cross_terms(channel, response.priced) * (1 - np.eye(len(self._worths)))
            sensitivity = math.sqrt(in_phase) * sensitivity - (1 - in_phase) * plan.powers[:, :, None] * leaks
        return sensitivity, _expanded(response.priced, basis)

    def choose_anew(self) -> None:
        """As if a station had come or gone."""
        self._stations = 0

    def _count_crossings(self, news: News) -> None:
        """Since the choice of users began. A RIS can make room for all who have an antenna, so it gets time first."""
        self._crossings += news.pace
        if news.stations != self._stations:
            waits = self._has_ris and news.stations >= self._stations_for_all
            self._stations, self._crossings = news.stations, -_CROSSINGS_TO_CHOOSE if waits else 0

    def _mobility(self) -> float:
        """On a still channel the choice sets. A user whom the prices want only while it is out would come and go."""
        if self._trust.coherence < 1:
            return 1.0
        return min(1.0, 4.0 ** (_CROSSINGS_TO_CHOOSE - self._crossings))

    def _planned(
        self, channel: ComplexKUN, own: Term, news: News, powers: Real, iterations: int
    ) -> tuple[Plan, ComplexKUU, Response]:
        """The plan, what it expects the users to receive from this station, and the response."""
        count(5 * terms_cost(channel) // 2 + 8 * news.gram.size)
        gram, scattered = _with_own(news.gram, news.levels, own.factor, own.levels)
        plan = plan_from(gram, powers, self._worths, scattered, iterations, self._mobility())
        if iterations and 0 <= self._crossings < _CROSSINGS_TO_CHOOSE:
            plan = or_greedy(plan, gram, self._worths, scattered, iterations)
        turned = math.sqrt(self._trust.in_phase)
        expected, others = _split(plan.matrix, plan.received, own.factor, own.levels[1], turned)
        if not iterations:
            return plan, expected, respond(channel, others, plan, own.price, self._limit, None)
        # Until the prices are right, all turn the plan down alike. One who did so alone would spoil the nulls.
        volume = 1 / (1 + math.sqrt(own.excess + news.excess))
        return plan, expected, respond(channel, others, plan, own.price, self._limit, volume)

    def _term(self, channel: ComplexKUN) -> Term:
        factor, diagonal = self._trust.term(channel, self._powers, self._price)
        levels = np.zeros((LEVELS, *self._powers.shape))
        if diagonal is not None:
            levels[1], levels[2] = diagonal, self._trust.scattered
        return Term(factor, levels, self._price, self._excess)

    def _as_known_since(self, made_at: float) -> tuple[Term, Planar]:
        """What it shared nearest to that time. With that, all stations plan on about the same sum."""
        shared = self._shared
        while len(shared) > 1 and shared[0][0] + shared[1][0] <= 2 * made_at:
            shared.popleft()
        return shared[0][1:]


def _reduced(effective: ComplexKUN) -> tuple[ComplexKUN, Complex | None]:
    """With more antennas than users: the channel in an orthonormal basis of the users' span, and that basis."""
    if effective.shape[2] <= effective.shape[1]:
        return effective, None
    count(2 * terms_cost(effective))  # Householder's method takes about as many
    basis, upper = np.linalg.qr(adjoint(effective))
    return np.ascontiguousarray(adjoint(upper)), basis


def _expanded(precoders: ComplexKUN, basis: Complex | None) -> ComplexKUN:
    if basis is None:
        return precoders
    count(8 * basis.size * precoders.shape[1])
    return precoders @ basis.swapaxes(1, 2)


@kernel()
def _with_own(gram: ComplexKUU, levels: Real, factor: ComplexKUN, own_levels: Real) -> tuple[ComplexKUU, Real]:
    """All of G, and all the scattered interference."""
    subcarriers, users, columns = factor.shape
    total, scattered = np.empty_like(gram), np.empty((subcarriers, users))
    for k, u in np.ndindex(subcarriers, users):
        for q in range(u + 1):
            entry = gram[k, u, q]
            for n in range(columns):
                entry += factor[k, u, n] * factor[k, q, n].conjugate()
            total[k, q, u], total[k, u, q] = entry.conjugate(), entry
        total[k, u, u] += levels[1, k, u] + own_levels[1, k, u]
        scattered[k, u] = levels[2, k, u] + own_levels[2, k, u]
    return total, scattered


@kernel()
def _split(
    matrix: ComplexKUU, received: ComplexKUU, factor: ComplexKUN, diagonal: Real, turned: float
) -> tuple[ComplexKUU, ComplexKUU]:
    """This station's part of what is received, and the rest as it appears on average to a phase that is `turned`."""
    subcarriers, users, columns = factor.shape
    own, others, row = np.empty_like(matrix), np.empty_like(matrix), np.empty(users, np.complex128)
    for k in range(subcarriers):
        for u, q in np.ndindex(users, users):
            own[k, u, q] = diagonal[k, u] * matrix[k, u, q]
        for n in range(columns):
            row.fill(0)
            for u, q in np.ndindex(users, users):
                row[q] += factor[k, u, n].conjugate() * matrix[k, u, q]
            for u, q in np.ndindex(users, users):
                own[k, u, q] += factor[k, u, n] * row[q]
        for u, q in np.ndindex(users, users):
            others[k, u, q] = (received[k, u, q] - own[k, u, q]) * turned
    return own, others


@kernel()
def _scattered(sent: ComplexKUU, expected: ComplexKUU, in_phase: float) -> Real:
    """The mean power by which a station's interference to each user misses what the plan expects."""
    scattered, turned = np.zeros(sent.shape[:2]), np.sqrt(in_phase)
    for k, u, q in np.ndindex(sent.shape):
        if q != u:
            leak = sent[k, u, q]
            miss = leak * turned - expected[k, u, q]
            scattered[k, u] += miss.real**2 + miss.imag**2 + (1 - in_phase) * (leak.real**2 + leak.imag**2)
    return scattered
