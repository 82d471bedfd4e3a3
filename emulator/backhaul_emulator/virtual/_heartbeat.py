"""Neighbour discovery by heartbeats, under which the two ends of a link can disagree for a while."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from backhaul_emulator.virtual._clock import DELIVERY, TOPOLOGY, VirtualClock
from backhaul_impairments import Fate
from backhaul_topologies import LiveTopology

_BEAT_BYTES = 16  # the sender and its degree


class Heartbeat(NamedTuple):
    """How often stations beat, and the silence after which they drop a neighbour, in nanoseconds."""

    interval: int
    timeout: int


class BeatMedium(Protocol):
    def transmit(self, now: int, size: int) -> Fate: ...


class Discovery:
    """Beats suffer their link's impairments, but in a queue and on random streams of their own."""

    def __init__(
        self,
        timing: Heartbeat,
        topology: LiveTopology,
        clock: VirtualClock,
        medium: Callable[[int, int], BeatMedium],
        on_change: Callable[[int, dict[int, float]], None],
    ) -> None:
        self._timing, self._topology, self._clock = timing, topology, clock
        self._medium, self._on_change = medium, on_change
        graph = topology.graph
        # For each node, when it last heard each peer and the degree that the peer gave.
        self._heard = [{peer: (0, len(graph[peer])) for peer in graph[node]} for node in range(topology.size)]
        clock.after(timing.interval, TOPOLOGY, self._beat, background=True)

    def forget(self, node: int) -> None:
        self._heard[node].clear()
        self._tell(node)

    def _beat(self) -> None:
        now = self._clock.ns
        for node, heard in enumerate(self._heard):
            for peer in [peer for peer, (last, _) in heard.items() if now - last > self._timing.timeout]:
                del heard[peer]
            self._tell(node)
            for peer in self._topology.links_of(node):
                if self._topology.carries(node, peer):
                    self._send(node, peer, now)
        self._clock.after(self._timing.interval, TOPOLOGY, self._beat, background=True)

    def _send(self, node: int, peer: int, now: int) -> None:
        fate = self._medium(node, peer).transmit(now, _BEAT_BYTES)
        if not isinstance(fate, str):
            arrive = partial(self._arrive, node, peer, len(self._heard[node]))
            self._clock.after(fate if isinstance(fate, int) else min(fate), DELIVERY, arrive, background=True)

    def _arrive(self, sender: int, node: int, degree: int) -> None:
        if self._topology.carries(sender, node):
            known = self._heard[node].get(sender)
            self._heard[node][sender] = (self._clock.ns, degree)
            if known is None or known[1] != degree:
                self._tell(node)

    def _tell(self, node: int) -> None:
        heard = self._heard[node]
        row = {peer: self._topology.edge_weight(len(heard), degree) for peer, (_, degree) in heard.items()}
        total = sum(row.values())
        row = {peer: weight / max(total, 1) for peer, weight in row.items()} | {node: max(0.0, 1 - total)}
        self._on_change(node, dict(sorted(row.items())))
