"""The stations of a run and the links between them, as they change over time. It runs no station itself."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from backhaul_emulator._accounts import Accounts
from backhaul_emulator._host import Host, Outlet
from backhaul_emulator._log import EventLog
from backhaul_emulator._skew import StationClock
from backhaul_emulator._streams import random_stream
from backhaul_emulator.virtual._cabling import Cabling
from backhaul_emulator.virtual._clock import NEVER, TOPOLOGY, VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig
from backhaul_emulator.virtual._heartbeat import Discovery
from backhaul_emulator.virtual._routed_cabling import RoutedCabling
from backhaul_topologies import Delta, LiveTopology


class Fabric(ABC):
    """Applies the schedule on its clock, and tells each host its neighbours. A subclass gives the stations life."""

    def __init__(
        self, setup: NetworkConfig, clock: VirtualClock, accounts: Accounts, streams: Callable[..., Any] | None = None
    ) -> None:
        self.setup, self._clock, self._accounts = setup, clock, accounts
        self.log: EventLog = accounts.log
        self.stream = cache(streams or partial(random_stream, setup.seed))
        self.cabling = (RoutedCabling if setup.cables else Cabling)(setup, clock, self.log, self.stream)
        self.topology = self.cabling.peers
        count = len(setup.graph)
        self.hosts = [Host(node, count, clock, accounts, self.stream, self._connect) for node in range(count)]
        self._own_clocks = [StationClock(skew) for skew in setup.skews]
        self._discovery: Discovery | None = None
        self._ever_linked: set[tuple[int, int]] = set()  # directions that have closed, and may have vanished
        self._upcoming = next(setup.schedule, None)

    @property
    def now(self) -> int:
        return self._clock.ns

    @abstractmethod
    def _outlet(self, source: int, target: int) -> Outlet:
        """The way from a station to a peer, at its first use."""

    @abstractmethod
    def _start(self, node: int) -> None: ...

    @abstractmethod
    def _crash(self, node: int) -> None: ...

    @abstractmethod
    def _note(self, delta: Delta) -> None:
        """Sees the whole graph at first, and then each change before the stations do."""

    def _connect(self, source: int, target: Any) -> Outlet:
        linked = isinstance(target, numbers.Integral) and self.topology.has_link(source, target := int(target))
        if not linked and (source, target) not in self._ever_linked:
            raise ValueError(f"no link to {target!r}; the neighbours are {list(self.hosts[source].neighbours)}")
        return self._outlet(source, target)

    def _inbox_capacity(self, node: int) -> int:
        return self.setup.inbox or 1000 + 10 * len(self.topology.links_of(node))

    def _begin(self) -> None:
        self._note(Delta(opened=self.topology.carrying(), weights=self.topology.entries()))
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
        self._note(delta)
        self._ever_linked.update(delta.closed)
        if not self._discovery:
            for node in self.topology.reweighed(delta):
                self.hosts[node].learn_cycle(self.topology.views(node))
        for node in delta.crashed:
            self._crash(node)
            if self._discovery:
                self._discovery.forget(node)
        if start:
            for node in delta.started:
                self._start(node)

    def _discover(self, node: int, weights: dict[int, float]) -> None:
        if weights != self.hosts[node].weights:
            self.hosts[node].learn(weights)
            self.log.emit("neighbours", self.now, node=node, weights=list(weights.items()))
