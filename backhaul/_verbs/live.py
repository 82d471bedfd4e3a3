"""The verb `live`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from backhaul._scenario.raw import RawScenario, ScenarioLike, open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.addresses import read_addresses, read_key, station_named
from backhaul._simulation.live import Liveness, LiveSimulation
from backhaul._verbs.folders import LOG, PathLike, locked
from backhaul._verbs.result import Result
from backhaul._verbs.run import execute
from backhaul_emulator.live import is_loopback
from backhaul_userinput import InputError, error_context


def live(
    scenario: ScenarioLike = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    slow: float = 1,
    hosts: PathLike | None = None,
    station: int | str | None = None,
    key: PathLike | None = None,
    impose: bool = True,
    progress: bool = False,
) -> Result | None:
    """Run a scenario with a process for each station, on the wall clock and over UDP. It takes what `run` takes.

    `slow` is the seconds that one second of the run takes. Without `impose`, no link model is applied.
    `hosts` is a file with each station's address, and `key` a file with the secret that they share.
    With `station` only that one runs here. The host of station 0 then gets the result, and the others None.
    """
    return run_live(open_scenario(scenario, overrides), out, slow, hosts, station, key, impose, progress)


def run_live(
    source: RawScenario,
    out: PathLike | None,
    slow: float,
    hosts: PathLike | None,
    station: int | str | None,
    key: PathLike | None,
    impose: bool,
    progress: bool,
    show: Callable[[Result], None] = lambda result: None,
) -> Result | None:
    if station is not None and hosts is None:
        raise InputError("--station needs --hosts, a file with each station's address")
    scenario = resolve(source)
    with error_context(source.name):
        simulation = LiveSimulation(scenario)
    labels = simulation.backbone.station_labels
    addresses = read_addresses(Path(hosts), labels) if hosts is not None else []
    if key is None and not all(map(is_loopback, addresses)):
        raise InputError("addresses off loopback need --key, a file with a secret that all hosts share")
    with error_context("--station"):
        own = None if station is None else station_named(station, labels)
    simulation.set_up(Liveness(slow, impose, addresses, None if key is None else read_key(Path(key)), own))
    with error_context(source.name):
        coroutine = simulation.station()
    if own:
        simulation.serve(coroutine)
        return None
    if out is not None:
        _clear_false_start(Path(out))
    return execute(simulation, coroutine, out, progress, show=show)


def _clear_false_start(folder: Path) -> None:
    """A live run that never began, for a taken port say, measured nothing, and need not block the next try."""
    with locked(folder), suppress(OSError):
        with (folder / LOG).open("rb") as log:
            first, rest = log.readline(2**28), log.read(1)
        if first.startswith(b'{"event":"start"') and b'"live":{"name":' in first and not rest:
            (folder / LOG).unlink()
