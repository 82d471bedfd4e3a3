"""A station that steps on its own clock with what has arrived.

With running sums alone it is the paper's algorithm, `consensus-sca`; with every ingredient, `robust-sca`.
"""

import asyncio
import math
from dataclasses import dataclass

import numpy as np

from backhaul_beamforming._arrays import Complex
from backhaul_beamforming._estimate import ChannelEstimate
from backhaul_beamforming._lookahead import Lookahead
from backhaul_beamforming._rates import cross_terms, rate_derivatives
from backhaul_beamforming._sca import Iterate, ScaOptions
from backhaul_beamforming._system import Radio
from backhaul_beamforming.stations._codec import decode, encode
from backhaul_beamforming.stations._common import EpsilonRule, begin, publish
from backhaul_beamforming.stations._cross_terms import CrossTerms, Relay, Tracking
from backhaul_beamforming.stations._neighbourhood import MESSAGES_PER_TIMEOUT, Heard, Neighbourhood, News, Pacing
from backhaul_beamforming.stations._pacing import Pace, Pacer, unpaced
from backhaul_beamforming.stations._trackers import PaperTracker, RunningSumTracker, Tracker, mix
from backhaul_emulator import Node, RollCall

_PROGRESS_PER_MEMORY = 5.0  # progress is capped, and so steps stay large, while the channel ages
_HEAD_START = 4.0  # a neighbour this far along while we have barely begun was here before our restart
_STANDING = Pace(0.0, {}, {})


@dataclass(frozen=True)
class Ingredients:
    running_sums: bool = False
    pacing: bool = False
    averaging: bool = False
    lookahead: bool | None = False  # None: unless users outnumber antennas
    timeout: float = 0.05  # with pacing: seconds of silence after which a station counts as gone
    memory: float | None = None  # with averaging: in samples; None adapts
    cross_terms: str = "relay"
    payload: str = "float64"


async def asynchronous_sca(node: Node, options: ScaOptions, ingredients: Ingredients) -> None:
    station = _Station(node, options, ingredients)
    while True:
        station.send()
        if not await node.compute() or not station.step():
            return await station.linger()


class _Station:
    def __init__(self, node: Node, options: ScaOptions, ingredients: Ingredients) -> None:
        self._node, self._payload = node, ingredients.payload
        self._radio: Radio = node.local
        self._spec = spec = self._radio.spec
        sample = self._radio.sample()
        effective, precoders = begin(node, sample)
        timeout = ingredients.timeout if ingredients.pacing else math.inf
        self._iterate = Iterate(spec, options, precoders)
        self._stopping = EpsilonRule(options.epsilon, spec.weights)
        self._neighbourhood = Neighbourhood(node, timeout)
        self._pacer = Pacer(node, timeout) if ingredients.pacing else None
        # Pacing gives up the silent by a time-out, but a tracked sum also needs to know how many stations are left.
        calls_roll = ingredients.cross_terms == "tracking" if ingredients.pacing else ingredients.running_sums
        self._roll_call = RollCall(node) if calls_roll else None
        self._gone: set[int] = self._roll_call.gone if self._roll_call else set()
        self._estimate = ChannelEstimate(sample, ingredients.memory) if ingredients.averaging else None
        _, users, antennas = effective.shape
        # With too few antennas a plan must drop users, and stations whose G differ slightly would drop different ones.
        looks_ahead = users <= node.count * antennas if ingredients.lookahead is None else ingredients.lookahead
        self._lookahead = Lookahead(spec, effective, node.count) if looks_ahead else None
        self._tracker: Tracker | None = None
        if options.cooperation and ingredients.running_sums:
            self._tracker = RunningSumTracker(node, spec.elements, self._payload)
        elif options.cooperation:
            self._tracker = PaperTracker(spec.elements, self._payload)
        self._cross: CrossTerms = Relay(node, self._payload, looks_ahead, timeout)
        if ingredients.cross_terms == "tracking":
            self._cross = Tracking(node, self._payload, looks_ahead, self._own_term(effective))
        self._term, self._active_at = self._own_term(effective), node.now
        self._cross.offer(self._term, _STANDING, [])

    def send(self) -> None:
        capacitors = encode(self._iterate.capacitors, self._payload)
        roll = self._roll_call.roll if self._roll_call else None
        for peer in self._node.neighbours:
            if not self._pacer or self._neighbourhood.due(peer):
                gradient = self._tracker.part_for(peer) if self._tracker else None
                spacing = self._neighbourhood.spacing(peer) if self._pacer else 0.0
                pacing = Pacing(self._iterate.t, spacing, self._active_at) if self._pacer else None
                self._node.send(peer, News(capacitors, gradient, self._cross.part_for(peer), pacing, roll))

    def step(self) -> bool:
        """One local step. False once the ε rule has fired."""
        node, iterate = self._node, self._iterate
        heard = self._collect()
        if self._roll_call:
            self._roll_call.update()
        pace, silent = unpaced(node), self._roll_call.lost if self._roll_call else []
        if self._pacer:  # small steps suit news that is held, where full ones use each message once
            heard = self._neighbourhood.live()
            silent = [
                peer for peer in {*self._neighbourhood.heard, *node.neighbours} if self._neighbourhood.silent(peer)
            ]
            pace = self._pacer.update(heard, self._cross.made_at())
            self._catch_up(heard)

        theirs = {peer: held.news.capacitors for peer, held in heard.items()}
        iterate.capacitors = mix(iterate.capacitors, theirs, pace.mixing)
        if self._payload != "float64":  # rounding can cross a limit
            iterate.capacitors = np.clip(iterate.capacitors, *self._spec.element.limits)
        channel = self._radio.sample()
        if self._estimate:
            channel = self._estimate.add(channel)
            iterate.t = min(iterate.t, _PROGRESS_PER_MEMORY * self._estimate.memory * pace.step)
        reflection, slope = self._spec.respond(iterate.capacitors)
        effective = channel.effective(reflection)
        total = self._cross.total(self._own_term(effective), self._gone)

        if self._lookahead:
            iterate.precoders, sensitivity = self._lookahead.step(effective, total, pace.step)
            gradient = channel.capacitor_gradient(slope, sensitivity, iterate.precoders)
        elif self._stopping.fires(total):
            return False
        else:
            sensitivity, curvature = rate_derivatives(total, self._spec.weights)
            gradient = channel.capacitor_gradient(slope, sensitivity, iterate.precoders)
            iterate.step_precoders(effective, sensitivity, curvature, pace.step)
        if self._tracker:
            gradient = (node.count - len(self._gone)) * self._tracker.update(gradient, heard, pace.pushing, silent)
        iterate.step_capacitors(gradient, pace.step)

        self._term, self._active_at = self._own_term(effective), node.now
        self._cross.offer(self._term, pace, silent)
        publish(node, iterate.precoders, iterate.capacitors)
        node.step(self._cross.made_at() + [held.made_at for held in heard.values()])
        return True

    async def linger(self) -> None:
        """With pacing, silence means death. So a station that has stopped keeps sending while any other steps."""
        while self._pacer and self._node.now - self._active_at < self._neighbourhood.patience():
            await asyncio.sleep(self._neighbourhood.patience() / MESSAGES_PER_TIMEOUT)
            for held in self._collect().values():
                self._active_at = max(self._active_at, held.news.pacing.active_at if held.news.pacing else 0)
            self._cross.total(self._term, self._gone)
            self._cross.offer(self._term, _STANDING, [])
            self.send()

    def _collect(self) -> dict[int, Heard]:
        heard = self._neighbourhood.collect()
        for peer, held in heard.items():
            self._cross.absorb(peer, held.news.cross)
            if self._roll_call:
                self._roll_call.absorb(held.made_at, held.news.roll)
        return heard

    def _own_term(self, effective: Complex) -> Complex:
        if self._lookahead:
            return self._lookahead.share(effective)
        return cross_terms(effective, self._iterate.precoders)

    def _catch_up(self, heard: dict[int, Heard]) -> None:
        """After a restart, take over a neighbour's capacitors and progress instead of upsetting them."""
        for held in heard.values():
            progress = held.news.pacing.progress if held.news.pacing else 0.0
            if self._iterate.t < 1 and progress > _HEAD_START:
                self._iterate.t = progress
                self._iterate.capacitors = decode(held.news.capacitors, float)
