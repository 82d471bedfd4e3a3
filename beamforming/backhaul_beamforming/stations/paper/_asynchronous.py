"""A station that steps on its own clock with what has arrived. A recipe names its parts."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.estimation._estimate import LatestSample
from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.solvers._sca import Iterate, ScaOptions
from backhaul_beamforming.stations._common import PROGRESS_PER_MEMORY, begin, publish
from backhaul_beamforming.stations._estimates import Estimating, first_estimate
from backhaul_beamforming.stations.paper._compiled import mix
from backhaul_beamforming.stations.paper._cross_terms import CrossTerms, RelayedTerms
from backhaul_beamforming.stations.paper._news import Heard, News, collect
from backhaul_beamforming.stations.paper._pacing import NO_STEP, Pacing, StepPlan, Unpaced
from backhaul_beamforming.stations.paper._precoding import PaperPrecoding, Precoding
from backhaul_beamforming.stations.paper._trackers import GradientTracker, RunningSumTracker
from backhaul_emulator import Node, RollCall, Sealed, quantise, restore, size_of


class NoRollCall(RollCall):
    """Never holds anyone to be gone."""

    def absorb(self, sent_at: float, roll: Any) -> None:
        """Nothing is sent, so there is nothing to take in."""

    def update(self) -> None:
        """No alarm is ever raised."""


class Recipe(NamedTuple):
    """How to make each part of a station. The defaults are the paper's algorithm."""

    options: ScaOptions = ScaOptions()
    precision: str = "float64"  # of each real number sent
    estimate: Estimating = LatestSample
    precoding: Callable[[Node, Iterate, Complex], Precoding] = PaperPrecoding
    cross_terms: Callable[[Node, str, bool, float, Complex], CrossTerms] = RelayedTerms
    tracker: Callable[[Node, str], GradientTracker] = RunningSumTracker
    pacing: Callable[[Node, Iterate, dict[int, Heard]], Pacing] = Unpaced
    roll_call: Callable[[Node], RollCall] = RollCall
    shows_gradient: bool = False  # to the observer


async def asynchronous_sca(node: Node, recipe: Recipe) -> None:
    meter, sample = Meter(), node.local.sample()
    station = _Station(node, recipe, meter, sample, *await begin(node, meter, sample))
    await node.spend(meter.take())
    station.send()
    while await node.compute(0) and await station.step():
        station.send()
    await station.linger()


class _Station:
    def __init__(
        self, node: Node, recipe: Recipe, meter: Meter, sample: LocalChannel, effective: Complex, precoders: Complex
    ) -> None:
        self._node, self._meter, self._spec, self._precision = node, meter, node.local.spec, recipe.precision
        self._shows_gradient = recipe.shows_gradient
        self._heard: dict[int, Heard] = {}
        self._iterate = Iterate(self._spec, recipe.options, precoders)
        self._estimate = first_estimate(recipe.estimate, sample, node)
        self._precoding = recipe.precoding(node, self._iterate, effective)
        self._tracker = recipe.tracker(node, recipe.precision)
        self._pacing = recipe.pacing(node, self._iterate, self._heard)
        self._roll_call = recipe.roll_call(node)
        self._term, self._active_at = self._precoding.term(effective), node.common_time()
        self._cross = recipe.cross_terms(
            node, recipe.precision, self._precoding.factored, self._pacing.timeout, self._term
        )
        self._cross.offer(self._term, NO_STEP)

    def send(self) -> None:
        capacitors, roll = quantise(self._iterate.capacitors, self._precision), self._roll_call.roll
        common_size = size_of((capacitors, roll))
        for peer, report in self._pacing.recipients(self._active_at):
            gradient, gradient_size = self._tracker.part_for(peer)
            cross, cross_size = self._cross.part_for(peer)
            size = common_size + gradient_size + cross_size + (size_of(report) if report else 0)
            self._node.send(peer, Sealed(News(capacitors, gradient, cross, report, roll), size))

    async def step(self) -> bool:
        """One local step. False once it is time to stop."""
        node, iterate, gone = self._node, self._iterate, self._roll_call.gone
        fresh = self._collect()
        self._roll_call.update()
        plan = self._pacing.plan(fresh, self._cross.made_at(), self._roll_call.lost)
        iterate.capacitors = self._mixed_capacitors(plan)

        channel = self._estimate.add(node.local.sample())
        iterate.t = min(iterate.t, PROGRESS_PER_MEMORY * self._estimate.horizon * plan.fraction)
        reflection, slope = self._spec.respond(iterate.capacitors)
        effective = channel.effective(reflection)
        total = self._cross.total(self._precoding.term(effective), gone)
        if (stepped := self._precoding.step(effective, total, plan.fraction)) is None:
            return False
        gradient = channel.capacitor_gradient(slope, *stepped)
        tracked = self._tracker.update(gradient, plan, node.count - len(gone))
        iterate.step_capacitors(tracked, plan.fraction)

        self._term = self._precoding.term(effective)
        await node.spend(self._meter.take())
        self._cross.offer(self._term, plan)  # which dates the term, and costs more where the sum is tracked
        await node.spend(self._meter.take())
        self._active_at = node.common_time()
        publish(node, iterate.precoders, iterate.capacitors)
        self._estimate.mark_use()
        if self._shows_gradient:
            node.publish(tracked_gradient=tracked)
        node.step(self._cross.made_at() + [held.made_at for held in plan.heard.values()])
        return True

    async def linger(self) -> None:
        """Keep repeating the last state for as long as the pacing wants it."""
        while (pause := self._pacing.pause(self._active_at)) is not None:
            await asyncio.sleep(pause)
            reports = (held.news.pacing for held in self._collect().values())
            self._active_at = max([self._active_at, *(report.active_at for report in reports if report)])
            self._cross.total(self._term, self._roll_call.gone)
            self._cross.offer(self._term, NO_STEP)
            await self._node.spend(self._meter.take())
            self.send()

    def _collect(self) -> dict[int, Heard]:
        fresh = collect(self._node, self._heard)
        for peer, held in fresh.items():
            self._cross.absorb(peer, held.news.cross)
            self._roll_call.absorb(held.made_at, held.news.roll)
        return fresh

    def _mixed_capacitors(self, plan: StepPlan) -> Real:
        theirs = {peer: restore(held.news.capacitors) for peer, held in plan.heard.items()}
        mixed = mix(self._iterate.capacitors, theirs, plan.mixing)
        # A value that was rounded for the wire can lie just beyond a limit.
        return mixed if self._precision == "float64" else np.clip(mixed, *self._spec.element.limits)
