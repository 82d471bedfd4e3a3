"""The verb `sweep`: a grid from start to table."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import backhaul_analysis as analysis
from backhaul._scenario.raw import RawScenario, ScenarioLike, open_scenario
from backhaul._scenario.releases import keys_as_in_release_1, spelt_out
from backhaul._scenario.writing import write_scenario
from backhaul._sweep.axes import without_axes
from backhaul._sweep.crew import Runner, open_workers, runner_for
from backhaul._sweep.grid import SweepGrid, build_grid
from backhaul._sweep.resuming import claim_for_sweep, holds_release_1_form, unfinished_jobs
from backhaul._sweep.store import RunStore
from backhaul._verbs.folders import PathLike, locked, scratch_folder
from backhaul._verbs.progress import progress_bar
from backhaul_analysis import Sweep
from backhaul_userinput import InputError, warn

if TYPE_CHECKING:
    import pandas as pd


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
        return complete(
            grid, RunStore(folder, grid.inputs), runner_for(crew, grid.inputs, grid.memory), progress, report
        )


def complete(grid: SweepGrid, store: RunStore, runner: Runner, progress: bool, report: bool) -> tuple[Sweep, int]:
    """Run what the store lacks of the grid, and write the table."""
    with locked(store.folder):
        return complete_within_lock(grid, store, runner, progress, report)


def complete_within_lock(
    grid: SweepGrid, store: RunStore, runner: Runner, progress: bool, report: bool
) -> tuple[Sweep, int]:
    folder = store.folder
    claim_for_sweep(store, grid)
    _keep_scenario(grid, folder)
    jobs = unfinished_jobs(store, grid)
    with closing(runner(deque(jobs))) as results, progress_bar(f"{len(jobs):,} runs", progress) as advance:
        for done, _ in enumerate(store.take(results), 1):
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


def _keep_scenario(grid: SweepGrid, folder: Path) -> None:
    """For people to read and to start from. What TOML cannot hold is still in `scenarios/`."""
    if grid.manifest["as_release_1"] or "tuned" in grid.manifest:  # its keys alone would mean other runs
        return
    source = without_axes(grid.source, len(grid.manifest["seeds"]))
    vary = {key: [choice.value for choice in choices] for key, choices in grid.axes.items()}
    with suppress(InputError):
        write_scenario(folder / "scenario.toml", source, grid.inputs, "the scenario of this sweep.", vary)
