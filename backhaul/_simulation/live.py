"""One run on real sockets."""

import os
import secrets
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from backhaul._algorithms.base import ALGORITHMS
from backhaul._inputs.files import digest
from backhaul._keys.parts import KeyTable
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.assembly import versions
from backhaul._simulation.memory import own_limit
from backhaul._simulation.simulation import Simulation
from backhaul_emulator import EventLog, NetworkConfig, Station
from backhaul_emulator.live import MAX_PROCESSES, Address, LiveConfig, LiveNetwork
from backhaul_emulator.records import Record
from backhaul_topologies import Power
from backhaul_userinput import InputError, warn

MAX_SLOWING = 10**6
_PROCESS_BYTES = 30e6  # that a forked process does not share
_STEPS_TO_REHEARSE, _DELAYS_TO_REHEARSE = 30, 12


class Liveness(NamedTuple):
    """How a scenario is to run live."""

    slow: float = 1.0
    imposes: bool = True
    addresses: Sequence[Address] = ()
    key: bytes | None = None
    station: int | None = None


class _Enough(Exception):
    """Ends a rehearsal."""


class LiveSimulation(Simulation):
    """Its stations are processes, and its clock follows the wall clock in each of them."""

    def __init__(self, scenario: ResolvedScenario) -> None:
        if not hasattr(os, "fork"):
            raise InputError("a live run needs Linux or macOS, which can fork a process; on Windows, use WSL")
        if reason := scenario.algorithm.cannot_run_live():
            raise InputError(reason)
        super().__init__(scenario)
        if self.backbone.is_routed:
            what = "switches" if self.backbone.switch_labels else "topology.peers"
            raise InputError(f"{what} cannot run live, since nothing forwards there; link the stations directly")
        self._crashes = _crashes(self.script, len(self.backbone.stations))
        self._how, self._name = Liveness(), secrets.token_hex(8)

    def set_up(self, how: Liveness) -> None:
        self._how = how
        if not 1 <= how.slow <= MAX_SLOWING:
            raise InputError(f"--slow is a factor from 1 to {MAX_SLOWING:,}, not {how.slow:g}")
        if not how.imposes and self.scenario.keys.stations.detection == "heartbeat":
            raise InputError("heartbeats pass only the link models, so they cannot run with --no-impose")
        if not how.imposes and how.slow > 1:
            warn(f"--slow cannot slow the real network, which so seems {how.slow:g} times as quick")
        own = self._crashes if how.station is None else [self._crashes[how.station]]
        if (processes := len(own) + sum(map(len, own))) > MAX_PROCESSES:
            raise InputError(
                f"this needs {processes:,} processes, one for each station and each crash, "
                f"and a machine's limit is {MAX_PROCESSES}"
            )
        own_limit().require(self.memory + processes * _PROCESS_BYTES)

    def station(self) -> Station:
        """It also loads what the stations will need, so that their first steps take no longer than the rest."""
        station = super().station()
        import_module("backhaul_emulator._loggers")
        if self.problem.has_kernels:
            with warnings.catch_warnings(action="ignore"):
                for algorithm in self._to_rehearse():
                    self._rehearse(algorithm)
        return station

    def start_fields(self) -> Record:
        how = self._how
        hosts = 1 if how.station is None else len(how.addresses)
        return super().start_fields() | {
            "live": {"name": self._name, "slowed": float(how.slow), "imposed": how.imposes, "hosts": hosts}
        }

    def serve(self, station: Station) -> None:
        """As a host other than that of station 0."""
        with self.active(), np.errstate(all="ignore"):
            self._network(station, EventLog()).serve(self.scenario.keys.duration, *self._observation()[1])

    def _network(self, station: Station, log: EventLog) -> Any:
        how = self._how
        agreement = digest(self.scenario.table, self.scenario.inputs.hashes, versions()["backhaul"], *how[:3])
        live = LiveConfig(self._crashes, *how, agreement=agreement, in_new_process=self._set_apart)
        return LiveNetwork(self._config(), live, station, log, self._clock)

    def _config(self) -> NetworkConfig:
        """The shares are made here and in order, as the emulator does. The problem may draw them, and keep them."""
        config = super()._config()
        shares = {}
        for node, crashes in enumerate(self._crashes):
            if crashes[:1] != [0]:
                with suppress(Exception):  # the station asks again, and fails with it
                    shares[node] = config.local(node)
        return replace(config, local=lambda node: shares[node] if node in shares else config.local(node))

    def _link_remarks(self, closing: Record, network: Any) -> Record:
        return super()._link_remarks(closing, network) if self._how.imposes else {}

    def _set_apart(self, process: int) -> None:
        """Each process begins with a copy of every random generator, and must not repeat the others' draws."""
        self.problem.set_apart(process)
        np.random.seed([np.random.randint(2**31), process])
        # A progress bar's lock may have been held at the fork, by a thread that this process lacks.
        sys.stdout, sys.stderr = (getattr(each, "rich_proxied_file", each) for each in (sys.stdout, sys.stderr))

    def _to_rehearse(self) -> list[KeyTable]:
        """A user's algorithm might act on the world, so another takes its place."""
        algorithm, table = self.scenario.algorithm, self.scenario.table["algorithm"]
        if ":" in algorithm.chosen_as:
            return [{"name": _usual(self.scenario)}]
        return [table, *(table | keys for keys in algorithm.later_forms())]

    def _rehearse(self, algorithm: KeyTable) -> None:
        """Emulate the first steps."""
        scenario, context = self.scenario, self.problem.context
        until = _STEPS_TO_REHEARSE * max(context.compute) + _DELAYS_TO_REHEARSE * context.longest_delay

        def stop_in_time(share: float) -> None:
            if share * context.duration > until:
                raise _Enough

        rehearsal = Simulation(ResolvedScenario(scenario.table | {"algorithm": algorithm}, scenario.inputs))
        with suppress(_Enough):
            rehearsal.run(rehearsal.station(), progress=stop_in_time, topology=False)


def _usual(scenario: ResolvedScenario) -> str:
    members = ALGORITHMS.members.items()
    return next(name for name, kind in members if kind.is_default and scenario.problem.name in kind.solves)


def _crashes(script: list[tuple[int, Any]], stations: int) -> list[list[int]]:
    """When each station goes down. What happens at one time is one change."""
    crashes: list[list[int]] = [[] for _ in range(stations)]
    is_up = dict.fromkeys(range(stations), True)
    for time, changes in groupby(script, key=lambda entry: entry[0]):
        for node, up in {change.node: change.up for _, change in changes if isinstance(change, Power)}.items():
            if is_up[node] and not up:
                crashes[node].append(time)
            is_up[node] = up
    return crashes
