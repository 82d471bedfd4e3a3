"""One run, assembled from a plan: graph, links, problem and algorithm on the emulator."""

import platform
from collections.abc import Callable, Iterator
from functools import cache
from heapq import merge
from importlib.metadata import version
from itertools import count
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from backhaul._algorithms import lookup
from backhaul._fates import Fates
from backhaul._graph import build_backbone
from backhaul._link_plan import LinkPlan
from backhaul._memory import estimate_bytes, require
from backhaul._plan import Plan
from backhaul._problems import Average, Task, Unscored
from backhaul._source import Source
from backhaul_analysis import Outline, Rebuilt
from backhaul_emulator import EventLog, Heartbeat, Network, Retune, Setup, Station, StationError
from backhaul_emulator.records import LOG_FORMAT, Record
from backhaul_topologies import Change, Power
from backhaul_userinput import warn

_SAMPLES_BEFORE_THINNING = 500
_CHECKS_BEFORE_THINNING = 100


class Experiment:
    """Building one finds every fault of the input that can be found without running."""

    def __init__(self, plan: Plan, fates: Fates | None = None) -> None:
        self.plan, self._fates = plan, fates
        self.failure: StationError | None = None
        scenario = plan.scenario
        self._entry = lookup(scenario.algorithm.name)
        self._backbone = build_backbone(scenario.topology, plan.inputs, scenario.seed)
        self._links = LinkPlan(scenario, self._backbone, plan.inputs)
        self._script = self._scripted_changes()
        self._network: Network | None = None
        graph, sizes = self._backbone.graph, None
        self.task: Task
        if scenario.problem.kind == "beamforming":
            from backhaul._radio_task import Beamforming

            radio = Beamforming(
                plan, self._entry, len(graph), lambda: self._network.loop.time() if self._network else 0
            )
            self.task, sizes = radio, radio.sizes  # type: ignore[assignment]
        else:
            self.task = (
                Average(scenario.problem, len(graph)) if scenario.problem.kind == "average" else Unscored(len(graph))
            )
        longest_delay = max(spec.delay + spec.jitter for spec in self._links.specs())
        self.memory = estimate_bytes(scenario, graph.number_of_edges(), longest_delay, sizes)
        require(self.memory)
        if self._entry.centralised and scenario.algorithm.transport == "free" and self._has_impairments():
            warn(
                'the links do not affect this centralised design; set algorithm.transport = "backhaul" to pay for them'
            )

    def station(self) -> Station:
        """Draws the channels and loads the algorithm, either of which may still find bad input."""
        return self._entry.build(self.plan, self.task.locals)

    def start_fields(self) -> Record:
        graph = self._backbone.graph
        nodes = [
            {k: graph.nodes[n][k] for k in ("label", "position") if k in graph.nodes[n]} for n in range(len(graph))
        ]
        return {
            "format": LOG_FORMAT,
            "scenario": self.plan.resolved,
            "inputs": self.plan.inputs.hashes,
            "versions": versions(),
            "criteria": self.task.criteria,
            "nodes": nodes,
        } | ({"fates_from": self._fates.origin} if self._fates else {})

    def run(
        self,
        station: Station,
        write: Callable[[bytes], object] | None = None,
        progress: Callable[[float], object] | None = None,
        topology: bool = True,
    ) -> Rebuilt:
        """A station's failure ends the run and sets `failure`. Without `topology`, its history is not kept."""
        scenario = self.plan.scenario
        state, outline = Rebuilt(), Outline()

        def listen(record: Record) -> None:
            outline.add(record)
            if topology:
                state.note(record)
            if progress and record["event"] == "sample":
                progress(record["t_ns"] / scenario.duration)

        log = EventLog(write, scenario.log.level, listen)
        try:
            # One BLAS thread: the arrays are small, and results must not depend on the number of cores.
            with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
                log.emit("start", 0, **self.start_fields())
                log.flush()
                network = self._network = Network(self._setup(), station, log)
                closing = network.run(scenario.duration, self.task.score, self._sample_times(), self._check_times())
                self.failure = network.failure
                closing |= {} if self.failure else self.task.closing()
            closing |= {"fates_beyond_log": self._fates.beyond_log} if self._fates else {}
            state.close(outline, network.now, closing)
            log.emit("end", network.now, **closing, summary=state.summary)
        finally:
            log.flush()
        return state

    def _setup(self) -> Setup:
        scenario = self.plan.scenario
        stations = scenario.stations
        powered = [time for time, change in self._script if isinstance(change, Power)]
        optional: dict[str, Any] = {"medium": self._fates.medium} if self._fates else {}
        return Setup(
            self._backbone.graph,
            self._links.spec,
            seed=scenario.seed,
            weights=scenario.topology.weights,
            schedule=merge(*self._backbone.schedules, self._script, key=lambda entry: entry[0]),
            busy_until=scenario.duration if scenario.problem.speed else max(powered, default=0),
            compute=stations.compute,
            compute_jitter=stations.compute_jitter or 0,
            steps=scenario.algorithm.steps,
            inbox=stations.inbox,
            heartbeat=Heartbeat(stations.heartbeat, stations.heartbeat_timeout)
            if stations.detection == "heartbeat"
            else None,
            drop_in_flight=scenario.topology.in_flight == "drop",
            local=self.task.locals.__getitem__,
            **optional,
        )

    def _scripted_changes(self) -> list[tuple[int, Change | Retune]]:
        script: list[tuple[int, Change | Retune]] = []
        for index, event in enumerate(self.plan.scenario.events):
            with Source({}, f"events[{index}]").blamed():
                changes: list[Change | Retune] = [*self._backbone.changes(event)]
            if names := event.link_keys():
                changes.append(
                    Retune(self._backbone.directions(event), event.model_dump(mode="json", include=set(names)))
                )
            if event.at > self.plan.scenario.duration:
                warn(f"events[{index}] comes after the end of the run")
            else:
                script += [(event.at, change) for change in changes]
        return sorted(script, key=lambda entry: entry[0])

    def _sample_times(self) -> Iterator[int]:
        if interval := self.plan.scenario.log.interval:
            return count(interval, interval)
        return _thinning(self._first_interval(), _SAMPLES_BEFORE_THINNING)

    def _check_times(self) -> Iterator[int] | None:
        """The grid on which a trend is judged. It has nothing to do with what is logged."""
        if self.task.criteria["score"] != "sum_rate":
            return None
        first = self._first_interval()
        # A short run is sampled many times a step, which would tell the verdict nothing new.
        return _thinning(first * min(self.plan.scenario.stations.compute // first, 4), _CHECKS_BEFORE_THINNING)

    def _first_interval(self) -> int:
        scenario = self.plan.scenario
        return min(scenario.stations.compute, max(1, scenario.duration // 100))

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
    """Finding the pools takes milliseconds, so it is done once, after every library that has one is loaded."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()
