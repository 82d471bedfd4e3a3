"""A sweep from start to table, and one of its rows again with a full log."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import backhaul_analysis as analysis
from backhaul._scenario.corrections import explain_difference
from backhaul._scenario.raw import RawScenario, ScenarioLike, open_scenario
from backhaul._scenario.releases import keys_as_in_release_1, spelt_out
from backhaul._scenario.resolve import recover
from backhaul._simulation.simulation import Simulation, versions
from backhaul._sweep.cluster import Cluster, connect
from backhaul._sweep.grid import SweepGrid, build_grid
from backhaul._sweep.local import LocalWorkers
from backhaul._sweep.store import claim_for_sweep, holds_release_1_form, unfinished_jobs
from backhaul._sweep.worker import Job, Results
from backhaul._verbs.folders import locked, scratch_folder
from backhaul._verbs.progress import progress_bar
from backhaul._verbs.result import Result
from backhaul._verbs.run import PathLike, execute
from backhaul._verbs.verify import TOLERANCE
from backhaul_analysis import Sweep
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

MAX_WORKERS = 1024
Runner = Callable[[deque[Job]], Results]  # also runs the jobs that are added while it is at work


def sweep(
    scenario: ScenarioLike = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Run every combination of the values in `vary`, times `seeds`, and return a row for each run.

    With `out`, the table and the report are written there, and calling again resumes.
    A run that crashes or diverges is a row with that `status`, and so is a combination that is not-applicable.
    """
    import pandas as pd

    with ExitStack() as stack:
        folder = Path(stack.enter_context(scratch_folder()) if out is None else out)
        source = open_scenario(scenario, overrides)
        finished, _ = run_sweep(source, vary, seeds, folder, workers, scheduler, progress, out is not None)
    if crashes := describe_crashes(finished):
        warn(crashes)
    return pd.DataFrame(finished.rows())


def describe_crashes(finished: Sweep) -> str | None:
    crashed = [run.row for run in finished.runs if run.summary["status"] == "crashed"]
    if not crashed:
        return None
    return f"{len(crashed):,} runs crashed. The first is row {crashed[0]['row']}: {crashed[0]['reason']}"


def run_sweep(
    source: RawScenario,
    vary: Mapping[str, Any] | None,
    seeds: int | None,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool = True,
) -> tuple[Sweep, int]:
    """The finished sweep, and how many runs it took this time."""
    is_old = holds_release_1_form(folder)
    with open_workers(workers, scheduler) as crew:
        grid = build_grid(source, vary, seeds, crew.limit, as_release_1=is_old)
        kept = {k: v for scenario in grid.scenarios.values() for k, v in keys_as_in_release_1(scenario.table).items()}
        if is_old and kept:
            warn(
                f"release 1.0 began {folder}, so there the scenario goes on meaning {spelt_out(kept)}. "
                "For today's algorithm, choose another --out"
            )
        return complete(grid, folder, runner_for(grid, crew), progress, report)


@contextmanager
def open_workers(workers: int | None, scheduler: str | None) -> Iterator[LocalWorkers | Cluster]:
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"--workers is 1 to {MAX_WORKERS} local processes, and does not combine with --scheduler")
    if scheduler:
        with connect(scheduler) as client:
            yield Cluster(client)
    else:
        yield LocalWorkers(workers)


def runner_for(grid: SweepGrid, crew: LocalWorkers | Cluster) -> Runner:
    inputs = grid.inputs.packed()
    if isinstance(crew, Cluster):
        return lambda jobs: crew.run(jobs, inputs)
    return lambda jobs: crew.run(jobs, inputs, grid.memory)


def complete(grid: SweepGrid, folder: Path, runner: Runner, progress: bool, report: bool) -> tuple[Sweep, int]:
    """Run what the folder lacks of the grid, and write the table."""
    with locked(folder):
        claim_for_sweep(folder, grid)
        jobs = unfinished_jobs(folder, grid)
        with closing(runner(deque(jobs))) as results, progress_bar(f"{len(jobs):,} runs", progress) as advance:
            for done, (job, contents) in enumerate(results, 1):
                analysis.write_atomically(analysis.run_path(folder, job.cell, job.seed), contents)
                if advance:
                    advance(done / len(jobs))
        finished = analysis.read_sweep(folder)
        analysis.write_csv(folder / "results.csv", finished.rows())
        if listed := finished.list_rows():
            analysis.write_csv(folder / "distribution.csv", listed)
        else:
            (folder / "distribution.csv").unlink(missing_ok=True)
        if report:
            from backhaul_analysis.reports import write_sweep_report

            write_sweep_report(finished, folder)
    return finished, len(jobs)


def rerun(
    path: PathLike, row: int, *, out: PathLike | None = None, allow_code: bool = False, progress: bool = False
) -> Result:
    """Run the sweep's row with this number again, with its full log. Warns if the result is not the row's."""
    return run_row(Path(path), row, out, allow_code, progress, lambda result: None)


def run_row(
    folder: Path, row: int, out: PathLike | None, allow_code: bool, progress: bool, show: Callable[[Result], None]
) -> Result:
    manifest = analysis.read_manifest(folder)
    seeds = manifest["seeds"]
    if not 0 <= row < len(manifest["cells"]) * len(seeds):
        raise InputError(f"{folder} has the rows 0 to {len(manifest['cells']) * len(seeds) - 1}, not {row}")
    cell, seed = manifest["cells"][int(row) // len(seeds)], seeds[int(row) % len(seeds)]
    if "not_applicable" in cell:
        raise InputError(f"row {row} is not applicable: {cell['not_applicable']}")
    keys = {"seed": seed, "log.level": "messages"}
    simulation = Simulation(recover(manifest | cell, keys, [folder, Path()], allow_code))
    result = execute(simulation, simulation.station(), out, progress, show=show)
    stored = analysis.read_run(analysis.run_path(folder, cell["id"], seed))
    if stored and (difference := _difference(stored, result)):
        origin = explain_difference(analysis.versions_of(stored, manifest), versions(), result.scenario)
        warn(f"this run differs from row {row}: {difference.replace('in the log', 'in the sweep')}. {origin}")
    return result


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
