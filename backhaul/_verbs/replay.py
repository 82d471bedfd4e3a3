"""The verbs `replay`, `events` and `report`. Only verifying and a what-if load the simulator."""

import os
from collections.abc import Collection, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

import backhaul_analysis as analysis
from backhaul._verbs.folders import PathLike, draw_figure, locked, refuse_occupied, write_results
from backhaul._verbs.hunted import Hunt
from backhaul._verbs.load import StoredLimits, StoredSweep
from backhaul._verbs.plotting import refuse_own_file
from backhaul._verbs.result import Result
from backhaul._verbs.tolerance import TOLERANCE, check_tolerance
from backhaul_emulator.records import Record
from backhaul_impairments.units import parse_time
from backhaul_userinput import InputError, error_context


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
    perfetto: PathLike | None = None,
    details: bool = False,
) -> Result:
    """`backhaul.replay` for one run."""
    log = analysis.find_log(Path(path))
    if overrides and at is not None:
        raise InputError("--at and --set do not combine; set duration instead")
    if perfetto is not None:
        if overrides or at is not None:
            raise InputError("--perfetto exports the whole logged run, so it does not combine with --at or --set")
        if allow_code and not verify:
            raise InputError("--perfetto runs no code, so --allow-code needs --verify")
        refuse_own_file(Path(perfetto))
    check_tolerance(tolerance)
    with error_context("--at"):
        until = None if at is None else parse_time(at)
    folders = [*([Path(inputs)] if inputs else []), log.parent, Path()]
    if verify:
        from backhaul._verbs.verify import verify_log

        verify_log(log, folders, allow_code, tolerance)
    if overrides:
        from backhaul._verbs.what_if import what_if

        return what_if(log, overrides, folders, allow_code, out)
    history = None
    if details:
        from backhaul_analysis.conditions import History

        history = History()
    state = analysis.rebuild(log, until, history.add if history else None)
    if out is not None:
        with locked(Path(out)):
            refuse_occupied(Path(out))
            write_results(Path(out), state, None)
            draw_figure(Path(out), state)
    if perfetto is not None:
        from backhaul_analysis.reports import write_perfetto

        write_perfetto(log, Path(perfetto))
    result = Result(state, {}, None if out is None else Path(out), log)
    result._history = history
    return result


def events(
    path: PathLike | Result,
    *,
    nodes: Collection[int | str] | int | str = (),
    link: tuple[int | str, int | str] | None = None,
    kinds: Collection[str] | str = (),
    until: str | None = None,
) -> Iterator[dict[str, Any]]:
    """Stream a log's records: those about any of `nodes`, on `link`, of any of `kinds`, up to a time."""
    records: Iterator[Record] = (record for _, record in analysis.read_log(analysis.find_log(_stored(path))))
    if until is not None:
        last = parse_time(until)
        records = takewhile(lambda record: record["t_ns"] <= last, records)
    stations = [nodes] if isinstance(nodes, int | str) else nodes
    return analysis.select(records, stations, link, [kinds] if isinstance(kinds, str) else kinds)


def report(path: PathLike | Result | StoredSweep | StoredLimits | Hunt) -> Path:
    """Write `report.html` and the figures for a run, a sweep or a hunt, and return the page's path.

    The report of a search for limits is its figure, `frontier.png`.
    """
    from backhaul_analysis.plots import draw_frontier
    from backhaul_analysis.reports import save, write_hunt_report, write_run_report, write_sweep_report

    stored = _stored(path)
    if (stored / analysis.LIMITS).is_file():
        return save(draw_frontier(analysis.read_limits(stored)), stored / "frontier")
    if (stored / analysis.HUNT).is_file():
        return write_hunt_report(analysis.read_hunt(stored), stored)
    if (stored / analysis.MANIFEST).is_file():
        return write_sweep_report(analysis.read_sweep(stored), stored)
    log = analysis.find_log(stored)
    return write_run_report(log, log.parent)


def _stored(source: PathLike | Result | StoredSweep | StoredLimits | Hunt) -> Path:
    if isinstance(source, Hunt):
        if source.folder is None:
            raise InputError("this hunt wrote no files; give it out=, which names a folder for them")
        return source.folder
    if isinstance(source, StoredSweep | StoredLimits):
        return source.folder
    if isinstance(source, str | os.PathLike):
        return Path(source)
    if not isinstance(source, Result):
        raise InputError(f"give a Result, or the folder that out= named, and not a {type(source).__name__}")
    if source._log is None:
        raise InputError("this run wrote no log; run it with out=, which names a folder for its files")
    return source._log
