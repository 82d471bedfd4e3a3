"""The parts of one run, put together from a resolved scenario. It needs no network, and runs nothing."""

import gc
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version

import networkx as nx
from threadpoolctl import ThreadpoolController

from backhaul._inputs.user_code import UserCode
from backhaul._problems.base import RunContext, Solution
from backhaul._problems.metrics.base import find_metric
from backhaul._problems.metrics.stationarity import stationarity
from backhaul._problems.metrics.tracking_error import tracking_error
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._scenario.slots import code_references
from backhaul._simulation.backbone.graph import Backbone, build_backbone
from backhaul._simulation.backbone.link_schedule import LinkSchedule
from backhaul._simulation.backbone.link_settings import link_length
from backhaul._simulation.backbone.mixing import build_weights
from backhaul._simulation.backbone.routing import RoutePlan
from backhaul._simulation.backbone.way_around import way_around
from backhaul._simulation.clocks import cpus, shortest_step, skews, step_times, warn_of_many_steps
from backhaul._simulation.memory import MemoryLimit, network_bytes, own_limit
from backhaul._simulation.observer import Observer
from backhaul_emulator import Retune, Station
from backhaul_emulator.records import LOG_FORMAT, Record
from backhaul_impairments import LinkSpec
from backhaul_topologies import Change
from backhaul_userinput import InputError, error_context, warn

_OBJECTS_A_LINK = 30


def stopped_clock() -> float:
    """For an assembly that is only checked, and never run."""
    return 0.0


class Assembly:
    """A run's graph, links, problem and observer. Building it finds every fault of the input that needs no drawing.

    `clock` gives the seconds since the run began, by which channels move.
    The run's `memory` must be within `limit`, which is by default this process's.
    """

    def __init__(
        self, scenario: ResolvedScenario, clock: Callable[[], float], limit: MemoryLimit | None = None
    ) -> None:
        keys, algorithm = scenario.keys, scenario.algorithm
        self.scenario = scenario
        self.backbone = build_backbone(scenario)
        self.links = LinkSchedule(keys, self.backbone, scenario.inputs)
        self.weights, self.reweighings = build_weights(scenario, self.backbone)
        self.plan = RoutePlan(keys, self.backbone, self.links)
        stations = len(self.backbone.stations)
        keys.stations.check_lists(stations, switches=len(self.backbone.graph) - stations)
        self.step_times, self.step_jitters = step_times(keys.stations, stations)
        self.cpus = cpus(keys.stations, self.step_times)
        self.skews = skews(keys.stations, stations, keys.seed)
        self.script = self._scripted_changes()
        references = code_references(scenario.table)
        self._code, self._runs_user_code = UserCode(scenario.inputs, references), bool(references)
        context = self._context(clock)
        with self._code.active():
            self.problem = algorithm.adapted(scenario.problem.build(context))
            self.problem.check()
            added = [find_metric(name, self._code) for name in scenario.problem.metrics or ()]
        if (stationarity in added or tracking_error in added) and not self.problem.scores_gradients:
            raise InputError("problem.metrics: stationarity and tracking_error are for beamforming alone")
        if self.plan.gateway is not None and not self.problem.has_users:
            raise InputError("topology.gateway would have no effect, because the problem has no users to feed")
        self.observer = Observer(self.problem, added)
        self.criteria = algorithm.judged(self.observer.criteria)
        cables = self.backbone.graph.number_of_edges()
        self.memory = network_bytes(
            cables, context.links if self.backbone.is_routed else 0, self.plan.has_other_traffic
        )
        self.memory += self.problem.memory_need + algorithm.memory_need(self.problem)
        (limit or own_limit()).require(self.memory)
        warn_of_many_steps(self.problem.context, algorithm)
        if tracking_error in added and not algorithm.tracks_gradient():
            warn(f"tracking_error will be empty, because {algorithm.chosen_as} tracks no gradient")
        if (warning := algorithm.ignores_links()) and any(spec != LinkSpec() for spec in self.links.specs()):
            warn(warning)
        else:
            self._warn_of_fleeting_links()

    @contextmanager
    def active(self) -> Iterator[None]:
        """What the problem and the stations work within: the user's modules, and one BLAS thread.

        The arrays are small, and results must not depend on the number of cores.
        """
        with _thread_pools().limit(limits=1), self._code.active(), _rare_collections(len(self.backbone.graph.edges)):
            yield

    def station(self) -> Station:
        """Draws the problem and loads the algorithm, either of which may still find bad input."""
        with self.active():
            self.problem.prepare()
            station = self.scenario.algorithm.station(self.problem)
        if self._runs_user_code:
            _thread_pools.cache_clear()  # it may have loaded a library with a pool of its own
        return station

    def solution(self) -> Solution:
        with self._code.active():
            return self.observer.solution()

    def start_fields(self) -> Record:
        """Those of the log's first record."""
        fields = {
            "format": LOG_FORMAT,
            "scenario": self.scenario.table,
            "inputs": self.scenario.inputs.hashes,
            "versions": versions(),
            "criteria": self.criteria.record(),
            "nodes": _described(self.backbone.peers),
        } | _cost(self.backbone)
        if self.backbone.graph.is_directed():
            fields["directed"] = True
        if not isinstance(self.weights, str) and self.weights.stochastic:
            fields["stochastic"] = self.weights.stochastic
        if self.scenario.keys.topology.has_own_weights:
            fields["own_weights"] = True
        if self.backbone.is_routed:
            graph = self.backbone.graph
            links = sorted(sorted(link) for link in graph.edges)
            fields["graph"] = {"nodes": _described(graph), "links": links, "stations": self.backbone.stations}
        return fields

    def _context(self, clock: Callable[[], float]) -> RunContext:
        keys, graph = self.scenario.keys, self.backbone.peers
        longest_delay = self.plan.most_hops() * max(spec.delay + spec.jitter for spec in self.links.specs())
        return RunContext(
            seed=keys.seed,
            nodes=len(graph),
            links=graph.number_of_edges(),
            directed=graph.is_directed(),
            way_around=way_around(self.backbone, keys.topology.clock_period),
            usual_rate=self.links.usual_rate(self.backbone.all_directions()),
            fleeting=bool(keys.topology.sequence or keys.topology.redrawn),
            compute=tuple(self.step_times),
            shortest_step=shortest_step(keys.stations),
            longest_delay=min(longest_delay, keys.duration),
            speed=max((cpu.speed for cpu in self.cpus), default=None),
            inputs=self.scenario.inputs,
            code=self._code,
            clock=clock,
            sites=self.backbone.sites() if keys.topology.sites else (),
            labels=tuple(self.backbone.station_labels),
            duration=keys.duration,
            switches=tuple(self.backbone.switch_labels),
        )

    def _warn_of_fleeting_links(self) -> None:
        keys = self.scenario.keys.topology
        if not (keys.clock_period and (keys.sequence or keys.redrawn) and keys.in_flight == "drop"):
            return
        if all(spec.mean_delay - spec.jitter >= keys.clock_period for spec in self.links.specs()):
            by_round = 'topology.period = "1 round", or ' if keys.sequence else ""
            warn(
                "no message can cross a link within topology.period, so a link that lasts one period delivers nothing; "
                f'set {by_round}topology.in_flight = "deliver"'
            )

    def _scripted_changes(self) -> list[tuple[int, Change | Retune]]:
        script: list[tuple[int, Change | Retune]] = []
        for index, event in enumerate(self.scenario.keys.events):
            with error_context(f"events[{index}]"):
                changes: list[Change | Retune] = [*self.backbone.changes(event)]
            if names := event.link_keys():
                changes.append(
                    Retune(self.backbone.directions(event), event.model_dump(mode="json", include=set(names)))
                )
            if event.at > self.scenario.keys.duration:
                warn(f"events[{index}] comes after the end of the run")
            else:
                script += [(event.at, change) for change in changes]
        return sorted(script, key=lambda entry: entry[0])


@contextmanager
def _rare_collections(links: int) -> Iterator[None]:
    """Each link makes objects that all stay. Python would go through them so often that it doubled a large run."""
    before = gc.get_threshold()
    if 0 < before[0] < _OBJECTS_A_LINK * links:
        gc.set_threshold(_OBJECTS_A_LINK * links, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _cost(backbone: Backbone) -> Record:
    """The number of links, and their length if each has one."""
    described = backbone.graph.graph.get("links", {})
    lengths = [link_length(described.get(link, {})) for link in backbone.all_links().edges]
    known = [length for length in lengths if length is not None]
    has_length = known and len(known) == len(lengths)
    return {"link_count": len(lengths), "link_length_m": float(sum(known)) if has_length else None}


def _described(graph: nx.Graph) -> list[Record]:
    return [{k: graph.nodes[n][k] for k in ("label", "position") if k in graph.nodes[n]} for n in range(len(graph))]


@cache
def versions() -> dict[str, str]:
    packages = ("backhaul", "numpy", "numba", "scipy", "networkx", "simpy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the pools takes milliseconds, so it is done once, after our libraries that have one are loaded."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":  # or else SciPy's pool has one thread whenever it is loaded
        import scipy.linalg  # noqa: F401

    return ThreadpoolController()
