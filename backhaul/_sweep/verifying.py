"""Running every stored run of a folder again, from the folder alone, and naming the rows that differ."""

import csv
import io
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import orjson

import backhaul_analysis as analysis
from backhaul._inputs.files import MAX_BINARY_BYTES, Inputs
from backhaul._scenario.corrections import corrected_reference, explain_difference
from backhaul._scenario.raw import RawScenario, parse_value
from backhaul._scenario.releases import release_of
from backhaul._scenario.resolve import recover, refuse_code, resolve_leniently
from backhaul._scenario.slots import code_references
from backhaul._simulation.assembly import Assembly, stopped_clock, versions
from backhaul._simulation.memory import MemoryLimit
from backhaul._sweep.crew import open_workers, runner_for
from backhaul._sweep.store import cell_id
from backhaul._sweep.stored import (
    REPEAT,
    difference_in_numbers,
    difference_in_status,
    has_an_earlier_rule,
    in_the,
    made_from,
)
from backhaul._sweep.targets import on_perfect_links
from backhaul._sweep.worker import Job
from backhaul._verbs.folders import PathLike, stores_of
from backhaul._verbs.progress import progress_bar
from backhaul._verbs.tolerance import VerificationError, check_tolerance
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, InputWarning, decode, read_bytes, warn

_MOST_NAMED = 10
_CURVE_ROUNDING = 2e-6  # curves are stored to seven digits
_TABLES = ("results.csv", "probes.csv", "trials.csv")
_NOT_THE_SUMMARYS = ("target", "value", "seed", "row", "trial")  # columns whose names a user's metric may have too


@dataclass
class _Run:
    """A run that a store holds, or that a row of its tables claims."""

    store: Path
    cell: str
    seed: int
    made_by: Record  # the versions, unless the run's own file has them
    rows: list[tuple[str, dict[str, str]]] = field(default_factory=list)  # each with the name of its table
    label: str = ""
    fault: str | None = None
    origin: str = ""  # why it may differ
    correction: str | None = None  # of its reference, which is no fault

    def read(self) -> Record | None:
        """As plain JSON."""
        path = analysis.run_path(self.store, self.cell, self.seed)
        return orjson.loads(path.read_bytes()) if analysis.read_run(path) else None


@dataclass
class _Batch:
    """Runs whose input files can travel together, since no name stands for two files."""

    hashes: dict[str, str] = field(default_factory=dict)
    inputs: Inputs = field(default_factory=Inputs)
    runs: dict[str, list[_Run]] = field(default_factory=dict)  # by their job's name
    jobs: deque[Job] = field(default_factory=deque)
    memory: float = 1.0  # of the largest


def verify_folder(
    folder: Path,
    inputs: PathLike | None,
    allow_code: bool,
    tolerance: float,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> int:
    """How many runs were made again. Raises VerificationError if any differs, is missing, or cannot be made."""
    check_tolerance(tolerance)
    cells = [cell for store in stores_of(folder) for cell in _cells(folder, store)]
    if unknown := sum(len(runs) for source, runs in cells if not source):
        warn(f"{unknown:,} runs are not verified, because their release stored no scenario for them; {REPEAT}")
    known = [(source, runs) for source, runs in cells if source]
    if not allow_code:
        refuse_code([name for source, _ in known for name in code_references(source["scenario"])])
    batches: list[_Batch] = []
    with open_workers(workers, scheduler) as crew:
        for source, runs in known:
            _plan(source, runs, batches, inputs, crew.limit)
        total, done, rejudged = sum(len(batch.jobs) for batch in batches), 0, []
        with progress_bar(f"{total:,} runs", progress) as advance:
            for batch in batches:
                with closing(runner_for(crew, batch.inputs, batch.memory)(batch.jobs)) as results:
                    for job, contents in results:
                        for run in batch.runs[job.name]:
                            rejudged += _compare(run, job, orjson.loads(contents), tolerance)
                        done += 1
                        if advance:
                            advance(done / total)
    if rejudged:
        warn(f"{len(rejudged):,} runs have the same numbers, but another status. The first is {min(rejudged)}")
    checked = [run for _, runs in known for run in runs]
    if corrected := [run for run in checked if run.correction]:
        first = corrected[0]
        warn(f"{len(corrected):,} runs differ only in their reference. The first is {first.label}: {first.correction}")
    if failed := [run for run in checked if run.fault]:
        raise VerificationError(_account(folder, failed, len(checked)))
    return len(checked)


def _cells(folder: Path, store: Path) -> Iterator[tuple[Record | None, list[_Run]]]:
    """What each cell's runs were made from, and those runs: the grid's first, and then the others that are stored."""
    manifest, runs = analysis.read_manifest(store), dict[str, _Run]()

    def run_named(name: str, label: str) -> _Run:
        run = runs.setdefault(name, _Run(store, *analysis.parse_run_name(name), manifest["begun_with"]))
        run.label = run.label or label
        return run

    grid = {}
    for number, (cell, seed) in enumerate(product(manifest["cells"], manifest["seeds"])):
        if "not_applicable" not in cell:
            grid[str(number)] = analysis.run_name(cell["id"], seed)
            where = "" if store == folder else f" of {store.name}/results.csv"
            values = "".join(f"{key}={text}, " for key, text in cell["typed"].items())
            run_named(grid[str(number)], f"row {number}{where} ({values}seed {seed})")
    tables = [store / _TABLES[0]]
    if store == stores_of(folder)[-1]:  # a search's own tables list the runs of that store
        tables += [folder / name for name in _TABLES[1:]]
    for path in filter(Path.is_file, tables):
        table = path.relative_to(folder).as_posix()
        for row in _rows(path):
            name = row.get("run") or (grid.get(row.get("row", "")) if path == tables[0] else None)
            if name:
                label = f"row {row['row']} of {table}" if row.get("row") else f"the run {name} of {table}"
                run_named(name, label).rows.append((table, row))
    for path in sorted(store.glob("runs/[0-9a-f]*-[0-9]*.json")):
        run_named(path.stem, f"the stored run {path.stem}")
    by_cell: dict[str, list[_Run]] = {}
    for run in runs.values():
        by_cell.setdefault(run.cell, []).append(run)
    bisected = _bisected_in_release_1_1(folder, store, manifest)
    for cell, its_runs in by_cell.items():
        source = made_from(store, manifest, cell) or bisected.get(cell)
        if not source and release_of(manifest["begun_with"].get("backhaul")) >= (1, 2):
            raise VerificationError(f"{its_runs[0].label} has lost its scenario, {analysis.scenario_path(store, cell)}")
        yield source, its_runs


def _bisected_in_release_1_1(folder: Path, store: Path, manifest: Record) -> dict[str, Record]:
    """It kept only its scan's scenarios. The others follow from probes.csv, and each one's hash confirms it."""
    if manifest["format"] > 2 or store == folder or not (folder / "probes.csv").is_file():
        return {}
    search, inputs, found = analysis.read_limits(folder), Inputs(), dict[str, Record]()
    key = search["search"]["key"]
    for row in _rows(folder / "probes.csv"):
        scanned = (c for c in manifest["cells"] if all(c["typed"][axis] == row.get(axis) for axis in search["axes"]))
        with suppress(InputError, KeyError, StopIteration), warnings.catch_warnings(action="ignore"):
            source = manifest | next(cell for cell in scanned if cell["scenario"])
            probe = recover(source, {key: parse_value(row[key], key)}, [store], True, inputs)
            perfect, _ = resolve_leniently(on_perfect_links(RawScenario(probe.table)), inputs)
            found |= {cell_id(each): source | {"scenario": each.table} for each in (probe, perfect)}
    return found


def _rows(path: Path) -> list[dict[str, str]]:
    text = decode(read_bytes(path, MAX_BINARY_BYTES), str(path), verbatim=True)
    try:
        return list(csv.DictReader(io.StringIO(text), restval=""))
    except csv.Error as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _plan(source: Record, runs: list[_Run], batches: list[_Batch], inputs: PathLike | None, limit: MemoryLimit) -> None:
    """Adds a cell's runs to a batch, or notes why they cannot be made."""
    hashes = source["inputs"]
    batch = next((b for b in batches if all(b.hashes.get(name, own) == own for name, own in hashes.items())), None)
    if batch is None:
        batches.append(batch := _Batch())
    batch.hashes |= hashes
    folders = [runs[0].store, *([Path(inputs)] if inputs else [])]
    if release_of(source["versions"].get("backhaul")) < (1, 1):  # which stored no helpers
        folders.append(Path())
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            scenario = recover(source, {}, folders, True, batch.inputs)
            batch.memory = max(batch.memory, Assembly(scenario, stopped_clock, limit).memory)
    except InputError as error:
        for run in runs:
            run.fault = f"it cannot be run again: {error}"
            run.origin = explain_difference(source["versions"], versions(), source["scenario"])
        return
    for run in runs:
        job = Job(run.cell, run.seed, scenario.table, versions()["backhaul"])
        if not run.read():
            run.fault = f"runs/{job.name}.json is missing or damaged; the folder's own command makes it again"
            continue
        if job.name not in batch.runs:
            batch.jobs.append(job)
        batch.runs.setdefault(job.name, []).append(run)


def _compare(run: _Run, job: Job, now: Record, tolerance: float) -> list[str]:
    """Notes the run's fault, if it has one. Returns a remark if only the rule for its status has changed."""
    before = run.read() or {"summary": {"status": "missing"}}
    run.fault = _difference(before, now, job, tolerance)
    if run.fault:
        run.origin = explain_difference(before.get("versions") or run.made_by, versions(), job.resolved)
        return []
    run.fault = next(filter(None, (_misquoted(*row, before["summary"], tolerance) for row in run.rows)), None)
    run.correction = corrected_reference(before["summary"], now["summary"], tolerance)
    status = difference_in_status(before["summary"], now["summary"])
    return [f"{run.label}: {status}"] if status else []


def _difference(before: Record, now: Record, job: Job, tolerance: float) -> str | None:
    old, new = before["summary"], now["summary"]
    if old["status"] == new["status"] == "crashed":
        return None
    if new["status"] == "crashed":
        return f"it was {old['status']}, and now it crashes: {new['reason']}"
    if old["status"] == "crashed":
        return f"it had crashed ({old.get('reason')}), and is now {new['status']}"
    difference = difference_in_numbers(old, new, job.resolved, tolerance)
    if difference or has_an_earlier_rule(old):
        return difference
    curves = [{"curve": {name: each["curve"].get(name) for name in before["curve"]}} for each in (before, now)]
    in_curves = analysis.first_difference(curves[0], curves[1], max(tolerance, _CURVE_ROUNDING))
    return difference_in_status(old, new) or in_the(in_curves, "sweep")


def _misquoted(table: str, row: dict[str, str], summary: Record, tolerance: float) -> str | None:
    """Where a row's status or numbers are not those of its run."""
    names = [name for name in row if name in summary and name not in _NOT_THE_SUMMARYS and row[name]]
    quoted: Record = {name: row[name] for name in names if name == "status"}
    for name in names:
        if type(summary[name]) in (int, float):
            quoted[name] = row[name]
            with suppress(ValueError):
                quoted[name] = float(row[name])
    difference = analysis.first_difference(quoted, {name: summary[name] for name in quoted}, tolerance)
    return in_the(difference, f"table {table}")


def _account(folder: Path, failed: list[_Run], total: int) -> str:
    lines = [f"{folder} does not verify, in {len(failed):,} of its {total:,} runs:"]
    lines += [f"  {run.label}: {run.fault}" for run in failed[:_MOST_NAMED]]
    if len(failed) > _MOST_NAMED:
        lines.append(f"  and {len(failed) - _MOST_NAMED:,} more")
    firsts = {run.origin: run.label for run in reversed(failed) if run.origin}
    lines += [f"As to {label.partition(' (')[0]}: {origin}" for origin, label in reversed(firsts.items())]
    return "\n".join(lines)
