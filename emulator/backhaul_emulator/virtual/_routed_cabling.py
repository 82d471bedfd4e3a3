"""Links that the stations' messages share, as they take routes to their peers."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from backhaul_emulator._cable_account import CableAccount
from backhaul_emulator._log import EventLog
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._cabling import Cabling, Ends
from backhaul_emulator.virtual._clock import VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig, Retune
from backhaul_emulator.virtual._direction import Direction, FarEnd
from backhaul_emulator.virtual._heartbeat import BeatMedium
from backhaul_emulator.virtual._hops import Cable, Packet, RoutedDirection, SkewedRoutedDirection
from backhaul_impairments import Fate, Link
from backhaul_topologies import Change, Cut, Delta, LiveTopology, Power, Reweigh, Route, nodes_along


class RoutedCabling(Cabling):
    """A station can reach a peer while every link of its route carries."""

    def __init__(
        self, setup: NetworkConfig, clock: VirtualClock, log: EventLog, streams: Callable[..., np.random.Generator]
    ) -> None:
        super().__init__(setup, clock, log, streams)
        routing, cables = setup.routing, setup.cables
        assert routing and cables
        self._live = LiveTopology(cables.graph, "metropolis")  # its weights play no part
        self._routes, self._nodes = routing.routes.current, cables.stations
        self._stations = {node: station for station, node in enumerate(cables.stations)}
        self._pairs = sorted(pair for a, b in setup.graph.edges for pair in ((a, b), (b, a)))
        self._cables: dict[Ends, Cable] = {}
        self._outlets: dict[Ends, RoutedDirection] = {}
        self._down: set[Ends] = set()
        self._broken: set[Ends] = set()  # pairs of stations

    def begin(self) -> None:
        super().begin()
        self._log_routes(self._pairs)

    def direction(self, source: int, target: int, far_end: FarEnd, skewed: bool) -> Direction:
        kind = SkewedRoutedDirection if skewed else RoutedDirection
        outlet = self._outlets[source, target] = kind(source, target, far_end, self._clock)
        outlet.follow(map(self._cable, self._route((source, target))))
        return outlet

    def beat_medium(self, source: int, target: int) -> BeatMedium:
        return _RoutedBeats(lambda: map(self._beat_link, self._route((source, target))))

    def apply(self, changes: Iterable[Change | Retune]) -> Delta:
        changes = list(changes)
        delta, rerouted = self._change(changes)
        if delta != Delta():
            names = ("opened", "closed", "crashed", "started")
            self._log.emit("cables", self._clock.ns, **{name: getattr(delta, name) for name in names})
        self._down = self._down.difference(delta.opened).union(delta.closed)
        pairs = [(self._stations.get(source, -1), self._stations.get(target, -1)) for source, target in rerouted]
        pairs = [pair for pair in pairs if self.peers.has_link(*pair)]
        self._log_routes(pairs)
        for pair in pairs:
            if pair in self._outlets:
                self._outlets[pair].follow(map(self._cable, self._route(pair)))
        return self.peers.apply(
            [*self._powers(delta), *self._cuts(), *(each for each in changes if isinstance(each, Reweigh))]
        )

    def messages_in_flight(self) -> int:
        packets = (entry[3] for entry in self._clock.agenda if isinstance(entry[3], Packet))
        return len({id(packet.message) for packet in packets if not (packet.train and packet.train.is_lost)})

    def close(self) -> Record:
        counts = (cable.account.statistics() for _, cable in sorted(self._cables.items()))
        return super().close() | {"cables": [cable for cable in counts if cable["sent"]]}

    def _powers(self, delta: Delta) -> list[Power]:
        powered = [Power(node, False) for node in delta.crashed] + [Power(node, True) for node in delta.started]
        return [Power(self._stations[node], up) for node, up in powered if node in self._stations]

    def _cuts(self) -> list[Cut]:
        """Of the pairs whose route has broken or healed."""
        broken = {pair for pair in self._pairs if not self._down.isdisjoint(self._route(pair))}
        changed, self._broken = broken ^ self._broken, broken
        return [Cut(a, b, (a, b) not in broken) for a, b in sorted(changed)]

    def _route(self, pair: Ends) -> Route:
        return self._routes[self._nodes[pair[0]], self._nodes[pair[1]]]

    def _cable(self, direction: Ends) -> Cable:
        if direction not in self._cables:
            link, account = self.link(direction), CableAccount(*direction, self._log)
            cable = Cable(link, self._setup.medium(*direction, link), self._clock, account)
            cable.up = self._live.carries(*direction)
            self._cables[direction] = self._carriers[direction] = cable
        return self._cables[direction]

    def _log_routes(self, pairs: list[Ends]) -> None:
        if pairs:
            self._log.emit("routes", self._clock.ns, routes=[nodes_along(self._route(pair)) for pair in pairs])


class _RoutedBeats(NamedTuple):
    """Beats wait in no queue of the messages', so a beat's whole way can be decided as it is sent."""

    links: Callable[[], Iterable[Link]]

    def transmit(self, now: int, size: int) -> Fate:
        total = 0
        for link in self.links():
            fate = link.transmit(now, size)
            if isinstance(fate, str):
                return fate
            total += fate if isinstance(fate, int) else min(fate)
        return total
