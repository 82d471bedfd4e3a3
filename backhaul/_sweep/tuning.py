"""The verb `tune`: the best settings for each cell, found on seeds of its own and reported on others."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import backhaul_analysis as analysis
from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import RawScenario, ScenarioLike, canonical_key, open_scenario
from backhaul._simulation.memory import MemoryLimit
from backhaul._sweep.askers import answer
from backhaul._sweep.axes import MAX_RUNS, Axes, read_axes, without_axes
from backhaul._sweep.choices import Choices, Named, check_named, fixed_keys, named_choices
from backhaul._sweep.crew import Runner, open_workers, runner_for
from backhaul._sweep.grid import SweepGrid, build_grid
from backhaul._sweep.resuming import refuse_untuned
from backhaul._sweep.space import Searches, read_searches
from backhaul._sweep.store import RunStore
from backhaul._sweep.trials import Cell, Study
from backhaul._sweep.tuned import best_keys, by_cell, in_words, write_tuned
from backhaul._sweep.verbs import complete, complete_within_lock
from backhaul._verbs.folders import TRIALS, PathLike, locked, scratch_folder
from backhaul._verbs.progress import progress_bar
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, InputWarning, warn

if TYPE_CHECKING:
    import pandas as pd

MAX_TRIALS = 10_000
_FIRST_TRIAL_SEED = 1_000_000  # after the scenario's; no sweep has that many seeds


class Effort(NamedTuple):
    """How a tuning spends its runs."""

    trials: int = 40
    trial_seeds: int = 3
    shared: bool = False


def tune(
    scenario: ScenarioLike = None,
    *,
    search: Searches = None,
    trials: int = Effort().trials,
    trial_seeds: int = Effort().trial_seeds,
    shared: bool = False,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Search for the best `sweep.score`, and return a row for each combination of the values in `vary`.

    `search` is as in ["algorithm.tau=0.01..1", "algorithm.averaging=true,false"], or maps each key to a tuple of
    two ends or a list of options. Without it, each built-in algorithm's own choices are searched. With `shared`,
    all cells of an algorithm get the same values. The columns `score` and `default_score` are means over `seeds`,
    which no trial saw. With `out`, the result is a sweep there, and calling again resumes.
    """
    import pandas as pd

    with ExitStack() as stack:
        folder = Path(stack.enter_context(scratch_folder()) if out is None else out)
        effort = Effort(trials, trial_seeds, shared)
        record, _ = run_tune(
            scenario, overrides, search, effort, vary, seeds, folder, workers, scheduler, progress, out is not None
        )
    if record["crashes"]:
        warn(record["crashes"])
    return pd.DataFrame(record["tuned"])


def run_tune(
    scenario: ScenarioLike,
    overrides: Mapping[str, Any] | None,
    search: Searches,
    effort: Effort,
    vary: Mapping[str, Any] | None,
    seeds: int | None,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool = True,
) -> tuple[Record, int]:
    """What `tune.json` holds, and how many runs it took this time."""
    source, named = open_scenario(scenario, overrides), read_searches(search)
    if both := named.keys() & map(canonical_key, vary or ()):
        raise InputError(f"{min(both)} is searched, so it cannot also be given to --vary")
    table, axes = read_axes(source, vary, seeds)
    axes = {key: values for key, values in axes.items() if canonical_key(key) not in named}
    source, inputs = without_axes(source, table.seeds), Inputs(with_state=True)
    points = {tuple(each.text for each in point): point for point in product(*axes.values())}
    varied = {
        texts: {key: each.value for key, each in zip(axes, point, strict=True)} for texts, point in points.items()
    }
    _check_effort(effort, len(points))
    choices = {texts: named_choices(source.with_keys(keys), inputs, named) for texts, keys in varied.items()}
    with open_workers(workers, scheduler) as crew:
        starts = {texts: each.started for texts, each in choices.items()}
        defaults = build_grid(source, axes, None, crew.limit, inputs=inputs, cell_keys=starts)
        defaults.manifest["searched"] = list(named)
        cells = _cells(defaults, choices, varied, named, fixed_keys(overrides or {}))
        studies = _studies(cells, effort.shared)
        store, runner = RunStore(folder / TRIALS, inputs), runner_for(crew, inputs, defaults.memory)
        with locked(folder):
            refuse_untuned(folder)
            untuned, fresh = complete(defaults, store, runner, progress, report=False)
            first = defaults.manifest["seeds"][0]
            trial_seeds = [first + _FIRST_TRIAL_SEED + index for index in range(effort.trial_seeds)]
            fresh += _search(studies, effort.trials, trial_seeds, store, runner, progress)
            grid = _tuned_grid(source, axes, studies, starts, defaults, crew.limit)
            runner = runner_for(crew, inputs, grid.memory)
            tuned, more = complete_within_lock(grid, RunStore(folder, inputs), runner, progress, report)
            question = effort._asdict() | {"trial_seeds": trial_seeds}
            return write_tuned(folder, studies, untuned, tuned, defaults, question, keeps=report), fresh + more


def _check_effort(effort: Effort, cells: int) -> None:
    if not all(isinstance(count, int) and 1 <= count <= MAX_TRIALS for count in (effort.trials, effort.trial_seeds)):
        raise InputError(f"--trials and --trial-seeds are each a whole number from 1 to {MAX_TRIALS:,}")
    if cells * effort.trials * effort.trial_seeds > MAX_RUNS:
        counts = f"{cells:,} cells × {effort.trials:,} trials × {effort.trial_seeds:,} seeds"
        raise InputError(f"{counts} is over the limit of {MAX_RUNS:,} runs")


def _cells(
    grid: SweepGrid,
    choices: Mapping[tuple[str, ...], Choices],
    varied: Mapping[tuple[str, ...], Mapping[str, Any]],
    named: Named,
    fixed: list[str],
) -> list[Cell]:
    """Those that apply. An algorithm that takes none of the algorithm keys that are named gets its own instead."""
    overall, cells = analysis.sweep_score(grid.manifest), []
    of_algorithms = {key for key in named if key.startswith("algorithm.")}
    for record in grid.manifest["cells"]:
        if "not_applicable" in record:
            continue
        if not (score := analysis.score_in(record, overall)):
            raise InputError("nothing is scored, so there is nothing to tune for; set problem.kind or sweep.score")
        texts = tuple(record["typed"].values())
        own = choices[texts]
        own.source = grid.source.with_keys(varied[texts]).with_keys(own.started)
        if not named or (of_algorithms and of_algorithms.isdisjoint(own.usual)):
            own.add_declared([*fixed, *fixed_keys(varied[texts])], counts_bytes=score.unit == "bytes")
        cells.append(Cell(record["typed"], own, score))
    _check_spaces(cells, named)
    return cells


def _check_spaces(cells: list[Cell], named: Named) -> None:
    check_named({cell.where: cell.choices for cell in cells}, named)
    advice = "name keys to search, as in --search algorithm.params.step=0.01..1"
    if len(idle := [cell for cell in cells if not cell.choices.space]) == len(cells):
        raise InputError(f"there is nothing to tune with these settings; {advice}")
    if idle:
        warn(f"{idle[0].where}there is nothing to tune. Such cells ({len(idle):,}) keep their defaults; {advice}")


def _studies(cells: list[Cell], shared: bool) -> list[Study]:
    """Only cells of one algorithm, with the same keys to choose and the same score, can share their values."""
    groups: dict[Any, list[Cell]] = {}
    for index, cell in enumerate(cells):
        kind = cell.choices.resolve()[0].algorithm.chosen_as, repr(cell.choices.space), cell.score
        groups.setdefault(kind if shared else index, []).append(cell)
    return [Study(group) for group in groups.values()]


def _search(
    studies: list[Study], trials: int, seeds: list[int], store: RunStore, runner: Runner, progress: bool
) -> int:
    askers = [study.ask(trials, seeds, seeds[0]) for study in studies]
    runs_in_a_trial = [len(study.cells) * len(seeds) for study in studies]
    fresh, most = 0, trials * sum(runs_in_a_trial)
    with closing(answer(askers, store, runner)) as made, progress_bar(f"{trials:,} trials", progress) as advance:
        for fresh, _ in enumerate(made, 1):
            if advance:
                done = sum(len(study.trials) * runs for study, runs in zip(studies, runs_in_a_trial, strict=True))
                advance(max(fresh, done) / most)
    return fresh


def _tuned_grid(
    source: RawScenario,
    axes: Axes,
    studies: list[Study],
    starts: Mapping[tuple[str, ...], dict[str, Any]],
    defaults: SweepGrid,
    limit: MemoryLimit,
) -> SweepGrid:
    keys, found = dict(starts), by_cell(studies)
    for texts, (study, cell) in found.items():
        keys[texts] = starts[texts] | cell.choices.spelt_out(best_keys(study, cell))
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the defaults' grid gave them
        grid = build_grid(source, axes, None, limit, inputs=defaults.inputs, cell_keys=keys)
    for record in grid.manifest["cells"]:
        if (texts := tuple(record["typed"].values())) in found:
            record |= {"trials": len(found[texts][0].trials), "tuned": in_words(best_keys(*found[texts]))}
    return replace(grid, manifest=grid.manifest | {"tuned": True})
