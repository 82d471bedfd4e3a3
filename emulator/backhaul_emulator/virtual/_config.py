"""What a network is built from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from backhaul_emulator._skew import Skew
from backhaul_emulator.virtual._cpu import Cpu
from backhaul_emulator.virtual._direction import Medium
from backhaul_emulator.virtual._heartbeat import Heartbeat
from backhaul_impairments import Flow, Link, LinkSpec
from backhaul_topologies import Change, GivenWeights, Routes

# Sees (time, node, state) at each publication, and returns when that has had its effect. The run lasts until then.
Watcher = Callable[[int, int, dict[str, Any]], int]


class Retune(NamedTuple):
    """A change in the settings of some directions (None: all). `keys` is what the log shows."""

    directions: tuple[tuple[int, int], ...] | None
    keys: dict[str, Any]


class Routing(NamedTuple):
    """The routes of all that takes any, and the time until they follow a change."""

    routes: Routes
    reroute: int


class Cables(NamedTuple):
    """A graph of links that is not the graph of peers, and the node at which each station stands."""

    graph: nx.Graph
    stations: Sequence[int]


@dataclass(frozen=True)
class NetworkConfig:
    """All that defines a network: its graph, links, changes and stations' timing. Times are nanoseconds.

    `graph` joins the stations that are peers. With `cables`, their messages take routes over that graph, whose nodes
    are then those of `link_spec`, `schedule`, `medium`, `routing` and `flows`.
    """

    graph: nx.Graph
    link_spec: Callable[[int, int, int], LinkSpec]  # (source, target, time)
    seed: int = 0
    weights: str | GivenWeights = "metropolis"
    schedule: Iterator[tuple[int, Change | Retune]] = field(default_factory=lambda: iter(()))
    busy_until: int = 0  # the run does not end early before this, even if no station is active
    compute: int | Sequence[int] = 1_000_000  # of all stations, or of each
    compute_jitter: int | Sequence[int] = 0
    cpus: Sequence[Cpu] = ()  # of each station; none where operations take no time
    steps: int | None = None
    inbox: int | None = None  # by default 1,000 messages, and 10 more for each link
    heartbeat: Heartbeat | None = None
    drop_in_flight: bool = True
    local: Callable[[int], Any] = lambda node: None
    watcher: Watcher | None = None
    skews: Sequence[Skew] = ()  # of each station's clock; none where all are true
    medium: Callable[[int, int, Link], Medium] = lambda source, target, link: link
    routing: Routing | None = None
    cables: Cables | None = None
    flows: Sequence[Flow] = ()
    has_other_traffic: bool = False  # a flow, or a load on any link at any time
    retune_times: Sequence[int] = ()  # those in the schedule, which the other traffic must know in advance

    def step_time(self, node: int) -> tuple[int, int]:
        """The station's mean, and its jitter."""
        mean, jitter = (v[node] if isinstance(v, Sequence) else v for v in (self.compute, self.compute_jitter))
        return mean, jitter
