"""A hunt from its arguments to its findings."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import product
from pathlib import Path
from typing import Any

import backhaul_analysis as analysis
from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import RawScenario, ScenarioLike, canonical_key, open_scenario
from backhaul._simulation.memory import MemoryLimit, own_limit
from backhaul._sweep.askers import answer
from backhaul._sweep.axes import MAX_RUNS, Axes, opening, read_axes, without_axes
from backhaul._sweep.choices import Choices, Named, check_named, named_choices
from backhaul._sweep.crew import Runner, open_workers, runner_for
from backhaul._sweep.grid import SweepGrid, build_grid
from backhaul._sweep.hunting.cases import Case, Judge, with_events
from backhaul._sweep.hunting.faults import read_kinds
from backhaul._sweep.hunting.folder import Varied, claim, write_findings
from backhaul._sweep.hunting.pursuit import Plan, Pursuit
from backhaul._sweep.space import Interval, Searches, read_searches
from backhaul._sweep.store import RunStore
from backhaul._sweep.targets import Target, read_target
from backhaul._sweep.tuning import MAX_TRIALS
from backhaul._sweep.verbs import complete
from backhaul._verbs.folders import PathLike, locked, scratch_folder
from backhaul._verbs.hunted import Hunt
from backhaul._verbs.progress import progress_bar
from backhaul_userinput import InputError, InputWarning, error_context

_IN_FLIGHT = "topology.in_flight"  # which has no effect in the base scenario, but has once a link goes down
_A_CUT = {"at": 0, "partition": [[0]]}


def hunt(
    scenario: ScenarioLike = None,
    *,
    target: str | float | None = None,
    search: Searches = None,
    trials: int = 100,
    faults: str | Sequence[str] | None = None,
    permanent: bool = False,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Hunt:
    """Search for a run that misses the target, crashes or deadlocks, and shrink it to the smallest that does.

    `target` is as for `limit`, or a share of other algorithms' best score, as in "97% of admm, wmmse". `search` is
    as for `tune`, and may name the seed. `faults` lists some of crash, partition, outage, one-way and loss, or is
    "none". They end early enough to recover from, unless they may be `permanent`.
    In a test, call the result's `assert_nothing_found()`. With `out`, calling again resumes.
    """
    source, named = open_scenario(scenario, overrides), read_searches(search, takes_seed=True)
    plan, goal = _read_plan(trials, faults, permanent, named), _read_goal(target, source)
    source = source.with_keys({"problem.reference": True} if goal and goal.kind == "reference" else None)
    source, axes, varied = _read_cells(source, vary, seeds, named, plan)
    inputs, cuts = Inputs(with_state=True), [_A_CUT] if set(plan.kinds) - {"loss"} else []
    choices = {
        texts: named_choices(with_events(source.with_keys(keys), cuts), inputs, named) for texts, keys in varied.items()
    }
    with ExitStack() as stack:
        crew = stack.enter_context(open_workers(workers, scheduler))
        starts = {texts: _start(source.with_keys(varied[texts]), each) for texts, each in choices.items()}
        grid = build_grid(source, axes, None, crew.limit, inputs=inputs, cell_keys=starts)
        grid.manifest |= {"searched": list(named), "inputs": dict(inputs.hashes)}  # rivals' code is no part of it
        pursuits = _pursuits(grid, choices, varied, goal, plan, crew.limit)
        check_named({opening(each.typed): each.judge.choices for each in pursuits}, named)
        runner = runner_for(crew, inputs, max(grid.memory, *map(_largest_run, pursuits)))
        folder = Path(stack.enter_context(scratch_folder()) if out is None else out)
        stack.enter_context(locked(folder))
        _search(pursuits, grid, claim(folder, grid), runner, progress)
        record = write_findings(folder, pursuits, varied, keeps=out is not None)
    return Hunt(record, None if out is None else folder)


def _read_plan(trials: int, faults: str | Sequence[str] | None, permanent: bool, named: Named) -> Plan:
    if type(trials) is not int or not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials is a whole number from 1 to {MAX_TRIALS:,}")
    kinds = read_kinds(faults)
    if permanent and not kinds:
        raise InputError("--permanent would have no effect without faults")
    if not kinds and not named:
        raise InputError("without faults there is nothing to try; name a range, as in --search links.loss=0..30%")
    return Plan(trials, kinds, permanent)


def _read_goal(target: str | float | None, source: RawScenario) -> Target | None:
    if "sweep.target" in source.overridden:
        raise InputError("sweep.target would have no effect, because --target gives the target")
    problem = source.raw.get("problem")
    has_reference = isinstance(problem, dict) and problem.get("reference") is True
    return None if target is None else read_target(target, has_reference, takes_rivals=True)


def _read_cells(
    source: RawScenario, vary: Mapping[str, Any] | None, seeds: int | None, named: Named, plan: Plan
) -> tuple[RawScenario, Axes, Varied]:
    """The search replaces a file's axis of the same key."""
    if both := named.keys() & map(canonical_key, vary or ()):
        raise InputError(f"{min(both)} is searched, so it cannot also be given to --vary")
    table, axes = read_axes(source, vary, seeds)
    axes = {key: values for key, values in axes.items() if canonical_key(key) not in named}
    varied = {
        tuple(each.text for each in point): {key: each.value for key, each in zip(axes, point, strict=True)}
        for point in product(*axes.values())
    }
    if len(varied) * plan.trials * table.seeds > MAX_RUNS:
        counts = f"{len(varied):,} cells × {plan.trials:,} trials × {table.seeds:,} seeds"
        raise InputError(f"{counts} is over the limit of {MAX_RUNS:,} runs")
    return without_axes(source, table.seeds), axes, varied


def _start(source: RawScenario, choices: Choices) -> dict[str, Any]:
    """The keys that a cell's base scenario needs in order to run."""
    with suppress(InputError):  # of the cell itself, which the grid will refuse or mark
        if _IN_FLIGHT in Choices(source, choices.inputs).resolve()[1].keys() - choices.resolve()[1].keys():
            return choices.started | {_IN_FLIGHT: None}
    return choices.started


def _pursuits(
    grid: SweepGrid,
    choices: Mapping[tuple[str, ...], Choices],
    varied: Varied,
    target: Target | None,
    plan: Plan,
    limit: MemoryLimit,
) -> list[Pursuit]:
    """Of the cells that apply."""
    overall, pursuits = analysis.sweep_score(grid.manifest), []
    for cell in grid.manifest["cells"]:
        if "not_applicable" in cell:
            continue
        texts, score = tuple(cell["typed"].values()), analysis.score_in(cell, overall)
        objective = cell["metrics"][0]["name"] if cell["metrics"] else ""
        if score and not target:
            raise InputError(f'give --target, which {score.name} must reach: a number, or such as "90% of perfect"')
        if target and not score:
            raise InputError("nothing is scored, so leave out --target to hunt for crashes and deadlocks alone")
        if target and score and target.kind == "reference":
            score.require_reference(objective)
        source = grid.source.with_keys(varied[texts]).with_keys(choices[texts].started)
        judge = Judge(source, choices[texts], target, score, objective, limit)
        pursuits.append(Pursuit(cell["typed"], judge, plan, grid.manifest["seeds"]))
    return pursuits


def _largest_run(pursuit: Pursuit) -> float:
    """Its memory, as the ends of the ranges suggest. On the way, the rivals are checked and their code is taken in."""
    judge, sizes = pursuit.judge, [0.0]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        for name, source in judge.yardsticks(judge.source).items():
            with error_context(f"{opening(pursuit.typed)}--target {name}"):
                if (assembly := judge.assemble(source)).memory <= own_limit().size:
                    assembly.station()
        for keys in _extremes(judge.choices):
            with suppress(InputError):  # which its trials will report
                source = judge.scenario(Case(keys, pursuit.seeds[0]))
                for each in (source, *judge.yardsticks(source).values()):
                    sizes.append(judge.assemble(each).memory)
    return max(sizes)


def _extremes(choices: Choices) -> Iterator[dict[str, Any]]:
    highest = {each.key: each.at(1) for each in choices.space if isinstance(each, Interval)}
    yield from ({}, highest)
    for each in choices.space:
        values = [each.at(0)] if isinstance(each, Interval) else each.values
        yield from (highest | {each.key: value} for value in values)


def _search(pursuits: list[Pursuit], grid: SweepGrid, store: RunStore, runner: Runner, progress: bool) -> None:
    """The base scenarios' table comes last, so that workers start only once."""
    most = sum(each.plan.trials for each in pursuits)
    seeds = len(grid.manifest["seeds"])
    label = f"Up to {most:,} trials" + (f" in {len(pursuits):,} cells" if pursuits[1:] else "")
    label += f", on {seeds:,} seeds each" if seeds > 1 else ""
    made = answer([each.ask() for each in pursuits], store, runner)
    with closing(made), progress_bar(label, progress) as advance:
        for _ in made:
            if advance:
                advance(sum(len(each.trials) for each in pursuits) / most)
    complete(grid, store, runner, progress=False, report=False)
