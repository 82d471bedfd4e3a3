"""The verb `rerun`: any stored run of a sweep or a search again, with its full log."""

import re
from collections.abc import Callable
from pathlib import Path

import backhaul_analysis as analysis
from backhaul._scenario.corrections import explain_difference
from backhaul._scenario.resolve import recover
from backhaul._simulation.assembly import versions
from backhaul._simulation.simulation import Simulation
from backhaul._verbs.result import Result
from backhaul._verbs.run import PathLike, execute
from backhaul._verbs.verify import TOLERANCE
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn

_REPEAT = "repeat its command, which finds the runs stored and adds their scenarios"


def rerun(
    path: PathLike, row: int | str, *, out: PathLike | None = None, allow_code: bool = False, progress: bool = False
) -> Result:
    """Run a sweep's or a search's run again, with its full log. Warns if the result is not the stored one.

    `row` is a number from the column `row` of results.csv or probes.csv, or a name from the column `run`.
    """
    return run_row(Path(path), row, out, allow_code, progress, lambda result: None)


def run_row(
    folder: Path, row: int | str, out: PathLike | None, allow_code: bool, progress: bool, show: Callable[[Result], None]
) -> Result:
    is_search = (folder / analysis.LIMITS).is_file()
    store = folder / analysis.SCAN if is_search else folder
    manifest = analysis.read_manifest(store)
    if isinstance(row, str) and not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", row):
        (cell, seed), what = analysis.parse_run_name(row.strip()), f"the stored run {row}"
    elif is_search:
        (cell, seed), what = _row_of_search(folder, int(row)), f"row {row}"
    else:
        (cell, seed), what = _row_of_grid(folder, manifest, int(row)), f"row {row}"
    keys = {"seed": seed, "log.level": "messages"}
    simulation = Simulation(recover(_made_from(store, manifest, cell), keys, [store, Path()], allow_code))
    result = execute(simulation, simulation.station(), out, progress, show=show)
    stored = analysis.read_run(analysis.run_path(store, cell, seed))
    if stored and (difference := _difference(stored, result)):
        origin = explain_difference(analysis.versions_of(stored, manifest), versions(), result.scenario)
        warn(f"this run differs from {what}: {difference.replace('in the log', 'in the sweep')}. {origin}")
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
        raise InputError(f"the search in {folder} has no rows; {_REPEAT}")
    _check_row(folder, row, len(runs))
    return analysis.parse_run_name(str(runs[row]))


def _check_row(folder: Path, row: int, rows: int) -> None:
    if not 0 <= row < rows:
        raise InputError(f"{folder} has the rows 0 to {rows - 1}, not {row}")


def _made_from(store: Path, manifest: Record, cell: str) -> Record:
    """The scenario, inputs and versions of a cell's runs. Before format 3, only the manifest had them."""
    if stored := analysis.read_stored_scenario(store, cell):
        return stored
    for listed in manifest["cells"]:
        if listed["id"] == cell and listed["scenario"]:
            return manifest | listed
    advice = f"; if an earlier release made it, {_REPEAT}" if any(store.glob(f"runs/{cell}-*.json")) else ""
    raise InputError(f"{store} holds no scenario {cell}{advice}")


def _difference(stored: Record, result: Result) -> str | None:
    """An earlier format was judged by another rule, so of its verdict only a changed status is worth a word."""
    summary = result.summary
    outdated = analysis.outdated_fields(stored["summary"].get("format", 1), result.scenario)
    names = [name for name in stored["summary"] if name not in ("status", "reason", *outdated)]
    before, now = ({name: each.get(name) for name in names} for each in (stored["summary"], summary))
    if difference := analysis.first_difference(before, now, TOLERANCE):
        return difference
    if (status := stored["summary"]["status"]) == summary["status"]:
        return None
    return f"its status was {status}, and is now {summary['status']}" + (", by today's rule" if outdated else "")
