"""The links of a run as they are now, with the routes and the other traffic on them. Nodes are the graph's."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from backhaul_emulator._log import EventLog
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._clock import NEVER, VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig, Retune
from backhaul_emulator.virtual._direction import Direction, FarEnd, InFlight, SkewedDirection
from backhaul_emulator.virtual._heartbeat import BeatMedium
from backhaul_impairments import PACKET_BYTES, Link, OtherTraffic
from backhaul_topologies import Change, Delta, live_topology

Ends = tuple[int, int]
BEATS = "heartbeat"  # begins the names of their random streams


class Carrier(Protocol):
    """What has messages in flight on one direction of a link."""

    up: bool
    outages: int


class _News(NamedTuple):
    """A change, and when the routes learn of it."""

    due: int
    opened: list[Ends]
    closed: list[Ends]
    delays: dict[Ends, int]


class Cabling:
    """Each station has a link of its own to each neighbour. Only other traffic and the users' data take routes.

    `peers` says who neighbours whom, by the stations' numbers.
    """

    def __init__(
        self, setup: NetworkConfig, clock: VirtualClock, log: EventLog, streams: Callable[..., np.random.Generator]
    ) -> None:
        self.peers = self._live = live_topology(setup.graph, setup.weights)
        self._setup, self._clock, self._log, self._streams = setup, clock, log, streams
        self._links: dict[Ends, Link] = {}
        self._beat_links: dict[Ends, Link] = {}
        self._carriers: dict[Ends, Carrier] = {}
        self._news: deque[_News] = deque()
        self._time_up: Counter[Ends] = Counter()  # while it is up, less the time now
        self._load_surplus: dict[Ends, float] = defaultdict(float)  # what earlier loads offered beyond the present one
        self._traffic: OtherTraffic | None = None

    def begin(self) -> None:
        if self._setup.has_other_traffic:
            self._traffic = OtherTraffic(self._setup.flows, self._streams, self.carries)
            self._share(self._directions())
            self._route_flows()

    def direction(self, source: int, target: int, far_end: FarEnd, skewed: bool) -> Direction:
        """From one station to a peer."""
        outlet = (SkewedDirection if skewed else Direction)(source, target, far_end, self._clock)
        outlet.medium = self._setup.medium(source, target, self.link((source, target)))
        outlet.up, self._carriers[source, target] = self._live.carries(source, target), outlet
        return outlet

    def beat_medium(self, source: int, target: int) -> BeatMedium:
        """What heartbeats from one station to a peer pass."""
        return self._beat_link((source, target))

    def apply(self, changes: Iterable[Change | Retune]) -> Delta:
        """Make all that is due now, and say what that did to the stations and their peers."""
        return self._change(list(changes))[0]

    def next_change(self, scheduled: int) -> int:
        """Call it after `apply`, with the time of the next scheduled change. Routes may follow sooner."""
        time = min(scheduled, self._news[0].due if self._news else NEVER)
        if self._traffic and self._setup.flows:
            self._traffic.next_change = time
        elif self._traffic:
            retunes = self._setup.retune_times
            later = retunes[bisect_right(retunes, self._clock.ns) :]
            self._traffic.next_change = later[0] if later else NEVER
        return time

    def messages_in_flight(self) -> int:
        return sum(isinstance(entry[3], InFlight) for entry in self._clock.agenda)

    def close(self) -> Record:
        """End the run, and give more fields for its closing record."""
        if self._traffic and self._setup.flows:
            self._traffic.settle(self._clock.ns)
        return {}

    def extra_bytes(self, direction: Ends) -> tuple[int, int]:
        """What a direction was offered besides the messages' own bytes: their headers, and the flows."""
        link = self._links.get(direction)
        flow_packets = self._traffic.flow_packets(direction, self._clock.ns) if self._traffic else 0
        return link.header_bytes if link else 0, PACKET_BYTES * flow_packets

    def carries(self, source: int, target: int) -> bool:
        return self._live.carries(source, target)

    def mean_load(self, direction: Ends) -> float:
        """The bit rate of its own load so far, which it has only while it is up."""
        load = self._links[direction].spec.load_bit_s if direction in self._links else 0.0
        return (self._load_surplus[direction] + load * self._uptime(direction)) / self._clock.ns

    def _uptime(self, direction: Ends) -> int:
        return self._time_up[direction] + (self._clock.ns if self.carries(*direction) else 0)

    def _change(self, due: list[Change | Retune]) -> tuple[Delta, list[Ends]]:
        """What happened to the links, and the pairs whose routes changed."""
        retunes = [change for change in due if isinstance(change, Retune)]
        if self._traffic and (retunes or self._setup.flows):
            self._traffic.settle(self._clock.ns)
        for retune in retunes:
            self._retune(retune)
        delta = self._live.apply(change for change in due if not isinstance(change, Retune))
        self._switch(delta)
        return delta, self._reroute(delta, bool(retunes))

    def _retune(self, retune: Retune) -> None:
        now = self._clock.ns
        self._log.emit("retune", now, directions=retune.directions, keys=retune.keys)
        for links in (self._links, self._beat_links):
            for direction in links if retune.directions is None else retune.directions:
                if link := links.get(direction):
                    spec = self._setup.link_spec(*direction, now)
                    if links is self._links and (fall := link.spec.load_bit_s - spec.load_bit_s):
                        self._load_surplus[direction] += fall * self._uptime(direction)
                    link.configure(spec)

    def _switch(self, delta: Delta) -> None:
        now = self._clock.ns
        for directions, up in ((delta.opened, True), (delta.closed, False)):
            for direction in directions:
                self._time_up[direction] += -now if up else now
                if carrier := self._carriers.get(direction):
                    carrier.up = up
                    if self._setup.drop_in_flight and not up:
                        carrier.outages += 1
        self._share(delta.opened)

    def _reroute(self, delta: Delta, retuned: bool) -> list[Ends]:
        """What holds from the start is known from the start."""
        now, routing = self._clock.ns, self._setup.routing
        if routing is None:
            return []
        if delta.opened or delta.closed or retuned:
            directions = self._directions() if retuned else []
            delays = {direction: self._setup.link_spec(*direction, now).mean_delay for direction in directions}
            self._news.append(_News(now + routing.reroute if now else 0, delta.opened, delta.closed, delays))
        changed: set[Ends] = set()
        while self._news and self._news[0].due <= now:
            changed.update(routing.routes.follow(*self._news.popleft()[1:]))
        if changed:
            self._route_flows()
        return sorted(changed)

    def _route_flows(self) -> None:
        if self._traffic and self._setup.routing:
            routes = self._setup.routing.routes.current
            self._traffic.follow([routes[flow.source, flow.target] for flow in self._setup.flows])

    def _share(self, directions: Iterable[Ends]) -> None:
        """Other traffic fills a link's queue before any message uses it."""
        if self._traffic:
            for direction in directions:
                self.link(direction)

    def _directions(self) -> list[Ends]:
        return [(node, peer) for node in range(self._live.size) for peer in self._live.links_of(node)]

    def link(self, direction: Ends) -> Link:
        if direction not in self._links:
            now = self._clock.ns
            parts = self._setup.link_spec(*direction, now), self._link_streams("link", direction)
            self._links[direction] = self._traffic.new_link(direction, *parts, now) if self._traffic else Link(*parts)
        return self._links[direction]

    def _beat_link(self, direction: Ends) -> Link:
        if direction not in self._beat_links:
            spec = self._setup.link_spec(*direction, self._clock.ns)
            self._beat_links[direction] = Link(spec, self._link_streams(BEATS, direction))
        return self._beat_links[direction]

    def _link_streams(self, purpose: str, direction: Ends) -> Callable[[str], np.random.Generator]:
        return lambda model: self._streams(f"{purpose} {model}", *direction)
