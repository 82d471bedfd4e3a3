"""The verb `rerun`: any stored run of a sweep or a search again, with its full log."""

import re
from collections.abc import Callable
from pathlib import Path

import backhaul_analysis as analysis
from backhaul._scenario.corrections import corrected_reference, explain_difference
from backhaul._scenario.resolve import recover
from backhaul._simulation.assembly import versions
from backhaul._simulation.simulation import Simulation
from backhaul._sweep.stored import REPEAT, difference_in_numbers, difference_in_status, made_from
from backhaul._verbs.folders import PathLike, stores_of
from backhaul._verbs.result import Result
from backhaul._verbs.run import execute
from backhaul._verbs.tolerance import TOLERANCE
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn


def rerun(
    path: PathLike, row: int | str, *, out: PathLike | None = None, allow_code: bool = False, progress: bool = False
) -> Result:
    """Run a sweep's or a search's run again, with its full log. Warns if the result is not the stored one.

    `row` is a number from the column `row` of results.csv, probes.csv or a hunt's trials.csv, or a name from `run`.
    """
    return run_row(Path(path), row, out, allow_code, progress, lambda result: None)


def run_row(
    folder: Path, row: int | str, out: PathLike | None, allow_code: bool, progress: bool, show: Callable[[Result], None]
) -> Result:
    is_search, is_hunt = (folder / analysis.LIMITS).is_file(), (folder / analysis.HUNT).is_file()
    store = next(iter(stores_of(folder)), folder) if is_search or is_hunt else folder
    manifest = analysis.read_manifest(store)
    if isinstance(row, str) and not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", row):
        (cell, seed), what = analysis.parse_run_name(row.strip()), f"the stored run {row}"
    elif is_hunt:
        (cell, seed), what = _row_of_hunt(folder, int(row)), f"row {row}"
    elif is_search:
        (cell, seed), what = _row_of_search(folder, int(row)), f"row {row}"
    else:
        (cell, seed), what = _row_of_grid(folder, manifest, int(row)), f"row {row}"
    holders = (each for each in stores_of(folder) if analysis.run_path(each, cell, seed).is_file())
    if (holder := next(holders, store)) != store:  # a tuning's trial
        store, manifest = holder, analysis.read_manifest(holder)
    keys = {"seed": seed, "log.level": "messages"}
    simulation = Simulation(recover(_made_from(store, manifest, cell), keys, [store, Path()], allow_code))
    result = execute(simulation, simulation.station(), out, progress, show=show)
    before = analysis.read_run(analysis.run_path(store, cell, seed))
    if before and (difference := _difference(before["summary"], result)):
        origin = explain_difference(analysis.versions_of(before, manifest), versions(), result.scenario)
        warn(f"this run differs from {what}: {difference}. {origin}")
    elif before and (correction := corrected_reference(before["summary"], result.summary, TOLERANCE)):
        warn(f"this run repeats {what}, but {correction}")
    return result


def _row_of_grid(folder: Path, manifest: Record, row: int) -> tuple[str, int]:
    seeds = manifest["seeds"]
    _check_row(folder, row, len(manifest["cells"]) * len(seeds))
    cell = manifest["cells"][row // len(seeds)]
    if "not_applicable" in cell:
        raise InputError(f"row {row} is not applicable: {cell['not_applicable']}")
    return cell["id"], seeds[row % len(seeds)]


def _row_of_search(folder: Path, row: int) -> tuple[str, int]:
    if (runs := analysis.read_limits(folder).get("runs")) is None:
        raise InputError(f"the search in {folder} has no rows; {REPEAT}")
    _check_row(folder, row, len(runs))
    return analysis.parse_run_name(str(runs[row]))


def _row_of_hunt(folder: Path, row: int) -> tuple[str, int]:
    rows = analysis.read_hunt(folder)["rows"]
    _check_row(folder, row, len(rows))
    if not rows[row].get("run"):
        raise InputError(f"row {row} was not run: {rows[row].get('reason')}")
    return analysis.parse_run_name(str(rows[row]["run"]))


def _check_row(folder: Path, row: int, rows: int) -> None:
    if not 0 <= row < rows:
        raise InputError(f"{folder} has the rows 0 to {rows - 1}, not {row}")


def _made_from(store: Path, manifest: Record, cell: str) -> Record:
    if source := made_from(store, manifest, cell):
        return source
    advice = f"; if an earlier release made it, {REPEAT}" if any(store.glob(f"runs/{cell}-*.json")) else ""
    raise InputError(f"{store} holds no scenario {cell}{advice}")


def _difference(before: Record, result: Result) -> str | None:
    numbers = difference_in_numbers(before, result.summary, result.scenario, TOLERANCE)
    return numbers or difference_in_status(before, result.summary)
