"""All the other traffic of one network, and the links that carry it. Times are nanoseconds."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from backhaul_impairments._link import Link, Streams
from backhaul_impairments._spec import LinkSpec
from backhaul_impairments.traffic._queue import SharedQueue
from backhaul_impairments.traffic._sources import NO_TIMES, PATTERNS, Flow, Source, Times, packet_time, poisson
from backhaul_impairments.traffic._tandem import Ends, Route, Stage, Tandem

# A stretch of time holds at most about so many packets.
_ON_ONE_LINK = 16_384
_ON_ALL_LINKS = 4_000_000
_LONGEST_STRETCH = 2**60


class SharedLink(Link):
    """A direction whose transmitter also serves other traffic. Its queue comes before its delay, even with netem."""

    def __init__(self, spec: LinkSpec, streams: Streams, now: int, reach: Callable[[int], None]) -> None:
        self.queue, self._reach = SharedQueue(), reach
        self._load: Source | None = None
        self._load_rate, self._loaded_until = 0.0, now
        super().__init__(spec, streams)

    def configure(self, spec: LinkSpec) -> None:
        super().configure(spec)
        queue = self.queue
        queue.service = max(1, round(packet_time(spec.rate))) if spec.rate else 0
        queue.room, queue.priority = spec.netem_limit or spec.queue, spec.priority
        if spec.load_bit_s != self._load_rate:
            self._load, self._load_rate = None, spec.load_bit_s

    def load(self, until: int) -> Times:
        """The next packets of this direction's own load."""
        since, self._loaded_until = self._loaded_until, until
        if self._load_rate and not self._load:
            self._load = Source(poisson(self._load_rate, self._streams("load"), since))
        return self._load.take(until) if self._load else NO_TIMES

    def stage(self, until: int) -> Stage:
        spec, queue = self.spec, self.queue
        seed = int(self._streams("traffic loss").integers(2**62)) if spec.mean_loss else 0
        return Stage(queue.service, queue.room, spec.mean_delay, spec.mean_loss, seed, self.load(until))

    def _carry(self, spec: LinkSpec, now: int, size: int) -> int | None:
        if not spec.rate or self._wire is None:
            return super()._carry(spec, now, size)
        if now >= self.queue.fed_until:
            self._reach(now)
        departure = self.queue.send(now, self._wire.finish(0, size))
        if departure is None:
            return None
        delay, overtakes = next(self._delays), spec.reorder and self._overtakes(spec)
        arrival = departure if overtakes else departure + delay
        if spec.in_order or (spec.netem_rate and not overtakes):
            arrival = self._last_arrival = max(arrival, self._last_arrival)
        return arrival - now


class OtherTraffic:
    """It is worked out a stretch at a time, when a message first needs it, and never beyond `next_change`.

    Call `settle` before each change of the links' settings, and with flows also of their states and routes.
    """

    def __init__(
        self, flows: Sequence[Flow], streams: Callable[..., np.random.Generator], carries: Callable[[int, int], bool]
    ) -> None:
        self.next_change = 2**62
        self._flows, self._streams, self._carries = flows, streams, carries
        self._sources = [Source(PATTERNS[f.pattern](f, streams("flow", index))) for index, f in enumerate(flows)]
        self._routes: list[Route] = []
        self._links: dict[Ends, SharedLink] = {}
        self._tandem = Tandem()
        self._horizon = 0
        self._flow_packets: Counter[Ends] = Counter()
        self._last_stretch: dict[Ends, tuple[Times, Times]] = {}  # all arrivals, and those of the load

    def new_link(self, direction: Ends, spec: LinkSpec, streams: Streams, now: int) -> SharedLink:
        link = self._links[direction] = SharedLink(spec, streams, now, self._reach)
        if now < self._horizon:
            link.queue.feed(link.load(self._horizon), self._horizon)
        return link

    def follow(self, routes: Sequence[Route]) -> None:
        """Each flow's route from now on. Packets on their way keep to the old one."""
        self._routes = list(routes)
        for route in routes:
            self._tandem.add_route(route)

    def settle(self, now: int) -> None:
        self.next_change = now
        self._extend(now)
        for link in self._links.values():
            link.queue.catch_up()

    def flow_packets(self, direction: Ends, now: int) -> int:
        """Those that were offered to it before the time at which the traffic was last settled."""
        arrivals, load = self._last_stretch.get(direction, (NO_TIMES, NO_TIMES))
        return self._flow_packets[direction] - int((arrivals >= now).sum() - (load >= now).sum())

    def _reach(self, now: int) -> None:
        if now >= self._horizon:
            self._extend(now + 1)

    def _extend(self, until: int) -> None:
        while self._horizon < until:
            if self._horizon >= self.next_change:
                raise RuntimeError("the other traffic was not told of the next change")
            self._horizon = min(self._horizon + self._stretch(), self.next_change)
            self._fill(self._horizon)

    def _stretch(self) -> int:
        rates = {direction: link.spec.load_bit_s for direction, link in self._links.items()}
        for flow, route in zip(self._flows, self._routes, strict=True):
            for direction in route:
                rates[direction] += flow.rate
        if not (total := sum(rates.values())):
            return _LONGEST_STRETCH
        times = (_ON_ONE_LINK * packet_time(max(rates.values())), _ON_ALL_LINKS * packet_time(total))
        return math.ceil(min(*times, _LONGEST_STRETCH))

    def _fill(self, until: int) -> None:
        for source, route in zip(self._sources, self._routes, strict=True):
            self._tandem.offer(route, source.take(until))
        stages = {direction: self._links[direction].stage(until) for direction in self._tandem.legs}
        working = {direction: stage if self._carries(*direction) else None for direction, stage in stages.items()}
        arrivals = self._tandem.advance(until, working)
        for direction, link in self._links.items():
            if stage := working.get(direction):
                self._flow_packets[direction] += len(arrivals[direction]) - len(stage.load)
                self._last_stretch[direction] = arrivals[direction], stage.load
                link.queue.feed(arrivals[direction], until)
            elif direction not in working and link.spec.load_bit_s:
                link.queue.feed(link.load(until), until)
            else:
                link.load(until)
