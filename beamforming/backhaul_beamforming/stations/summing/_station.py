"""The station: it sums what it has heard, sets its precoders and its copy of the RIS by that, and contributes anew."""

import asyncio
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from backhaul_beamforming.estimation._estimate import LatestSample
from backhaul_beamforming.numerics._arrays import Complex, Planar
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.solvers._pull import Pull
from backhaul_beamforming.stations._common import MESSAGES_PER_TIMEOUT, PROGRESS_PER_MEMORY, begin, publish, smoothed
from backhaul_beamforming.stations._estimates import Estimating, Predicted, first_estimate
from backhaul_beamforming.stations.summing._packing import COARSE, FINE, LEVELS, SCALARS, Contribution, Packer
from backhaul_beamforming.stations.summing._peers import Peer
from backhaul_beamforming.stations.summing._precoding import News, Precoding
from backhaul_beamforming.stations.summing._quorum import Quorum
from backhaul_beamforming.stations.summing._relay import RelayedSum
from backhaul_beamforming.stations.summing._sums import FactoredTreeSum, Sum
from backhaul_emulator import Node, Sealed, Silence, StationSet, Summed

_NO_GRADIENT = np.zeros(0, complex)


class Parts(NamedTuple):
    """The station's settings. Times are seconds."""

    estimate: Estimating = LatestSample
    precision: str | None = None  # of each real number sent; None follows the link
    timeout: float = Silence.USUAL_TIMEOUT
    tree: bool = False
    patience: bool = True
    yield_time: float = 1.0
    own_clocks: bool = True
    byte_time: float = 0.0  # that a link is taken to need, until it is measured


async def summing_sca(node: Node, parts: Parts) -> None:
    meter, sample = Meter(), node.local.sample()
    station = _Station(node, parts, meter, sample, *await begin(node, meter, sample))
    await station.send()
    while await node.compute(0):
        await station.step()
        await station.send()
    await station.linger()


class _Station:
    def __init__(
        self, node: Node, parts: Parts, meter: Meter, sample: LocalChannel, effective: Complex, precoders: Complex
    ) -> None:
        self._node, self._parts, self._meter, self._spec = node, parts, meter, node.local.spec
        self._precoders = precoders
        self._estimate, self._pull = first_estimate(parts.estimate, sample, node), Pull(self._spec)
        self._precoding = Precoding(self._spec, effective, node.count)
        subcarriers, users, antennas = effective.shape
        self._silence = Silence(node, parts.timeout, patient=parts.patience)
        self._sum: Sum
        if parts.tree:
            packer = Packer(subcarriers, users, users, self._spec.elements, triangular=True)
            self._sum = FactoredTreeSum(node, packer, self._silence)
        else:
            packer = Packer(subcarriers, users, min(antennas, users), self._spec.elements, triangular=False)
            self._sum = RelayedSum(node, packer, self._silence)
        self._born = self._stepped_at = self._active_at = node.now
        self._peers: dict[int, Peer] = defaultdict(
            lambda: Peer(node, self._born, parts.timeout, parts.own_clocks, parts.byte_time)
        )
        # Without a RIS to pull apart, a side with an antenna for each user nulls its own interference.
        harmless = math.inf if self._spec.elements else users / antennas
        self._quorum = Quorum(node, self._silence, parts.yield_time, harmless)
        self._tick = self._age = 0.0
        self._agreed, self._agreed_at = self._pull.settings, -math.inf
        self._nobodys = (
            np.zeros((subcarriers, users, users), complex),
            np.zeros(2 * self._spec.elements + SCALARS),
            np.zeros((LEVELS, subcarriers, users)),
        )
        self._own = self._contribution(sample, effective)
        self._sum.offer(self._own)

    async def send(self) -> None:
        for neighbour in self._node.neighbours:
            peer = self._peers[neighbour]
            if header := peer.take_turn(self._active_at):
                precision = self._parts.precision or (COARSE if peer.is_slow else FINE)
                part, size = self._sum.part_for(neighbour, precision)
                await self._node.spend(self._meter.take())
                self._node.send(neighbour, Sealed((header, part), header.size + size))
                peer.note_sent(header.size + size)

    async def step(self) -> None:
        node, pull = self._node, self._pull
        self._tick = smoothed(self._tick, node.now - self._stepped_at)
        self._stepped_at = node.now
        others, was_yielding = self._listen(), self._quorum.is_yielding
        yields, (made_at, pace) = self._quorum.yields(others.members), self._dating(others)
        if was_yielding and not yields:  # its choice of users was made for a RIS that could not move
            self._precoding.choose_anew()
        their_gram, their_vector, their_levels = others.arrays or self._nobodys
        pull.follow(their_vector[:-1])
        self._keep_stuck_elements(others, yields)

        channel = self._estimate.add(node.local.sample())
        reflection, slope = self._spec.respond(pull.settings)
        effective = channel.effective(reflection)
        news = News(their_gram, their_levels, their_vector[-1], len(others.members) + 1, made_at, pace)
        self._precoders = self._precoding.step(effective, None if self._holds_still() else channel.direct, news)
        if not yields:
            gradient = pull.gradient(channel, slope, *self._precoding.slopes()) if pull.settings.size else _NO_GRADIENT
            most_progress = PROGRESS_PER_MEMORY * self._estimate.horizon * pace
            pull.step(gradient, news.stations, pace, most_progress)
        else:
            pull.rest()

        self._own = self._contribution(*self._when_used(channel, effective, reflection))
        await node.spend(self._meter.take())
        self._active_at = node.now
        self._publish()
        self._estimate.mark_use()
        node.step(others.used)
        self._sum.offer(self._own)  # which dates it. What that costs is paid before it is sent

    async def linger(self) -> None:
        """Silence would mean death, so a station that has stopped keeps sending while any other steps, or it yields."""
        while True:
            limit = self._silence.limit(max((peer.transit for peer in self._peers.values()), default=0.0))
            if self._node.now - self._active_at >= limit and not self._quorum.is_yielding:
                return
            await asyncio.sleep(limit / MESSAGES_PER_TIMEOUT)
            others = self._listen()
            if self._quorum.is_yielding and not self._quorum.yields(others.members):
                self._publish()
            self._sum.offer(self._own)
            await self.send()

    def _publish(self) -> None:
        node, settings = self._node, self._pull.settings
        if not self._quorum.is_yielding:
            publish(node, self._precoders, settings)
        else:  # its copy must not count in the mean, and a surface that it drives must stay as the others know it
            silence = np.zeros_like(self._precoders.swapaxes(0, 1))
            node.publish(precoders=silence, capacitors=settings if node.local.drivers else None)

    def _listen(self) -> Summed:
        for message in self._node.drain():
            (header, part), peer = message.payload.value, self._peers[message.sender]
            if peer.absorb(message, header, self._tick):
                self._sum.absorb(message.sender, part, peer.offset)
                made_at = min(message.sent_at + peer.offset, self._node.now)
                self._active_at = max(self._active_at, made_at - header.idle)
        return self._sum.others()

    def _dating(self, others: Summed) -> tuple[float, float]:
        """When the news was made on average, and a step's share of its usual age."""
        node = self._node
        if others.members:
            age = self._age = smoothed(self._age, node.now - others.mean_made_at)
        elif node.neighbours and node.now - self._born < self._parts.timeout:
            age = self._parts.timeout  # the first messages are still on their way
        else:
            age = 0.0  # the station is alone
        made_at = others.mean_made_at if others.members else node.now - age
        return made_at, self._tick / max(age, self._tick, 1e-12)

    def _holds_still(self) -> bool:
        """An estimate that forgets nothing has found no motion."""
        return math.isinf(self._estimate.horizon) and not isinstance(self._estimate, LatestSample)

    def _when_used(self, channel: LocalChannel, effective: Complex, reflection: Planar) -> tuple[LocalChannel, Complex]:
        """The channel to share. The others will use it about as late as this station uses theirs."""
        if isinstance(estimate := self._estimate, Predicted) and not self._holds_still():
            channel = estimate.predictor.at(estimate.time + self._age)
            effective = channel.effective(reflection)
        return channel, effective

    def _keep_stuck_elements(self, others: Summed, yields: bool) -> None:
        """A surface whose driver is lost holds its setting. That is about our copy when we last heard all."""
        drivers, pull = self._node.local.drivers, self._pull
        if not drivers:
            return
        present = others.members | StationSet.of([self._node.id])
        is_stuck = [yields or driver not in present for driver in drivers]
        if any(is_stuck):
            pull.settings = np.where(
                np.repeat(is_stuck, len(self._agreed) // len(drivers)), self._agreed, pull.settings
            )
        if others.members and others.oldest_made_at > self._agreed_at:
            self._agreed, self._agreed_at = pull.settings, others.oldest_made_at

    def _contribution(self, channel: LocalChannel, effective: Complex) -> Contribution:
        term = self._precoding.share(effective, channel.direct, self._node.now)
        return Contribution(term.factor, np.concatenate((self._pull.vector, (term.excess,))), term.levels)
