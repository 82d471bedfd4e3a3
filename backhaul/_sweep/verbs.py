"""A sweep from start to table, and one of its rows again with a full log."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import loky

import analysis
from analysis import Sweep
from backhaul._experiment import Experiment
from backhaul._folders import locked
from backhaul._memory import machine_bytes
from backhaul._plan import recovered_plan
from backhaul._progress import progress_bar
from backhaul._result import Result
from backhaul._run import PathLike, execute
from backhaul._source import ScenarioLike, Source, open_source
from backhaul._sweep.cluster import connect, run_on_cluster
from backhaul._sweep.grid import Grid, build_grid
from backhaul._sweep.local import run_locally
from backhaul._sweep.store import claim_for_sweep
from backhaul._sweep.worker import Job
from userinput import InputError

if TYPE_CHECKING:
    import pandas as pd

MAX_WORKERS = 1024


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
    A run that crashes or diverges is a row with that `status`.
    """
    import pandas as pd

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        source = open_source(scenario, overrides)
        return pd.DataFrame(
            run_sweep(source, vary, seeds, folder, workers, scheduler, progress, out is not None)[0].rows()
        )


def run_sweep(
    source: Source,
    vary: Mapping[str, Any] | None,
    seeds: int | None,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool = True,
) -> tuple[Sweep, int]:
    """The finished sweep, and how many runs it took this time."""
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"--workers is 1 to {MAX_WORKERS} local processes, and does not combine with --scheduler")
    grid = build_grid(source, vary, seeds)
    with ExitStack() as stack:
        client = stack.enter_context(closing(connect(scheduler))) if scheduler else None
        stack.enter_context(locked(folder))
        claim_for_sweep(folder, grid)
        jobs = _unfinished(folder, grid)
        if client:
            results = run_on_cluster(jobs, grid.inputs, client)
        else:
            fitting = max(1, int(min(machine_bytes() / grid.memory, MAX_WORKERS)))
            results = run_locally(jobs, grid.inputs, workers or min(loky.cpu_count(), fitting))
        with closing(results), progress_bar(f"{len(jobs):,} runs", progress) as advance:  # type: ignore[type-var]
            for done, (job, contents) in enumerate(results, 1):
                analysis.write_atomically(analysis.run_path(folder, job.cell, job.seed), contents)
                if advance:
                    advance(done / len(jobs))
        finished = analysis.read_sweep(folder)
        analysis.write_csv(folder / "results.csv", finished.rows())
        if report:
            from analysis.reports import write_sweep_report

            write_sweep_report(finished, folder)
    return finished, len(jobs)


def rerun(
    path: PathLike, row: int, *, out: PathLike | None = None, allow_code: bool = False, progress: bool = False
) -> Result:
    """Run the sweep's row with this number again, with its full log."""
    folder = Path(path)
    manifest = analysis.read_manifest(folder)
    seeds = manifest["seeds"]
    if not 0 <= row < len(manifest["cells"]) * len(seeds):
        raise InputError(f"{folder} has the rows 0 to {len(manifest['cells']) * len(seeds) - 1}, not {row}")
    cell, seed = divmod(int(row), len(seeds))
    keys = {"seed": seeds[seed], "log.level": "messages"}
    experiment = Experiment(
        recovered_plan(manifest["cells"][cell]["scenario"], manifest["inputs"], keys, [folder, Path()], allow_code)
    )
    return execute(experiment, experiment.station(), out, progress)


def _unfinished(folder: Path, grid: Grid) -> list[Job]:
    """Seed by seed, so that a sweep cut short has whole pairs, and a worker can reuse a seed's reference."""
    jobs = []
    for seed in grid.manifest["seeds"]:
        for cell, plan in grid.plans.items():
            stored = analysis.read_run(analysis.run_path(folder, cell, seed))
            if stored is None or stored.get("retry"):
                jobs.append(Job(cell, seed, plan.resolved, grid.manifest["versions"]["backhaul"]))
    return jobs
