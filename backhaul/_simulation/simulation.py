"""One run on the virtual network."""

from collections.abc import Callable, Iterator, Sequence
from heapq import merge
from typing import Any

import numpy as np

from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.assembly import Assembly
from backhaul._simulation.clocks import computing, furthest_apart
from backhaul._simulation.fates import Fates
from backhaul._simulation.memory import MemoryLimit
from backhaul._simulation.observation_times import check_times, sample_times
from backhaul._simulation.processors import Processor
from backhaul._simulation.remarks.link_remarks import link_remarks
from backhaul._simulation.remarks.steady import SteadyMean
from backhaul_analysis import RunState, SummaryBuilder
from backhaul_emulator import (
    Cables,
    EventLog,
    Heartbeat,
    Network,
    NetworkConfig,
    Retune,
    Station,
    StationError,
    VirtualClock,
)
from backhaul_emulator.records import Record
from backhaul_impairments.units import SECOND
from backhaul_topologies import Power


class Simulation(Assembly):
    """An assembly on a virtual clock, to be run once. With `fates`, its links repeat what those of a log did."""

    def __init__(
        self, scenario: ResolvedScenario, fates: Fates | None = None, limit: MemoryLimit | None = None
    ) -> None:
        clock = VirtualClock()
        super().__init__(scenario, lambda: clock.ns / SECOND, limit)
        self.failure: StationError | None = None
        self._clock, self._fates = clock, fates

    def start_fields(self) -> Record:
        return super().start_fields() | ({"fates_from": self._fates.origin} if self._fates else {})

    def run(
        self,
        station: Station,
        write: Callable[[bytes], object] | None = None,
        progress: Callable[[float], object] | None = None,
        topology: bool = True,
        processors: Sequence[Processor] = (),
    ) -> RunState:
        """A station's failure ends the run and sets `failure`. Without `topology`, its history is not kept."""
        keys = self.scenario.keys
        state, builder = RunState(), SummaryBuilder()

        def listen(record: Record) -> None:
            builder.add(record)
            if topology:
                state.note(record)
            if progress and record["event"] == "sample":
                progress(record["t_ns"] / keys.duration)

        log = EventLog(write, keys.log.level, listen, processors)
        try:
            with self.active(), np.errstate(all="ignore"):
                log.emit("start", 0, **self.start_fields())
                log.flush()
                network = self._network(station, log)
                steady, times = self._observation()
                closing = network.run(keys.duration, steady.score, *times)
                self.failure = network.failure
                if not self.failure:
                    closing |= self.observer.closing() | steady.closing()
            if self.failure and self.failure.node is not None:
                self.failure.label = self.backbone.station_labels[self.failure.node]
            closing |= self._remarks(closing, network.now)
            closing |= self._link_remarks(closing, network)
            state.close(builder, network.now, closing)
            log.emit("end", network.now, **closing, summary=state.summary)
        finally:
            log.flush()
        return state

    def _network(self, station: Station, log: EventLog) -> Network:
        return Network(self._config(), station, log, self._clock)

    def _observation(self) -> tuple[SteadyMean, tuple[Iterator[int], Iterator[int] | None, Iterator[int] | None]]:
        """What scores the run, and the times of its samples, checks and other looks."""
        keys, step = self.scenario.keys, self.problem.context.shortest_step
        steady = SteadyMean(self.criteria, keys.duration, self.observer.score)
        return steady, (sample_times(keys, step), check_times(keys, step, self.criteria), steady.times())

    def _link_remarks(self, closing: Record, network: Network) -> Record:
        return link_remarks(self, closing, network.cabling, network.now, self._fates)

    def _remarks(self, closing: Record, end: int) -> Record:
        """More fields for the closing record, on steps, clocks and fates, where there is something to say."""
        remarks: Record = {}
        if not closing["steps"]:
            remarks["longest_step_ns"] = max(self.step_times) + max(self.step_jitters)
        if self.cpus:
            remarks |= computing(self.cpus, self.scenario.algorithm, closing, end)
        elif len(set(self.step_times)) > 1:
            remarks["step_ns"] = self.step_times
        if self.skews:
            remarks["clocks_apart_ns"] = furthest_apart(self.skews, end)
        if self._fates:
            remarks["fates_beyond_log"] = self._fates.beyond_log
        return remarks

    def _config(self) -> NetworkConfig:
        keys, stations = self.scenario.keys, self.scenario.keys.stations
        powered = [time for time, change in self.script if isinstance(change, Power)]
        optional: dict[str, Any] = {"medium": self._fates.medium} if self._fates else {}
        if stations.detection == "heartbeat":
            optional["heartbeat"] = Heartbeat(stations.heartbeat, stations.heartbeat_timeout)
        if self.backbone.is_routed:
            optional["cables"] = Cables(self.backbone.graph, self.backbone.stations)
        return NetworkConfig(
            self.backbone.peers,
            self.links.spec,
            seed=keys.seed,
            weights=self.weights,
            schedule=merge(*self.backbone.schedules, *self.reweighings, self.script, key=lambda entry: entry[0]),
            busy_until=keys.duration if self.criteria.ageing else max(powered, default=0),
            compute=self.step_times,
            compute_jitter=self.step_jitters,
            cpus=self.cpus,
            steps=self.scenario.algorithm.step_limit(),
            inbox=stations.inbox,
            drop_in_flight=keys.topology.in_flight == "drop",
            local=self.problem.local,
            skews=self.skews,
            watcher=self.problem.watcher(),
            routing=self.plan.routing,
            flows=self.plan.flows,
            has_other_traffic=self.plan.has_other_traffic,
            retune_times=[time for time, change in self.script if isinstance(change, Retune)],
            **optional,
        )
