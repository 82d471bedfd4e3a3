"""Centralised designs as stations: handed every channel for free, or paying for the backhaul."""

import asyncio
import math
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from beamforming._arrays import Planar, Real
from beamforming._cascade import LocalChannel
from beamforming._estimate import ChannelEstimate
from beamforming._joint import Design
from beamforming._system import Radio, Specification
from beamforming.stations._codec import Encoded, decode, encode
from beamforming.stations._common import begin, publish
from emulator import Courier, Node, Station

_PIECE_BYTES = 8192  # about the size of the distributed algorithms' messages, so both face the same loss


@dataclass(frozen=True)
class Central:
    """Times are seconds."""

    design: Callable[[Sequence[LocalChannel], Specification], Design]
    samples: int = 1
    hub: int = 0
    solve_time: float = 0.0
    period: float | None = None  # between designs; None designs once
    timeout: float = 1.0  # the hub then designs for the stations that it has heard
    payload: str = "float64"


def central_for_free(radios: Sequence[Radio], central: Central) -> Station:
    """The yardstick that no real station could run: `samples` samples of every channel are known at once."""

    @lru_cache(maxsize=1)
    def design(cycle: int) -> Design:
        channels: list[LocalChannel] = []
        for radio in radios:
            estimate = ChannelEstimate(radio.sample(), math.inf)
            for _ in range(central.samples - 1):
                estimate.add(radio.sample())
            channels.append(estimate.mean._replace(ris_ue=channels[0].ris_ue) if channels else estimate.mean)
        return central.design(channels, radios[0].spec)

    async def station(node: Node) -> None:
        while True:
            cycle = round(node.now / central.period) if central.period else 0
            publish(node, design(cycle).precoders[node.id], design(cycle).capacitors)
            node.step()
            if central.period is None:
                return
            await asyncio.sleep((cycle + 1) * central.period - node.now)

    return station


class _Call(NamedTuple):
    """The hub asks for channels. Its flood builds the tree along which they return."""

    cycle: float


class _Piece(NamedTuple):
    cycle: float
    station: int  # whose channel goes up, or whose solution comes down
    upward: bool
    number: int
    total: int
    data: Encoded


async def central_over_backhaul(node: Node, central: Central) -> None:
    """Channels go hop by hop to the hub, and solutions come back. Until then a station uses matched filters."""
    site = _Site(node, central)
    site.spawn(site.serve())
    if node.id == central.hub:
        await site.coordinate()


class _Site:
    def __init__(self, node: Node, central: Central) -> None:
        self._node, self._central = node, central
        self._radio: Radio = node.local
        self._precoder_shape = begin(node, self._radio.sample())[1].shape
        self._courier = Courier(node, patience=central.timeout)
        self._cycle = -1.0
        self._parent = node.id
        self._routes: dict[int, int] = {}
        self._pieces: dict[int, tuple[float, dict[int, Real]]] = {}
        self._uploads: dict[int, Real] = {}
        self._news = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[None, None, None]) -> None:
        """Work that outlives the station's main coroutine, without counting as unfinished."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def coordinate(self) -> None:
        node, central = self._node, self._central
        while True:
            began = node.now
            self._join(began, node.id)
            own = await self._measure()
            try:
                async with asyncio.timeout(central.timeout):
                    node.waiting_for("the other stations' channels")
                    while len(self._uploads) < node.count - 1:
                        self._news.clear()
                        await self._news.wait()
            except TimeoutError:
                pass
            node.waiting_for(None)
            complete = len(self._uploads) == node.count - 1
            await self._solve(own, began)
            if central.period is None and complete:
                return
            await asyncio.sleep(began + (central.period or 0) - node.now)

    async def serve(self) -> None:
        while True:
            sender, item = await self._courier.arrivals.get()
            if item.cycle > self._cycle and self._node.id != self._central.hub:
                self._join(item.cycle, sender)
                self.spawn(self._upload())
            if isinstance(item, _Piece):
                self._route(sender, item)

    def _join(self, cycle: float, parent: int) -> None:
        self._cycle, self._parent = cycle, parent
        self._uploads = {}
        for peer in self._node.neighbours:
            if peer != parent:
                self._courier.send(peer, _Call(cycle))

    async def _measure(self) -> LocalChannel:
        """One sample a step, the rate at which the distributed algorithms see them."""
        estimate = None
        for _ in range(self._central.samples):
            await self._node.compute()
            if estimate is None:
                estimate = ChannelEstimate(self._radio.sample(), math.inf)
            else:
                estimate.add(self._radio.sample())
            self._node.step()
        assert estimate is not None
        return estimate.mean

    async def _upload(self) -> None:
        """Only h and H travel: every station sees the same g, so the hub uses its own."""
        cycle, channel = self._cycle, await self._measure()
        self._ship(cycle, self._node.id, True, [channel.direct, channel.bs_ris], self._central.payload)

    async def _solve(self, own: LocalChannel, cycle: float) -> None:
        channels = {self._node.id: own}
        for station, numbers in self._uploads.items():
            direct, bs_ris = np.split(numbers.astype(own.direct.dtype), [own.direct.size])
            channels[station] = own._replace(
                direct=direct.reshape(own.direct.shape), bs_ris=bs_ris.reshape(own.bs_ris.shape)
            )
        design = self._central.design([channels[station] for station in sorted(channels)], self._radio.spec)
        await asyncio.sleep(self._central.solve_time)
        for station, precoders in zip(sorted(channels), design.precoders, strict=True):
            if station == self._node.id:
                publish(self._node, precoders, design.capacitors)
            else:
                self._ship(cycle, station, False, [design.capacitors, precoders.ravel().view(float)], "float64")

    def _ship(self, cycle: float, station: int, upward: bool, arrays: list[Planar], payload: str) -> None:
        length = _PIECE_BYTES // np.dtype(payload).itemsize
        flat = [array.astype(float).ravel() for array in arrays]
        pieces = [
            encode(array[start : start + length], payload) for array in flat for start in range(0, len(array), length)
        ]
        for index, data in enumerate(pieces):
            self._forward(_Piece(cycle, station, upward, index, len(pieces), data))

    def _forward(self, piece: _Piece) -> None:
        hop = self._parent if piece.upward else self._routes.get(piece.station)
        if hop is not None and (piece.cycle == self._cycle or not piece.upward):
            self._courier.send(hop, piece)

    def _route(self, sender: int, piece: _Piece) -> None:
        if piece.upward:
            self._routes[piece.station] = sender
        if self._node.id != (self._central.hub if piece.upward else piece.station):
            self._forward(piece)
        elif (numbers := self._assemble(piece)) is None:
            return
        elif not piece.upward:
            capacitors, precoders = np.split(numbers, [self._radio.spec.elements])
            publish(self._node, precoders.view(complex).reshape(self._precoder_shape), capacitors)
        elif piece.cycle == self._cycle:
            self._uploads[piece.station] = numbers
            self._news.set()

    def _assemble(self, piece: _Piece) -> Real | None:
        """The whole of a station's newest shipment, once this piece completes it."""
        if piece.cycle > self._pieces.get(piece.station, (-1.0, {}))[0]:
            self._pieces[piece.station] = (piece.cycle, {})
        cycle, parts = self._pieces[piece.station]
        if piece.cycle < cycle:
            return None
        parts[piece.number] = decode(piece.data, float)
        return np.concatenate([parts[index] for index in range(piece.total)]) if len(parts) == piece.total else None
