"""The emulated backhaul: it runs the stations in virtual time, logs the graph, and calls the observer."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextvars import Context
from functools import partial
from typing import Any

from backhaul_emulator._accounts import Accounts, Ending
from backhaul_emulator._failure import StationError
from backhaul_emulator._json import loggable
from backhaul_emulator._log import EventLog
from backhaul_emulator._node import Station
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._clock import OBSERVER, VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig, Watcher
from backhaul_emulator.virtual._direction import Direction, FarEnd, SkewedDirection
from backhaul_emulator.virtual._fabric import Fabric
from backhaul_emulator.virtual._inbox import Inboxes
from backhaul_emulator.virtual._loop import CALLBACKS_PER_INSTANT, CURRENT_NODE, VirtualLoop
from backhaul_emulator.virtual._nodes import new_node
from backhaul_topologies import Delta

Scorer = Callable[[int, list[dict[str, Any] | None]], Mapping[str, float | None]]
_GAP_AT_EVERY_CHANGE_UP_TO = 32  # nodes; for larger graphs the gap is sampled
_GAP_SAMPLES = 20


class Network(Fabric):
    """The stations and links of one run. Build it, then call `run` once.

    It keeps time on `clock`, which must be at 0, so that whatever else is part of the run can read that too.
    """

    def __init__(
        self, setup: NetworkConfig, station: Station, log: EventLog, clock: VirtualClock | None = None
    ) -> None:
        self.loop = VirtualLoop(CALLBACKS_PER_INSTANT + 100 * setup.graph.number_of_edges(), clock)  # type: ignore[abstract]
        super().__init__(setup, self.loop.clock, Accounts(len(setup.graph), log))
        self.failure: StationError | None = None
        self._station = station
        if setup.watcher:
            for host in self.hosts:
                host.on_publish = partial(self._watch, setup.watcher)
        self._inboxes = [Inboxes(self.loop) for _ in self.hosts]
        self._lives: dict[int, asyncio.Task[None]] = {}  # of the stations that are up
        self._gap_is_stale, self._gap_due, self._gap_interval = True, 0, 0
        self._sampled_at = self._checked_at = self._scored_at = -1
        self._scores: dict[str, float | None] = {}

    def run(
        self,
        duration: int,
        observer: Scorer,
        sample_times: Iterator[int],
        check_times: Iterator[int] | None = None,
        look_times: Iterator[int] | None = None,
    ) -> Record:
        """Run to `duration`, until nothing more can happen, or until a station fails, which sets `failure`.

        The observer's scores are logged at `sample_times`. Those at `check_times` are kept for the closing record,
        whose fields are returned. Both also include the first and the last instant. At `look_times` it is only called.
        """
        self._gap_interval = duration // _GAP_SAMPLES if len(self.hosts) > _GAP_AT_EVERY_CHANGE_UP_TO else 0
        try:
            self._begin()
            self._clock.after(min(self.setup.busy_until, duration), OBSERVER, lambda: None)
            self._clock.after(0, OBSERVER, partial(self._keep_observing, self._sample, observer, sample_times))
            if check_times:
                self._clock.after(0, OBSERVER, partial(self._keep_observing, self._check, observer, check_times))
            if look_times:
                self._clock.after(0, OBSERVER, partial(self._keep_observing, self._score, observer, look_times))
            busy = self.loop.advance(duration)
            if busy:
                self._clock.after(duration - self.now, OBSERVER, lambda: None)
                self.loop.advance(duration)
            if self._sampled_at != self.now:
                self._sample(observer)
            if check_times and self._checked_at != self.now:
                self._check(observer)
            return self._accounts.close(self._ending(busy)) | self.cabling.close()
        except StationError as failure:
            self.failure = failure
            closing = self._accounts.close(self._ending(busy=True)) | self.cabling.close()
            return closing | {"failure": loggable(str(failure))}
        finally:
            for host in self.hosts:
                host.life += 1  # so that no station's cleaning up reaches the log
            self.loop.close()

    def _outlet(self, source: int, target: int) -> Direction:
        far_end = FarEnd(self._inboxes[target], self._accounts.between(source, target))
        direction = self.cabling.direction(source, target, far_end, skewed=bool(self._own_clocks))
        if isinstance(direction, SkewedDirection):
            direction.date_by(self._own_clocks[source], self._own_clocks[target])
        return direction

    def _watch(self, watcher: Watcher, node: int, state: dict[str, Any]) -> None:
        """The run lasts until a publication has had its effect."""
        if (until := watcher(self.now, node, state)) > self.now:
            self._clock.after(until - self.now, OBSERVER, lambda: None)

    def _start(self, node: int) -> None:
        self.hosts[node].begin_life()
        self._inboxes[node].reset(self._inbox_capacity(node))
        context = Context()
        context.run(CURRENT_NODE.set, node)
        task = self._lives[node] = context.run(self.loop.create_task, self._live(node))
        context.run(task.add_done_callback, partial(self._finished, node))

    async def _live(self, node: int) -> None:
        own_clock = self._own_clocks[node] if self._own_clocks else None
        await self._station(new_node(self.hosts[node], self._inboxes[node], self.setup, own_clock, self.now > 0))

    def _finished(self, node: int, task: asyncio.Task[None]) -> None:
        for inbox in self._inboxes[node].values():
            inbox.rearm()
        if not task.cancelled() and (cause := task.exception()):
            raise self.loop.failure(node, cause)

    def _crash(self, node: int) -> None:
        self.hosts[node].end_life()
        self._lives.pop(node, None)
        self._inboxes[node].reset(0)
        self.loop.cancel_tasks(node)

    def _note(self, delta: Delta) -> None:
        weights = [(i, j, weight) for (i, j), weight in delta.weights.items()]
        fields = vars(delta) | {"weights": weights, "components": self.topology.components}
        self.log.emit("topology", self.now, **fields, **self.topology.more_to_log())
        self._gap_is_stale = True
        self._log_gap()

    def _log_gap(self) -> None:
        if self._gap_is_stale and self.now >= self._gap_due:
            self.log.emit("gap", self.now, spectral_gap=self.topology.spectral_gap())
            self._gap_is_stale = False
            if self.now > 0:  # so the first change is always shown
                self._gap_due = self.now + self._gap_interval

    def _keep_observing(self, observe: Callable[[Scorer], object], observer: Scorer, times: Iterator[int]) -> None:
        observe(observer)
        again = partial(self._keep_observing, observe, observer, times)
        self._clock.after(next(times) - self.now, OBSERVER, again, background=True)

    def _score(self, observer: Scorer) -> dict[str, float | None]:
        if self._scored_at != self.now:
            self._scores = dict(observer(self.now, [host.published for host in self.hosts]))
            self._scored_at = self.now
        return self._scores

    def _sample(self, observer: Scorer) -> None:
        self._log_gap()
        self._sampled_at = self.now
        self._accounts.sample(self.now, self._score(observer))

    def _check(self, observer: Scorer) -> None:
        self._checked_at = self.now
        self._accounts.checkpoint(self.now, self._score(observer))

    def _unfinished(self) -> list[int]:
        return sorted(node for node, task in self._lives.items() if not task.done())

    def _ending(self, busy: bool) -> Ending:
        unfinished = self._unfinished()
        if self.failure:
            stop = "crashed"
        elif busy:
            stop = "duration"
        else:
            stop = "deadlock" if unfinished else "finished"
        alive = [node for node in range(len(self.hosts)) if node not in self.topology.dead]
        return Ending(stop, unfinished, alive, self.cabling.messages_in_flight())
