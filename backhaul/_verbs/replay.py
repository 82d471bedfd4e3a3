"""The verbs `replay`, `events` and `report`."""

from collections.abc import Collection, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

import backhaul_analysis as analysis
from backhaul._scenario.resolve import recover
from backhaul._simulation.fates import Fates
from backhaul._simulation.simulation import Simulation
from backhaul._verbs.folders import locked, refuse_occupied, write_results
from backhaul._verbs.result import Result
from backhaul._verbs.run import PathLike, execute
from backhaul._verbs.verify import TOLERANCE, verify_log
from backhaul_emulator.records import Record
from backhaul_impairments.units import parse_time
from backhaul_userinput import InputError, error_context

_FIXED_BY_THE_LOG = ("links", "topology", "events")


def replay(
    path: PathLike,
    *,
    at: str | None = None,
    verify: bool = False,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    allow_code: bool = False,
    inputs: PathLike | None = None,
    tolerance: float = TOLERANCE,
) -> Result:
    """Rebuild a run from its log or folder, up to the time `at` (such as "50ms") if given.

    `verify` first runs the logged scenario again, and raises VerificationError at the first difference.
    `overrides` asks "what if": the logged fates of the messages drive a new run with these keys.
    Either runs code that the log names only with `allow_code`, and also looks for input files in `inputs`.
    """
    log = analysis.find_log(Path(path))
    if overrides and at is not None:
        raise InputError("--at and --set do not combine; set duration instead")
    if not 0 <= tolerance < 1:
        raise InputError("the tolerance must be at least 0 and below 1")
    with error_context("--at"):
        until = None if at is None else parse_time(at)
    folders = [*([Path(inputs)] if inputs else []), log.parent, Path()]
    if verify:
        verify_log(log, folders, allow_code, tolerance)
    if overrides:
        return _what_if(log, overrides, folders, allow_code, out)
    state = analysis.rebuild(log, until)
    if out is not None:
        with locked(Path(out)):
            refuse_occupied(Path(out))
            write_results(Path(out), state, None)
    return Result(state, {}, None if out is None else Path(out))


def events(
    path: PathLike,
    *,
    nodes: Collection[int | str] | int | str = (),
    link: tuple[int | str, int | str] | None = None,
    kinds: Collection[str] | str = (),
    until: str | None = None,
) -> Iterator[dict[str, Any]]:
    """Stream a log's records: those about any of `nodes`, on `link`, of any of `kinds`, up to a time."""
    records: Iterator[Record] = (record for _, record in analysis.read_log(analysis.find_log(Path(path))))
    if until is not None:
        last = parse_time(until)
        records = takewhile(lambda record: record["t_ns"] <= last, records)
    stations = [nodes] if isinstance(nodes, int | str) else nodes
    return analysis.select(records, stations, link, [kinds] if isinstance(kinds, str) else kinds)


def report(path: PathLike) -> Path:
    """Write `report.html` and the figures for a run or a sweep, and return the page's path."""
    from backhaul_analysis.reports import write_run_report, write_sweep_report

    if (Path(path) / analysis.MANIFEST).is_file():
        return write_sweep_report(analysis.read_sweep(Path(path)), Path(path))
    log = analysis.find_log(Path(path))
    return write_run_report(log, log.parent)


def _what_if(
    log: Path, overrides: Mapping[str, Any], folders: list[Path], allow_code: bool, out: PathLike | None
) -> Result:
    if fixed := [
        key for key in overrides if key.lower().split(".")[0] in _FIXED_BY_THE_LOG and key != "topology.weights"
    ]:
        raise InputError(
            f"{fixed[0]}: the log fixes the network and what it does to messages; use backhaul run to change it"
        )
    fates = Fates()
    start = analysis.rebuild(log, watch=fates.add).start
    if start["scenario"]["log"]["level"] != "messages":
        raise InputError(f'{log} holds no messages, so their fates are unknown; it needs log.level = "messages"')
    simulation = Simulation(recover(start, overrides, folders, allow_code), fates)
    return execute(simulation, simulation.station(), out, progress=False)
