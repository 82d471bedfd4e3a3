"""The emulated backhaul: it starts the stations, applies topology changes, and calls the observer."""

import asyncio
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextvars import Context
from functools import cache, partial
from typing import Any

from backhaul_emulator._accounts import Accounts, Ending
from backhaul_emulator._failure import StationError
from backhaul_emulator._host import Host
from backhaul_emulator._json import loggable
from backhaul_emulator._log import EventLog
from backhaul_emulator._node import Station
from backhaul_emulator._skew import StationClock
from backhaul_emulator._streams import random_stream
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._cabling import Cabling
from backhaul_emulator.virtual._clock import NEVER, OBSERVER, TOPOLOGY, VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig, Watcher
from backhaul_emulator.virtual._direction import Direction, FarEnd, SkewedDirection
from backhaul_emulator.virtual._heartbeat import Discovery
from backhaul_emulator.virtual._inbox import Inboxes
from backhaul_emulator.virtual._loop import CALLBACKS_PER_INSTANT, CURRENT_NODE, VirtualLoop
from backhaul_emulator.virtual._nodes import SkewedNode, VirtualNode
from backhaul_emulator.virtual._routed_cabling import RoutedCabling
from backhaul_topologies import Delta, LiveTopology

Scorer = Callable[[int, list[dict[str, Any] | None]], Mapping[str, float | None]]
_GAP_AT_EVERY_CHANGE_UP_TO = 32  # nodes; for larger graphs the gap is sampled
_GAP_SAMPLES = 20


class Network:
    """The stations and links of one run. Build it, then call `run` once.

    It keeps time on `clock`, which must be at 0, so that whatever else is part of the run can read that too.
    """

    def __init__(
        self, setup: NetworkConfig, station: Station, log: EventLog, clock: VirtualClock | None = None
    ) -> None:
        self.setup, self.log = setup, log
        self.loop = VirtualLoop(CALLBACKS_PER_INSTANT + 100 * setup.graph.number_of_edges(), clock)  # type: ignore[abstract]
        self.stream = cache(partial(random_stream, setup.seed))
        self.failure: StationError | None = None
        self._station, self._clock = station, self.loop.clock
        self.cabling = (RoutedCabling if setup.cables else Cabling)(setup, self._clock, log, self.stream)
        self.topology = self.cabling.peers
        count = len(setup.graph)
        self._accounts = Accounts(count, log)
        on_publish = partial(self._watch, setup.watcher) if setup.watcher else None
        self.hosts = [
            Host(node, count, self._clock, self._accounts, self.stream, self._connect, on_publish)
            for node in range(count)
        ]
        self._inboxes = [Inboxes(self.loop) for _ in range(count)]
        self._own_clocks = [StationClock(skew) for skew in setup.skews]
        self._lives: dict[int, asyncio.Task[None]] = {}  # of the stations that are up
        self._discovery: Discovery | None = None
        self._ever_linked: set[tuple[int, int]] = set()  # directions that have closed, and may have vanished
        self._upcoming = next(setup.schedule, None)
        self._gap_is_stale, self._gap_due, self._gap_interval = True, 0, 0
        self._sampled_at = self._checked_at = self._scored_at = -1
        self._scores: dict[str, float | None] = {}

    @property
    def now(self) -> int:
        return self._clock.ns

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

    def _connect(self, source: int, target: Any) -> Direction:
        linked = isinstance(target, numbers.Integral) and self.topology.has_link(source, target := int(target))
        if not linked and (source, target) not in self._ever_linked:
            raise ValueError(f"no link to {target!r}; the neighbours are {list(self.hosts[source].neighbours)}")
        far_end = FarEnd(self._inboxes[target], self._accounts.between(source, target))
        direction = self.cabling.direction(source, target, far_end, skewed=bool(self._own_clocks))
        if isinstance(direction, SkewedDirection):
            direction.date_by(self._own_clocks[source], self._own_clocks[target])
        return direction

    def _watch(self, watcher: Watcher, node: int, state: dict[str, Any]) -> None:
        """The run lasts until a publication has had its effect."""
        if (until := watcher(self.now, node, state)) > self.now:
            self._clock.after(until - self.now, OBSERVER, lambda: None)

    def _begin(self) -> None:
        self._log_topology(Delta(opened=self.topology.carrying(), weights=self.topology.entries()))
        for node, host in enumerate(self.hosts):
            host.directed = self.topology.directed
            host.learn_cycle(self.topology.views(node))
        self.cabling.begin()
        self._change(start=False)
        if self.setup.heartbeat:
            assert isinstance(self.topology, LiveTopology)
            medium = self.cabling.beat_medium
            self._discovery = Discovery(self.setup.heartbeat, self.topology, self._clock, medium, self._discover)
        for node in range(len(self.hosts)):
            if node not in self.topology.dead:
                self._start(node)

    def _start(self, node: int) -> None:
        self.hosts[node].begin_life()
        self._inboxes[node].reset(self.setup.inbox or 1000 + 10 * len(self.topology.links_of(node)))
        context = Context()
        context.run(CURRENT_NODE.set, node)
        task = self._lives[node] = context.run(self.loop.create_task, self._live(node))
        context.run(task.add_done_callback, partial(self._finished, node))

    async def _live(self, node: int) -> None:
        host, inboxes = self.hosts[node], self._inboxes[node]
        if self._own_clocks:
            await self._station(SkewedNode(host, inboxes, self.setup, self._own_clocks[node]))
        else:
            await self._station(VirtualNode(host, inboxes, self.setup))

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
        if self._discovery:
            self._discovery.forget(node)

    def _change(self, start: bool = True) -> None:
        """Apply all that is due now as one change, and wait for the next."""
        changes = []
        while self._upcoming and self._upcoming[0] <= self.now:
            changes.append(self._upcoming[1])
            self._upcoming = next(self.setup.schedule, None)
        delta = self.cabling.apply(changes)
        if (time := self.cabling.next_change(self._upcoming[0] if self._upcoming else NEVER)) < NEVER:
            self._clock.after(time - self.now, TOPOLOGY, self._change, background=True)
        if delta == Delta():
            return
        self._log_topology(delta)
        self._ever_linked.update(delta.closed)
        if not self._discovery:
            for node in self.topology.reweighed(delta):
                self.hosts[node].learn_cycle(self.topology.views(node))
        for node in delta.crashed:
            self._crash(node)
        if start:
            for node in delta.started:
                self._start(node)

    def _discover(self, node: int, weights: dict[int, float]) -> None:
        if weights != self.hosts[node].weights:
            self.hosts[node].learn(weights)
            self.log.emit("neighbours", self.now, node=node, weights=list(weights.items()))

    def _log_topology(self, delta: Delta) -> None:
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

    def _ending(self, busy: bool) -> Ending:
        unfinished = sorted(node for node, task in self._lives.items() if not task.done())
        if self.failure:
            stop = "crashed"
        elif busy:
            stop = "duration"
        else:
            stop = "deadlock" if unfinished else "finished"
        alive = [node for node in range(len(self.hosts)) if node not in self.topology.dead]
        return Ending(stop, unfinished, alive, self.cabling.messages_in_flight())
