"""A centralised design that pays for the backhaul.

The hub floods a call, which builds a tree. Channels go up the tree in pieces, with retransmission on each hop,
and solutions come back the same way. A station without a solution uses matched filters, and pleads for one.
"""

import asyncio
import contextlib
import math
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.estimation._estimate import ChannelEstimate
from backhaul_beamforming.numerics._arrays import Planar, Real
from backhaul_beamforming.numerics._operations import Meter
from backhaul_beamforming.radio._radio import Radio
from backhaul_beamforming.stations._common import begin, publish, smoothed
from backhaul_beamforming.stations._estimates import Mean
from backhaul_beamforming.stations.hub._central import Central, Report, aimed, running_mean
from backhaul_beamforming.stations.hub._holding import Holding, Made
from backhaul_emulator import Courier, Node, quantise, restore

_PIECE_BYTES = 8192  # about the size of the distributed algorithms' messages, so both face the same loss
_POLL = 0.002  # how often a station looks for new neighbours to call


class _Call(NamedTuple):
    cycle: float  # when the hub began it


class _AimedCall(NamedTuple):
    """The call of a hub whose stations predict."""

    cycle: float
    in_use_at: float  # in common time


class _Plea(NamedTuple):
    made_at: float  # in common time


class _Piece(NamedTuple):
    cycle: float
    station: int  # whose channel goes up, or whose solution comes down
    upward: bool
    number: int
    total: int
    data: Any


async def central_over_backhaul(node: Node, central: Central) -> None:
    """Returns once this station holds a solution, and keeps serving the others."""
    meter = Meter()
    _, precoders = await begin(node, meter, node.local.sample())
    member = _TreeMember(node, central, meter, precoders.shape)
    await (member.coordinate() if node.id == central.hub else member.plead())


class _TreeMember:
    """One station of the tree that carries channels to the hub, and solutions back."""

    def __init__(self, node: Node, central: Central, meter: Meter, precoder_shape: tuple[int, ...]) -> None:
        self._node, self._central, self._meter, self._precoder_shape = node, central, meter, precoder_shape
        self._radio: Radio = node.local
        self._holding = Holding(repeats=bool(central.period), advice="; see algorithm.timeout")
        self._holding.show(node)
        self._running = running_mean(node, central)
        self._courier = Courier(node, patience=central.timeout)
        self._cycle = self._solved = self._pleaded = -1.0
        self._called: _Call | _AimedCall = _Call(self._cycle)
        self._lead = 0.0  # from the start of a cycle to the middle of its design's use
        self._round_trips: list[float] = []  # of this cycle's calls and uploads
        self._parent = node.id
        self._routes: dict[int, int] = {}
        self._pieces: dict[int, tuple[float, dict[int, Real]]] = {}
        self._uploads: dict[int, Real] = {}
        self._news = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()
        self._spawn(self._serve())

    async def coordinate(self) -> None:
        await self._design()
        self._spawn(self._design_again())

    async def plead(self) -> None:
        if self._central.period:
            return
        self._node.waiting_for("a solution from the hub")
        time_to_answer = 2 * self._central.timeout
        await self._until(self._is_solved, _POLL if self._node.restarted else time_to_answer)
        while not self._is_solved():
            if self._node.neighbours:
                self._pass_on(_Plea(self._node.common_time()))
                await self._until(self._is_solved, time_to_answer)
            else:
                await self._until(self._is_solved, _POLL)
        self._node.waiting_for(None)

    def _is_solved(self) -> bool:
        return self._solved >= 0

    async def _design_again(self) -> None:
        while True:
            if self._central.period:
                await asyncio.sleep(self._cycle + self._central.period - self._node.now)
            else:
                await self._until(lambda: self._pleaded > self._node.common_time(self._cycle), None)
            await self._design()

    async def _design(self) -> None:
        cycle, self._round_trips = self._node.now, [0.0]
        in_use_at = self._node.common_time() + self._lead
        self._join(_AimedCall(cycle, in_use_at) if self._central.predicts else _Call(cycle), self._node.id)
        own = await self._measure()
        await self._until(lambda: len(self._uploads) == self._node.count - 1, self._central.timeout)
        if absent := sorted(set(range(self._node.count)) - {self._node.id, *self._uploads}):
            self._node.log.info(f"designs without stations {absent[:8]}, whose channels did not arrive in time")
        await self._solve(self._aimed(own), cycle)
        took, way_down = self._node.now - cycle, float(np.mean(self._round_trips)) / 2
        self._lead = smoothed(self._lead, took + way_down + max(self._central.period or 0, took) / 2)

    def _aimed(self, estimate: Mean) -> Mean:
        if isinstance(self._called, _Call):
            return estimate
        return aimed(estimate, self._node.now + max(self._called.in_use_at - self._node.common_time(), 0))

    async def _until(self, done: Callable[[], bool], timeout: float | None) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not done():
                    self._news.clear()
                    await self._news.wait()

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self) -> None:
        while True:
            sender, item = await self._courier.arrivals.get()
            if isinstance(item, _Plea):
                self._pass_on(item)
            elif isinstance(item, _Piece):
                self._route(sender, item)
            elif item.cycle > self._cycle and self._node.id != self._central.hub:
                self._join(item, sender)
                self._spawn(self._upload())

    def _pass_on(self, plea: _Plea) -> None:
        if plea.made_at > self._pleaded:
            self._pleaded = plea.made_at
            self._news.set()
            for peer in self._node.neighbours:
                self._courier.send(peer, plea)

    def _join(self, call: _Call | _AimedCall, parent: int) -> None:
        self._called, self._cycle, self._parent, self._uploads = call, call.cycle, parent, {}
        self._spawn(self._call(call, {parent}))

    async def _call(self, call: _Call | _AimedCall, called: set[int]) -> None:
        """Also those that become neighbours while the cycle lasts."""
        deadline = self._node.now + self._central.timeout
        while self._solved < call.cycle == self._cycle and self._node.now < deadline:
            for peer in self._node.neighbours:
                if peer not in called:
                    called.add(peer)
                    self._courier.send(peer, call)
            await asyncio.sleep(_POLL)

    async def _measure(self) -> Mean:
        """One sample a step, the rate at which the distributed algorithms see them."""
        await self._node.compute(0)
        estimate = self._running[0] if self._running else ChannelEstimate(self._radio.sample(), math.inf)
        self._node.step()
        while not self._running and estimate.samples < self._central.samples:
            await self._node.compute(0)
            estimate.add(self._radio.sample())
            await self._node.spend(self._meter.take())
            self._node.step()
        return estimate

    async def _upload(self) -> None:
        cycle, payload = self._cycle, self._central.payload
        measured, known = self._central.report(self._radio, self._aimed(await self._measure()))
        await self._node.spend(self._meter.take())
        precise = "float64" if payload == "float64" else "float32"
        self._ship(cycle, self._node.id, True, _in_pieces(measured, payload) + _in_pieces(known, precise))

    async def _solve(self, own: Mean, cycle: float) -> None:
        report = self._central.report(self._radio, own)
        reports = {station: _shaped_like(report, numbers) for station, numbers in self._uploads.items()}
        reports = dict(sorted((reports | {self._node.id: report}).items()))
        design = self._central.design(list(reports.values()), own.mean, self._radio.spec)
        operations, fixed_time = self._meter.take(), self._central.solve_time
        await (self._node.spend(operations) if fixed_time is None else asyncio.sleep(fixed_time))
        self._solved, self._holding = cycle, self._holding.after(Made(cycle, frozenset(reports)))
        self._holding.show(self._node)
        for station, precoders in zip(reports, design.precoders, strict=True):
            if station == self._node.id:
                publish(self._node, precoders, design.capacitors)
            else:
                self._ship(
                    cycle, station, False, _in_pieces([design.capacitors, precoders.ravel().view(float)], "float64")
                )

    def _ship(self, cycle: float, station: int, upward: bool, pieces: list[Any]) -> None:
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
            self._solved = piece.cycle
            self._holding._replace(cycle=piece.cycle).show(self._node)
            self._news.set()
            capacitors, precoders = np.split(numbers, [self._radio.spec.elements])
            publish(self._node, precoders.view(complex).reshape(self._precoder_shape), capacitors)
        elif piece.cycle == self._cycle:
            self._uploads[piece.station] = numbers
            self._round_trips.append(self._node.now - piece.cycle)
            self._news.set()

    def _assemble(self, piece: _Piece) -> Real | None:
        """The whole of a station's newest shipment, once this piece completes it."""
        if piece.cycle > self._pieces.get(piece.station, (-1.0, {}))[0]:
            self._pieces[piece.station] = (piece.cycle, {})
        cycle, parts = self._pieces[piece.station]
        if piece.cycle < cycle:
            return None
        parts[piece.number] = restore(piece.data)
        return np.concatenate([parts[index] for index in range(piece.total)]) if len(parts) == piece.total else None


def _in_pieces(arrays: Sequence[Planar], payload: str) -> list[Any]:
    length = _PIECE_BYTES // np.dtype(payload).itemsize
    flat = [array.astype(float).ravel() for array in arrays]
    return [
        quantise(array[start : start + length], payload) for array in flat for start in range(0, len(array), length)
    ]


def _shaped_like(own: Report, numbers: Real) -> Report:
    arrays = [*own.measured, *own.known]
    parts = np.split(numbers, np.cumsum([array.size for array in arrays])[:-1])
    shaped = [part.astype(array.dtype).reshape(array.shape) for part, array in zip(parts, arrays, strict=True)]
    return Report(shaped[: len(own.measured)], shaped[len(own.measured) :])
