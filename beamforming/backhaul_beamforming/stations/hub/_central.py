"""The settings of a centralised design, and the yardstick form of it, which knows every channel for free."""

import asyncio
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.numerics._arrays import Planar, Real
from backhaul_beamforming.numerics._operations import Meter, count
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Radio, Specification
from backhaul_beamforming.solvers._joint import Design
from backhaul_beamforming.stations._common import publish
from backhaul_beamforming.stations._estimates import Mean, Predicted
from backhaul_beamforming.stations.hub._holding import Holding, Made
from backhaul_emulator import Node, Station


class Report(NamedTuple):
    """What a station tells the designer, as real arrays. Only the `measured` ones may be coarsely rounded."""

    measured: list[Planar]
    known: list[Real]


def channel_report(radio: Radio, estimate: Mean) -> Report:
    """g is common to all stations, so one sample of it will do. But pilots show each station a part of it only."""
    return Report(list(estimate.mean if radio.block else estimate.mean[:2]), [])


def reported_channels(reports: Sequence[Report], own: LocalChannel) -> list[LocalChannel]:
    """The inverse of `channel_report`. Where stations report g, each counts by how well it hears the element."""
    ris_ue = own.ris_ue
    if len(reports[0].measured) == len(own):
        count(len(reports) * 2 * (own.bs_ris.size + own.ris_ue.size))
        heard = [(report.measured[1] ** 2).sum(axis=(1, 2), keepdims=True) for report in reports]
        weighted = sum(weight * report.measured[2] for weight, report in zip(heard, reports, strict=True))
        ris_ue = weighted / np.maximum(sum(heard), 1e-300)
    return [LocalChannel(direct, bs_ris, ris_ue) for (direct, bs_ris, *_), _ in reports]


@dataclass(frozen=True)
class Central:
    """How a centralised design is made, and how often. Times are seconds.

    `design` gets the stations' reports, and the channel that the designer measured itself.
    """

    design: Callable[[Sequence[Report], LocalChannel, Specification], Design]
    samples: int = 1
    hub: int = 0
    solve_time: float | None = None  # of a design at the hub; None for as long as its operations take
    period: float | None = None  # between designs; None designs once
    timeout: float = 1.0  # the hub then designs for the stations that it has heard
    payload: str = "float64"
    report: Callable[[Radio, Mean], Report] = channel_report
    averager: Callable[[LocalChannel], ChannelEstimate] | None = None  # for a mean that runs on from design to design
    predicts: bool = False  # report the channel expected for the time at which the design is in use


def running_mean(node: Node, central: Central) -> tuple[Mean, asyncio.Task[None]] | None:
    """Where the design asks for one: a mean that takes a sample each step, and the task that feeds it."""
    estimate: Mean
    take_in: Callable[[LocalChannel], object]
    if central.predicts:
        estimate = Predicted(node.local.sample(), node)
        take_in = estimate.take_in
    elif central.averager:
        estimate = central.averager(node.local.sample())
        take_in = estimate.add
    else:
        return None

    async def feed() -> None:
        meter = Meter()
        while await node.compute(0):
            take_in(node.local.sample())
            await node.spend(meter.take())

    return estimate, asyncio.create_task(feed())


def aimed(estimate: Mean, time: float) -> Mean:
    """If it is a prediction, it is then one for this time of the station's clock."""
    if isinstance(estimate, Predicted):
        estimate.time = time
    return estimate


class _Pool:
    """The stations' radios in one place. The first station that asks for a cycle's design works it out for all."""

    def __init__(self, central: Central) -> None:
        self.busy_until = -math.inf  # by the loop's time. A cycle that would begin before that is left out
        self.took = 0.0  # to work out the last design
        self._central = central
        self._measures: dict[int, dict[int, Callable[[], tuple[Radio, Mean]]]] = {}  # by cycle and station
        self._designs: dict[int, asyncio.Future[tuple[list[int], Design] | None]] = {}  # of the latest cycle

    def join(self, cycle: int, station: int, measure: Callable[[], tuple[Radio, Mean]]) -> None:
        self._measures.setdefault(cycle, {})[station] = measure

    async def design(self, node: Node, cycle: int) -> tuple[list[int], Design] | None:
        """Its members and the design, once it is paid for. None if the designer has crashed before that."""
        if cycle in self._designs:
            return await asyncio.shield(self._designs[cycle])
        loop, meter = asyncio.get_running_loop(), Meter()
        self._designs = {cycle: (outcome := loop.create_future())}
        members = {station: measure() for station, measure in sorted(self._measures.pop(cycle).items())}
        radio, estimate = next(iter(members.values()))
        reports = [self._central.report(*member) for member in members.values()]
        design = self._central.design(reports, estimate.mean, radio.spec)
        began, self.busy_until, paid = loop.time(), math.inf, None
        try:
            await node.spend(meter.take())
            paid, self.took = (list(members), design), loop.time() - began
        finally:
            self.busy_until = loop.time() if loop.time() > began else -math.inf
            outcome.set_result(paid)
        return paid


def central_for_free(central: Central) -> Station:
    """No real station could run this: they pool their radios, outside the network. Only computing takes time."""
    pool = _Pool(central)

    async def station(node: Node) -> None:
        """One that restarts stays silent until the next design, if there is one."""
        loop, radio, running = asyncio.get_running_loop(), node.local, running_mean(node, central)
        lead = (central.samples - 1) * radio.block  # samples from pilots take time, so a cycle begins before its design
        period = central.period and max(central.period, lead)
        holding = Holding(repeats=bool(period))
        holding.show(node)
        for cycle in _design_cycles(loop.time(), period):
            begun = cycle * (period or 0)
            await _timer(loop, begun)
            if begun < pool.busy_until:
                continue
            estimate: Mean | None = None  # without one, the station measures when the design is made
            if running:
                estimate, _ = running
            elif lead:
                estimate = await _from_blocks(radio, central.samples)
            in_use_at = node.now + pool.took + max(period or 0, pool.took) / 2
            pool.join(cycle, node.id, partial(_measured, radio, estimate, central.samples, in_use_at))
            await _timer(loop, loop.time())  # which rings after every other station's
            if (made := await pool.design(node, cycle)) is None:
                continue
            members, (precoders, capacitors) = made
            publish(node, precoders[members.index(node.id)], capacitors)
            holding = holding.after(Made(begun, frozenset(members)))
            holding.show(node)
            node.step()

    return station


def _design_cycles(born: float, period: float | None) -> Iterable[int]:
    """Those in which a station takes part that starts at this time."""
    if period:
        return itertools.count(math.ceil(born / period))
    return [] if born else [0]


def _measured(radio: Radio, estimate: Mean | None, samples: int, in_use_at: float) -> tuple[Radio, Mean]:
    if estimate is None:
        estimate = ChannelEstimate(radio.sample(), math.inf)
        for _ in range(samples - 1):
            estimate.add(radio.sample())
    return radio, aimed(estimate, in_use_at)


async def _from_blocks(radio: Radio, samples: int) -> ChannelEstimate:
    estimate = ChannelEstimate(radio.sample(), math.inf)
    for _ in range(samples - 1):
        await asyncio.sleep(radio.block)
        estimate.add(radio.sample())
    return estimate


async def _timer(loop: asyncio.AbstractEventLoop, when: float) -> None:
    """Unlike `sleep(0)`, this waits its turn among the timers even when no time is to pass."""
    loop.call_at(when, (rung := asyncio.Event()).set)
    await rung.wait()
