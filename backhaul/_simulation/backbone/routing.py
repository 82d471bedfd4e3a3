"""All that takes a route: messages between peers, flows of other traffic, and the users' data from the gateway."""

from collections import defaultdict
from collections.abc import Callable
from itertools import takewhile

import networkx as nx

from backhaul._scenario.keys import ScenarioKeys
from backhaul._scenario.link_keys import Traffic
from backhaul._simulation.backbone.graph import Backbone, Ends
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul_emulator import Routing
from backhaul_impairments import PACKET_BYTES, Flow
from backhaul_impairments.units import SECOND
from backhaul_topologies import Route, Routes
from backhaul_userinput import InputError, error_context, warn

USUAL_REROUTE = 50_000_000  # within which protection switching should restore service
USUAL_BURST = 64_000
MAX_PACKETS = 10**11  # of other traffic, counted at each hop; about half an hour's work


class RoutePlan:
    """`routing` is None if nothing takes a route. Its routes change as a run goes on."""

    def __init__(self, keys: ScenarioKeys, backbone: Backbone, links: LinkSchedule) -> None:
        self._backbone, self._links = backbone, links
        with error_context("topology.gateway"):
            self.gateway = None if keys.topology.gateway is None else backbone.node(keys.topology.gateway)
        self.flows: list[Flow] = []
        for index, traffic in enumerate(keys.traffic or ()):
            with error_context(f"traffic[{index}]"):
                self.flows.append(self._flow(traffic))
        self.routing: Routing | None = None
        if backbone.is_routed or self.flows or self.gateway is not None:
            reroute = USUAL_REROUTE if keys.topology.reroute is None else keys.topology.reroute
            self.routing = Routing(self._routes(keys), reroute)
        elif keys.topology.reroute is not None:
            raise InputError("topology.reroute would have no effect without switches, peers, a gateway or traffic")
        self.has_other_traffic = bool(self.flows) or any(spec.load_bit_s for spec in links.specs())
        if self.has_other_traffic:
            self._check_traffic(keys.duration)
        if keys.links.load is None and any(spec.has_load and not spec.rate for spec in links.specs()):
            self._warn_of_idle_loads()

    def most_hops(self) -> int:
        """Of any message, at the start."""
        routes = self.routing.routes.current.values() if self.routing and self._backbone.is_routed else ()
        return max(map(len, routes), default=1)

    def flow_rates(self, carries: Callable[[int, int], bool] = lambda source, target: True) -> dict[Ends, float]:
        """What the flows offer to each direction, by the routes as they are now. None passes a link that is down."""
        offered: dict[Ends, float] = defaultdict(float)
        for flow in self.flows:
            for direction in takewhile(lambda direction: carries(*direction), self._route(flow)):
                offered[direction] += flow.rate
        return offered

    def _route(self, flow: Flow) -> Route:
        assert self.routing
        return self.routing.routes.current[flow.source, flow.target]

    def _flow(self, traffic: Traffic) -> Flow:
        source, target = self._backbone.node(traffic.source), self._backbone.node(traffic.target)
        if source == target:
            raise InputError("the source is also the target")
        return Flow(source, target, traffic.rate, traffic.pattern, traffic.burst or USUAL_BURST)

    def _routes(self, keys: ScenarioKeys) -> Routes:
        backbone = self._backbone
        if keys.topology.sequence or keys.topology.redrawn:
            raise InputError(
                "switches, peers, a gateway and traffic need links that stay, and not a graph that is redrawn "
                "or a sequence; let links fail with topology.flap_up or with events"
            )
        if keys.topology.directed:
            raise InputError("topology.directed does not combine with a gateway or traffic; links.load does")
        wanted = {f"traffic[{index}]": [(flow.source, flow.target)] for index, flow in enumerate(self.flows)}
        if backbone.is_routed:
            ends = ((backbone.stations[a], backbone.stations[b]) for a, b in backbone.peers.edges)
            wanted["topology.peers"] = [pair for a, b in ends for pair in ((a, b), (b, a))]
        if self.gateway is not None:
            wanted["topology.gateway"] = [(self.gateway, node) for node in backbone.stations if node != self.gateway]
        part = {node: index for index, nodes in enumerate(nx.connected_components(backbone.graph)) for node in nodes}
        for key, pairs in wanted.items():
            if apart := next(((a, b) for a, b in pairs if part[a] != part[b]), None):
                source, target = (backbone.labels[node] for node in apart)
                raise InputError(f"{key}: there is no route from node {source} to node {target}; add a link")
        delays = {direction: self._links.spec(*direction, 0).mean_delay for direction in backbone.all_directions()}
        return Routes(delays, (pair for pairs in wanted.values() for pair in pairs))

    def _is_ever_limited(self, direction: Ends) -> bool:
        return any(spec.rate for _, spec in self._links.timeline(*direction))

    def _warn_of_idle_loads(self) -> None:
        for way in self._backbone.all_directions():
            if any(spec.has_load for _, spec in self._links.timeline(*way)) and not self._is_ever_limited(way):
                source, target = (self._backbone.labels[node] for node in way)
                warn(f"the load on the link {source}→{target} has no effect, because that link has no rate")
                return

    def _check_traffic(self, duration: int) -> None:
        """A failure may still overload a link, and that is a result."""
        specs = self._links.specs()
        if self.flows and any(spec.opportunities for spec in specs):
            raise InputError("traffic needs links of a constant rate, and not a Mahimahi trace")
        if any(spec.bucket for spec in specs):
            warn("beside other traffic only the rate of a tbf counts, and not its burst or limit")
        if not any(spec.rate for spec in specs):
            raise InputError("traffic would have no effect without a rate; set links.rate or links.budget")
        for index, flow in enumerate(self.flows):
            if not any(map(self._is_ever_limited, self._route(flow))):
                warn(f"traffic[{index}] has no effect on its route, where no link has a rate")
        offered = self.flow_rates()
        for (a, b), flows in offered.items():
            spec = self._links.spec(a, b, 0)
            if spec.rate and (total := flows + spec.load_bit_s) >= spec.rate:
                link = f"{self._backbone.labels[a]}→{self._backbone.labels[b]}"
                rates = f"{total / 1e6:g} of {spec.rate / 1e6:g} Mbit/s"
                raise InputError(f"traffic: the link {link} has a load of 100% or more ({rates}); keep it below that")
        timelines = (self._links.timeline(*direction) for direction in self._backbone.all_directions())
        loads = sum(max(spec.load_bit_s for _, spec in timeline) for timeline in timelines)
        if (packets := (loads + sum(offered.values())) * duration / SECOND / 8 / PACKET_BYTES) > MAX_PACKETS:
            raise InputError(
                f"the other traffic has {packets:.2g} packets, and the limit is {MAX_PACKETS:.0e}; "
                "shorten the duration, or load fewer links"
            )
