"""The emulated backhaul: it starts the stations, applies topology changes, and accounts for the run."""

import asyncio
import numbers
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextvars import Context
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from backhaul_emulator._json import loggable
from backhaul_emulator._log import EventLog, template
from backhaul_emulator._node import Node, SkewedNode
from backhaul_emulator._streams import random_stream
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._clock import OBSERVER, TOPOLOGY
from backhaul_emulator.virtual._config import NetworkConfig, Retune
from backhaul_emulator.virtual._direction import Direction, InFlight, Ledger, SkewedDirection
from backhaul_emulator.virtual._heartbeat import Discovery
from backhaul_emulator.virtual._host import Host, Staleness
from backhaul_emulator.virtual._inbox import Inboxes
from backhaul_emulator.virtual._loop import CALLBACKS_PER_INSTANT, CURRENT_NODE, StationError, VirtualLoop
from backhaul_emulator.virtual._skew import StationClock
from backhaul_impairments import Link
from backhaul_topologies import Delta, LiveTopology

Station = Callable[[Node], Coroutine[Any, Any, Any]]
Scorer = Callable[[int, list[dict[str, Any] | None]], Mapping[str, float | None]]
_GAP_AT_EVERY_CHANGE_UP_TO = 32  # nodes; for larger graphs the gap is sampled
_GAP_SAMPLES = 20
_STEP = template("step", t_ns=..., node=..., step=..., staleness_ns=...)
_STEP_ALONE = template("step", t_ns=..., node=..., step=..., staleness_ns=None)


class Network:
    """The stations and links of one run. Build it, then call `run` once."""

    def __init__(self, setup: NetworkConfig, station: Station, log: EventLog) -> None:
        self.setup, self.log = setup, log
        self.topology = LiveTopology(setup.graph, setup.weights)
        self.loop = VirtualLoop(CALLBACKS_PER_INSTANT + 100 * setup.graph.number_of_edges())  # type: ignore[abstract]
        self.hosts = [Host(Inboxes(self.loop)) for _ in setup.graph]
        self.clocks = [StationClock(skew) for skew in setup.skews]
        self.undated_steps = 0
        self.failure: StationError | None = None
        self._station = station
        self._clock = self.loop.clock
        self._ledger, self._staleness = Ledger(), Staleness()
        self._streams: dict[tuple[Any, ...], np.random.Generator] = {}
        self._discovery: Discovery | None = None
        self._ever_linked: set[tuple[int, int]] = set()  # directions that have closed, and may have vanished
        self._upcoming = next(setup.schedule, None)
        self._gap_is_stale, self._gap_due, self._gap_interval = True, 0, 0
        self._sampled_at = self._scored_at = -1
        self._scores: dict[str, float | None] = {}
        self._checkpoints: dict[str, list[Any]] = {}
        self._last_step = 0

    @property
    def now(self) -> int:
        return self._clock.ns

    def run(
        self, duration: int, observer: Scorer, sample_times: Iterator[int], check_times: Iterator[int] | None = None
    ) -> Record:
        """Run to `duration`, until nothing more can happen, or until a station fails, which sets `failure`.

        The observer's scores are logged at `sample_times`. Those at `check_times` are kept for the closing record,
        whose fields are returned. Both also include the first and the last instant.
        """
        self._gap_interval = duration // _GAP_SAMPLES if len(self.hosts) > _GAP_AT_EVERY_CHANGE_UP_TO else 0
        try:
            self._begin()
            self._clock.after(min(self.setup.busy_until, duration), OBSERVER, lambda: None)
            self._clock.after(0, OBSERVER, partial(self._keep_observing, self._sample, observer, sample_times))
            if check_times:
                self._clock.after(0, OBSERVER, partial(self._keep_observing, self._check, observer, check_times))
            busy = self.loop.advance(duration)
            if busy:
                self._clock.after(duration - self.now, OBSERVER, lambda: None)
                self.loop.advance(duration)
            if self._sampled_at != self.now:
                self._sample(observer)
            if check_times and self._checkpoints["t_ns"][-1] != self.now:
                self._check(observer)
            return self._closing("duration" if busy else None)
        except StationError as failure:
            self.failure = failure
            return self._closing("crashed") | {"failure": loggable(str(failure))}
        finally:
            for host in self.hosts:
                host.life += 1
            self.loop.close()

    def stream(self, name: str, *ids: int) -> np.random.Generator:
        key = (name, *ids)
        if key not in self._streams:
            self._streams[key] = random_stream(self.setup.seed, name, *ids)
        return self._streams[key]

    def direction(self, source: int, target: Any) -> Direction:
        """Set up a direction at its first use."""
        linked = isinstance(target, numbers.Integral) and self.topology.has_link(source, target := int(target))
        if not linked and (source, target) not in self._ever_linked:
            raise ValueError(f"no link to {target!r}; the neighbours are {list(self.hosts[source].neighbours)}")
        medium = self.setup.medium(source, target, self._new_link("link", source, target))
        kind = SkewedDirection if self.clocks else Direction
        direction = kind(source, target, medium, self.hosts[target].inboxes, self._clock, self._ledger, self.log)
        direction.up = self.topology.carries(source, target)
        if isinstance(direction, SkewedDirection):
            direction.date_by(self.clocks[source], self.clocks[target])
        self.hosts[source].outgoing[target] = direction
        return direction

    def count_step(self, node: int, staleness: int | None) -> None:
        host = self.hosts[node]
        host.steps += 1
        self._ledger.steps += 1
        self._last_step = self._clock.ns
        if staleness is not None:
            self._staleness.count += 1
            self._staleness.total += staleness
            self._staleness.worst = max(self._staleness.worst, staleness)
        if self.log.keeps_messages:
            if staleness is None:
                self.log.append_line(_STEP_ALONE % (self._clock.ns, node, host.steps))
            else:
                self.log.append_line(_STEP % (self._clock.ns, node, host.steps, staleness))

    def _new_link(self, purpose: str, source: int, target: int) -> Link:
        spec = self.setup.link_spec(source, target, self.now)
        return Link(spec, lambda model: self.stream(f"{purpose} {model}", source, target))

    def _begin(self) -> None:
        edges = sorted(edge for a, b in self.topology.graph.edges for edge in ((a, b), (b, a)))
        self._log_topology(Delta(opened=edges, weights=self.topology.entries()))
        for node, host in enumerate(self.hosts):
            host.learn(node, self.topology.row(node))
        self._change(start=False)
        if self.setup.heartbeat:
            new_link = partial(self._new_link, "heartbeat")
            self._discovery = Discovery(self.setup.heartbeat, self.topology, self._clock, new_link, self._discover)
        for node in range(len(self.hosts)):
            if node not in self.topology.dead:
                self._start(node)

    def _start(self, node: int) -> None:
        host = self.hosts[node]
        host.published = {}
        host.inboxes.reset(self.setup.inbox or 1000 + 10 * len(self.topology.links_of(node)))
        context = Context()
        context.run(CURRENT_NODE.set, node)
        host.task = context.run(self.loop.create_task, self._live(node))
        context.run(host.task.add_done_callback, partial(self._finished, node))

    async def _live(self, node: int) -> None:
        await self._station((SkewedNode if self.setup.skews else Node)(self, node, self.setup.local(node)))

    def _finished(self, node: int, task: asyncio.Task[None]) -> None:
        for inbox in self.hosts[node].inboxes.values():
            inbox.rearm()
        if not task.cancelled() and (cause := task.exception()):
            raise self.loop.failure(node, cause)

    def _crash(self, node: int) -> None:
        host = self.hosts[node]
        host.life += 1
        host.task = host.published = host.waiting = None
        host.inboxes.reset(0)
        self.loop.cancel_tasks(node)
        if self._discovery:
            self._discovery.forget(node)

    def _change(self, start: bool = True) -> None:
        """Apply all that is due now as one change, and wait for the next."""
        changes = []
        while self._upcoming and self._upcoming[0] <= self.now:
            if isinstance(change := self._upcoming[1], Retune):
                self._retune(change)
            else:
                changes.append(change)
            self._upcoming = next(self.setup.schedule, None)
        if self._upcoming:
            self._clock.after(self._upcoming[0] - self.now, TOPOLOGY, self._change, background=True)
        delta = self.topology.apply(changes)
        if delta == Delta():
            return
        self._log_topology(delta)
        self._ever_linked.update(delta.closed)
        for source, target in (*delta.opened, *delta.closed):
            if direction := self.hosts[source].outgoing.get(target):
                direction.up = self.topology.carries(source, target)
                direction.outages += self.setup.drop_in_flight and not direction.up
        if not self._discovery:
            for node in {node for edge in delta.weights for node in edge}:
                self.hosts[node].learn(node, self.topology.row(node))
        for node in delta.crashed:
            self._crash(node)
        for node in delta.started if start else ():
            self._start(node)

    def _retune(self, retune: Retune) -> None:
        self.log.emit("retune", self.now, directions=retune.directions, keys=retune.keys)
        beats = self._discovery.links if self._discovery else {}
        directions = retune.directions
        if directions is None:
            directions = (*beats, *((s, t) for s, host in enumerate(self.hosts) for t in host.outgoing))
        for source, target in directions:
            spec = self.setup.link_spec(source, target, self.now)
            if direction := self.hosts[source].outgoing.get(target):
                direction.medium.configure(spec)
            if link := beats.get((source, target)):
                link.configure(spec)

    def _discover(self, node: int, weights: dict[int, float]) -> None:
        if weights != self.hosts[node].weights:
            self.hosts[node].learn(node, weights)
            self.log.emit("neighbours", self.now, node=node, weights=list(weights.items()))

    def _log_topology(self, delta: Delta) -> None:
        weights = [(i, j, weight) for (i, j), weight in delta.weights.items()]
        fields = vars(delta) | {"weights": weights, "components": self.topology.components}
        self.log.emit("topology", self.now, **fields)
        self._gap_is_stale = True
        self._log_gap()

    def _log_gap(self) -> None:
        if self._gap_is_stale and self.now >= self._gap_due:
            self.log.emit("gap", self.now, spectral_gap=self.topology.spectral_gap())
            self._gap_is_stale, self._gap_due = False, self.now and self.now + self._gap_interval

    def _keep_observing(self, observe: Callable[[Scorer], None], observer: Scorer, times: Iterator[int]) -> None:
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
        counters = {name: getattr(self._ledger, name) for name in Ledger.__slots__}
        self.log.emit("sample", self.now, **counters, scores=self._score(observer))

    def _check(self, observer: Scorer) -> None:
        for name, value in ({"t_ns": self.now, "steps": self._ledger.steps} | self._score(observer)).items():
            self._checkpoints.setdefault(name, []).append(value)

    def _closing(self, stop: str | None) -> Record:
        unfinished = [node for node, host in enumerate(self.hosts) if host.task and not host.task.done()]
        waits = [(node, *host.waiting) for node, host in enumerate(self.hosts) if host.waiting]
        closing = {
            "stop": stop or ("deadlock" if unfinished else "finished"),
            **asdict(self._ledger),
            "unfinished": unfinished,
            "alive": [node for node in range(len(self.hosts)) if node not in self.topology.dead],
            "waiting": [{"node": node, "since_ns": since, "for": what} for node, since, what in waits],
            "messages_in_flight": sum(isinstance(entry[3], InFlight) for entry in self._clock.agenda),
            "staleness_ns": asdict(self._staleness) | {"total": max(-(2**63), min(self._staleness.total, 2**63))},
            "last_step_ns": self._last_step,
            "checkpoints": self._checkpoints,
            "node_steps": [host.steps for host in self.hosts],
            "links": [host.outgoing[peer].statistics() for host in self.hosts for peer in sorted(host.outgoing)],
        }
        optional = {"longest_burst": self._longest_burst(), "undated_steps": self.undated_steps}
        return closing | {name: value for name, value in optional.items() if value}

    def _longest_burst(self) -> Record | None:
        bursts = (
            {"src": source, "dst": target} | direction.longest_burst._asdict()
            for source, host in enumerate(self.hosts)
            for target, direction in host.outgoing.items()
            if direction.longest_burst.messages
        )
        return max(bursts, key=lambda burst: burst["messages"], default=None)
