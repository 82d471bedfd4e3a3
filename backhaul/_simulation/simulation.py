"""One run, assembled from a resolved scenario: graph, links, problem and algorithm on the emulator."""

import os
import platform
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from heapq import merge
from importlib.metadata import version
from itertools import count
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from backhaul._inputs.user_code import UserCode
from backhaul._problems.base import RunContext, Solution
from backhaul._problems.metrics.base import find_metric
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._scenario.slots import code_references
from backhaul._simulation.clocks import furthest_apart, skews
from backhaul._simulation.fates import Fates
from backhaul._simulation.graph import build_backbone
from backhaul._simulation.link_schedule import LinkSchedule
from backhaul._simulation.memory import MemoryLimit, network_bytes, own_limit
from backhaul._simulation.observer import Observer
from backhaul._simulation.processors import Processor
from backhaul._simulation.saturation import saturated, saturated_in_what_if
from backhaul_analysis import RunState, SummaryBuilder
from backhaul_emulator import EventLog, Heartbeat, Network, NetworkConfig, Retune, Station, StationError
from backhaul_emulator.records import LOG_FORMAT, Record
from backhaul_topologies import Change, Power
from backhaul_userinput import error_context, warn

_SAMPLES_BEFORE_THINNING = 500
_CHECKS_BEFORE_THINNING = 100


class Simulation:
    """One run of a scenario. Building it finds every fault of the input that can be found without drawing.

    Its `memory` must be within `limit`, which is by default this process's.
    """

    def __init__(
        self, scenario: ResolvedScenario, fates: Fates | None = None, limit: MemoryLimit | None = None
    ) -> None:
        self.scenario, self._keys, self._fates = scenario, scenario.keys, fates
        self.failure: StationError | None = None
        self._backbone = build_backbone(scenario)
        self._links = LinkSchedule(self._keys, self._backbone, scenario.inputs)
        self._skews = skews(self._keys.stations, len(self._backbone.graph), self._keys.seed)
        self._script = self._scripted_changes()
        self._network: Network | None = None
        references = code_references(scenario.table)
        self._code, self._runs_user_code = UserCode(scenario.inputs, references), bool(references)
        algorithm, context = scenario.algorithm, self._context()
        with self._code.active():
            self.problem = algorithm.adapted(scenario.problem.build(context))
            self.problem.check()
            added = [find_metric(name, self._code) for name in scenario.problem.metrics or ()]
        self._observer = Observer(self.problem, added)
        self.criteria = algorithm.judged(self._observer.criteria)
        self.memory = network_bytes(context.links) + self.problem.memory_need + algorithm.memory_need(self.problem)
        (limit or own_limit()).require(self.memory)
        if (warning := algorithm.ignores_links()) and self._has_impairments():
            warn(warning)

    def station(self) -> Station:
        """Draws the problem and loads the algorithm, either of which may still find bad input."""
        with _thread_pools().limit(limits=1), self._code.active():
            self.problem.prepare()
            station = self.scenario.algorithm.station(self.problem)
        if self._runs_user_code:
            _thread_pools.cache_clear()  # it may have loaded a library with a pool of its own
        return station

    def solution(self) -> Solution:
        with self._code.active():
            return self._observer.solution()

    def start_fields(self) -> Record:
        graph = self._backbone.graph
        nodes = [
            {k: graph.nodes[n][k] for k in ("label", "position") if k in graph.nodes[n]} for n in range(len(graph))
        ]
        return {
            "format": LOG_FORMAT,
            "scenario": self.scenario.table,
            "inputs": self.scenario.inputs.hashes,
            "versions": versions(),
            "criteria": self.criteria.record(),
            "nodes": nodes,
        } | ({"fates_from": self._fates.origin} if self._fates else {})

    def run(
        self,
        station: Station,
        write: Callable[[bytes], object] | None = None,
        progress: Callable[[float], object] | None = None,
        topology: bool = True,
        processors: Sequence[Processor] = (),
    ) -> RunState:
        """A station's failure ends the run and sets `failure`. Without `topology`, its history is not kept."""
        keys = self._keys
        state, builder = RunState(), SummaryBuilder()

        def listen(record: Record) -> None:
            builder.add(record)
            if topology:
                state.note(record)
            if progress and record["event"] == "sample":
                progress(record["t_ns"] / keys.duration)

        log = EventLog(write, keys.log.level, listen, processors)
        try:
            # One BLAS thread: the arrays are small, and results must not depend on the number of cores.
            with _thread_pools().limit(limits=1), np.errstate(all="ignore"), self._code.active():
                log.emit("start", 0, **self.start_fields())
                log.flush()
                network = self._network = Network(self._config(), station, log)
                closing = network.run(keys.duration, self._observer.score, self._sample_times(), self._check_times())
                self.failure = network.failure
                closing |= {} if self.failure else self._observer.closing()
            if self.failure and self.failure.node is not None:
                self.failure.label = self._backbone.labels[self.failure.node]
            if not closing["steps"]:
                closing["longest_step_ns"] = keys.stations.compute + (keys.stations.compute_jitter or 0)
            if self._skews:
                closing["clocks_apart_ns"] = furthest_apart(self._skews, network.now)
            if self._fates:
                closing["fates_beyond_log"] = self._fates.beyond_log
                overloaded = saturated_in_what_if(closing["links"], self._links, network.now, self._fates)
            else:
                overloaded = saturated(closing["links"], self._links, network.now)
            if overloaded:
                closing["saturated"] = overloaded
            state.close(builder, network.now, closing)
            log.emit("end", network.now, **closing, summary=state.summary)
        finally:
            log.flush()
        return state

    def _context(self) -> RunContext:
        keys, graph = self._keys, self._backbone.graph
        longest_delay = max(spec.delay + spec.jitter for spec in self._links.specs())
        return RunContext(
            seed=keys.seed,
            nodes=len(graph),
            links=graph.number_of_edges(),
            compute=keys.stations.compute,
            steps_in_flight=2 + min(longest_delay, keys.duration) / keys.stations.compute,
            inputs=self.scenario.inputs,
            code=self._code,
            clock=lambda: self._network.loop.time() if self._network else 0,
            sites=self._backbone.sites() if keys.topology.sites else (),
            labels=tuple(self._backbone.labels),
            duration=keys.duration,
        )

    def _config(self) -> NetworkConfig:
        keys, stations = self._keys, self._keys.stations
        powered = [time for time, change in self._script if isinstance(change, Power)]
        optional: dict[str, Any] = {"medium": self._fates.medium} if self._fates else {}
        if stations.detection == "heartbeat":
            optional["heartbeat"] = Heartbeat(stations.heartbeat, stations.heartbeat_timeout)
        return NetworkConfig(
            self._backbone.graph,
            self._links.spec,
            seed=keys.seed,
            weights=keys.topology.weights,
            schedule=merge(*self._backbone.schedules, self._script, key=lambda entry: entry[0]),
            busy_until=keys.duration if self.criteria.ageing else max(powered, default=0),
            compute=stations.compute,
            compute_jitter=stations.compute_jitter or 0,
            steps=self.scenario.algorithm.step_limit(),
            inbox=stations.inbox,
            drop_in_flight=keys.topology.in_flight == "drop",
            local=self.problem.local,
            skews=self._skews,
            watcher=self.problem.watcher(),
            **optional,
        )

    def _scripted_changes(self) -> list[tuple[int, Change | Retune]]:
        script: list[tuple[int, Change | Retune]] = []
        for index, event in enumerate(self._keys.events):
            with error_context(f"events[{index}]"):
                changes: list[Change | Retune] = [*self._backbone.changes(event)]
            if names := event.link_keys():
                changes.append(
                    Retune(self._backbone.directions(event), event.model_dump(mode="json", include=set(names)))
                )
            if event.at > self._keys.duration:
                warn(f"events[{index}] comes after the end of the run")
            else:
                script += [(event.at, change) for change in changes]
        return sorted(script, key=lambda entry: entry[0])

    def _sample_times(self) -> Iterator[int]:
        if interval := self._keys.log.interval:
            return count(interval, interval)
        return _thinning(self._first_interval(), _SAMPLES_BEFORE_THINNING)

    def _check_times(self) -> Iterator[int] | None:
        """The grid on which a trend is judged. It has nothing to do with what is logged."""
        if not self.criteria.metrics or self.criteria.rule == "design":
            return None
        if self.criteria.rule == "threshold":  # the last decides, and the one before shows any progress
            return count(fifth := max(1, self._keys.duration // 5), fifth)
        first = self._first_interval()
        # A short run is sampled many times a step, which would tell the verdict nothing new.
        return _thinning(first * min(self._keys.stations.compute // first, 4), _CHECKS_BEFORE_THINNING)

    def _first_interval(self) -> int:
        return min(self._keys.stations.compute, max(1, self._keys.duration // 100))

    def _has_impairments(self) -> bool:
        return any(spec != type(spec)() for spec in self._links.specs())


def _thinning(interval: int, points: int) -> Iterator[int]:
    """Times whose spacing doubles after `points` of them and then whenever the time does, so there are never many."""
    time = 0
    while True:
        if time >= points * interval:
            interval *= 2
        time += interval
        yield time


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
