"""The verb `limit`: for each cell, the value of a key at which the score stops meeting a target."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import backhaul_analysis as analysis
from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import RawScenario, ScenarioLike, open_scenario
from backhaul._sweep.askers import Asker, answer
from backhaul._sweep.axes import Axes, Typed, read_axes
from backhaul._sweep.crew import Runner, open_workers, runner_for
from backhaul._sweep.grid import SweepGrid, build_grid
from backhaul._sweep.search import Range, Search, crossing, read_range
from backhaul._sweep.store import RunStore
from backhaul._sweep.targets import Target, on_perfect_links, read_target
from backhaul._sweep.validity import Validity
from backhaul._sweep.verbs import complete
from backhaul._verbs.folders import PathLike, locked, refuse_occupied, scratch_folder
from backhaul._verbs.progress import progress_bar
from backhaul_analysis import Crossing, Score
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_CELLS_TRIED = 50  # to find one in which the searched key applies


@dataclass
class _Cell:
    """One combination of the varied values, and what its search has found."""

    typed: dict[str, str]
    validity: Validity
    scanned: list[Record]  # its cells of the scan
    score: Score
    crossings: list[Crossing] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)

    @property
    def refusal(self) -> str | None:
        """Why an end of the range makes no scenario here."""
        return self.scanned[0].get("not_applicable") or self.scanned[-1].get("not_applicable")


def limit(
    scenario: ScenarioLike = None,
    *,
    search: Search,
    target: str | float,
    vary: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Search a key, as in "links.delay=1ms..50ms", and return a row for each combination of the values in `vary`.

    `target` is a number, "90% of reference" or "90% of perfect". The columns `limit`, `low` and `high` are the
    median over the seeds and its interval, in base units. With `out`, calling again resumes.
    """
    import pandas as pd

    with ExitStack() as stack:
        folder = Path(stack.enter_context(scratch_folder()) if out is None else out)
        source = open_scenario(scenario, overrides)
        record, _ = run_limit(
            source, search, target, vary, seeds, folder, workers, scheduler, progress, out is not None
        )
    if record["crashes"]:
        warn(record["crashes"])
    return pd.DataFrame(record["limits"])


def run_limit(
    source: RawScenario,
    search: Search,
    target: str | float,
    vary: Mapping[str, Any] | None,
    seeds: int | None,
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
    draw: bool = True,
) -> tuple[Record, int]:
    """What `limit.json` holds, and how many runs it took this time."""
    if "sweep.target" in source.overridden:
        raise InputError("sweep.target would have no effect, because --target gives the target")
    problem = source.raw.get("problem")
    goal = read_target(target, isinstance(problem, dict) and problem.get("reference") is True)
    source = source.with_keys({"problem.reference": True} if goal.kind == "reference" else None)
    values, axes = _read_axes(source, search, vary, seeds)
    inputs = Inputs()
    validities = [Validity(_at(source, axes, point), values, inputs) for point in product(*axes.values())]
    scan = _scan(values, validities)
    with open_workers(workers, scheduler) as crew:
        grid = build_grid(source, axes | {values.key: scan}, seeds, crew.limit)
        _cells(axes, validities, grid, len(scan), goal)  # refuses a bad score before anything runs
        store, runner = RunStore(folder / analysis.SCAN, grid.inputs), runner_for(crew, grid.inputs, grid.memory)
        with locked(folder):
            refuse_occupied(folder, but=analysis.LIMITS)
            _, fresh = complete(grid, store, runner, progress, report=False)
            cells = _cells(axes, validities, grid, len(scan), goal)  # the folder's age decides the default score
            fresh += _bisect(cells, values, goal, grid.manifest["seeds"], store, runner, progress)
            record = _record(cells, values, goal, axes, grid)
            _write(folder, record, cells, draw)
    return record, fresh


def _read_axes(
    source: RawScenario, search: Search, vary: Mapping[str, Any] | None, seeds: int | None
) -> tuple[Range, Axes]:
    """The search replaces a file's axis of the same key."""
    axes = read_axes(source, vary, seeds)[1]
    points = zip(range(_CELLS_TRIED), product(*axes.values()), strict=False)
    values = read_range(search, [_at(source, axes, point) for _, point in points])
    if values.key in (vary or ()) or values.key.lower() in source.overridden:
        raise InputError(f"{values.key} is searched, so it cannot also be given to --vary or --set")
    return values, {key: choices for key, choices in axes.items() if key != values.key}


def _at(source: RawScenario, axes: Axes, point: tuple[Typed, ...]) -> RawScenario:
    return source.with_keys({key: choice.value for key, choice in zip(axes, point, strict=True)})


def _scan(values: Range, validities: list[Validity]) -> list[Typed]:
    """A sweep refuses a value that works in no cell. That is right for the ends, which the user chose."""
    low, *inner, high = values.scan()
    usable = [number for number in inner if any(validity.allows(number) for validity in validities)]
    return [Typed(str(values.typed(number)), values.typed(number)) for number in (low, *usable, high)]


def _cells(axes: Axes, validities: list[Validity], grid: SweepGrid, scanned: int, target: Target) -> list[_Cell]:
    cells, overall = [], analysis.sweep_score(grid.manifest)
    for point, validity in zip(product(*axes.values()), validities, strict=True):
        typed = {key: choice.text for key, choice in zip(axes, point, strict=True)}
        own = [cell for cell in grid.manifest["cells"] if cell["typed"].items() >= typed.items()][:scanned]
        if not (score := analysis.score_in(own[0], overall)):
            raise InputError("nothing is scored, so there is no objective to hold against the target")
        if target.kind == "reference":
            score.require_reference(_objective(own[0]))
        cells.append(_Cell(typed, validity, own, score))
    return cells


def _objective(scanned: Record) -> str:
    return scanned["metrics"][0]["name"] if scanned["metrics"] else ""


def _bisect(
    cells: list[_Cell], values: Range, target: Target, seeds: list[int], store: RunStore, runner: Runner, progress: bool
) -> int:
    askers = [_ask(cell, seed, values, target) for seed in seeds for cell in cells if not cell.refusal]
    fresh = 0
    with closing(answer(askers, store, runner)) as made, progress_bar(f"{len(askers):,} searches", progress) as advance:
        for fresh, _ in enumerate(made, 1):
            if advance:
                done = sum(len(cell.crossings) for cell in cells)
                advance(max(done / len(askers), min(0.9, fresh / (8 * len(askers)))))
    return fresh


def _ask(cell: _Cell, seed: int, values: Range, target: Target) -> Asker:
    score, objective = cell.score, _objective(cell.scanned[0])
    search, meets = crossing(values, cell.validity.allows), None
    try:
        while True:
            number = search.send(meets)  # type: ignore[arg-type]
            source = cell.validity.at(number)
            perfect = (yield on_perfect_links(source), seed) if target.kind == "perfect" else None
            run = yield source, seed
            for stored in filter(None, (run, perfect)):
                score.require_recorded(stored["summary"])
            value, level = score.of(run["summary"]), target.level(score, objective, run, perfect)
            meets = score.meets(value, level)
            summary = run["summary"] if level is not None else (perfect or run)["summary"]
            found = {score.name: value, "target": level, "meets": meets}
            where = {"seed": seed, values.key: values.typed(number), "value": values.in_base(number)}
            names = {"run": run["name"]} | ({"perfect_run": perfect["name"]} if perfect else {})
            cell.runs.append(cell.typed | where | found | {key: summary[key] for key in ("status", "reason")} | names)
    except StopIteration as end:
        cell.crossings.append(end.value)


def _record(cells: list[_Cell], values: Range, target: Target, axes: Axes, grid: SweepGrid) -> Record:
    crashed = [run["reason"] for cell in cells for run in cell.runs if run["status"] == "crashed"]
    ends = {"low": values.in_base(values.low), "high": values.in_base(values.high)}
    return {
        "format": analysis.LIMIT_FORMAT,
        "versions": grid.manifest["versions"],
        "search": {"key": values.key, "unit": values.base_unit} | ends,
        "target": str(target),
        "score": cells[0].score.name,
        "seeds": grid.manifest["seeds"],
        "axes": {key: [choice.text for choice in choices] for key, choices in axes.items()},
        "numeric": {key: numbers for key in axes if (numbers := _numbers(key, cells))},
        "limits": [_row(cell, values) for cell in cells],
        "runs": [probe["run"] for probe in _probes(cells)],
        "crashes": f"{len(crashed):,} runs crashed, and count as misses. The first: {crashed[0]}" if crashed else None,
    }


def _numbers(key: str, cells: list[_Cell]) -> Record | None:
    """An axis's values in their base unit, if all have the same."""
    by_text = {cell.typed[key]: cell.scanned[0]["numeric"] for cell in cells}
    for unit in (name.removeprefix(f"{key}_") for name in next(iter(by_text.values())) if name.startswith(f"{key}_")):
        numbers = [numeric.get(f"{key}_{unit}") for numeric in by_text.values()]
        if None not in numbers and not any(
            other.startswith(f"{key}_{unit.partition('_')[0]}") for other in cells[0].typed
        ):
            return {"unit": unit, "values": numbers}
    return None


def _row(cell: _Cell, values: Range) -> dict[str, Any]:
    if cell.refusal:
        return cell.typed | dict.fromkeys(analysis.Limit._fields) | {"status": "not-applicable", "note": cell.refusal}
    counts = Counter(crossing.status for crossing in cell.crossings)
    seeds = ", ".join(f"{status} on {count}" for status, count in sorted(counts.items()))
    scores = {(run["seed"], run[cell.score.name]) for run in cell.runs}
    notes = {
        f"{seeds} of the {counts.total()} seeds": len(counts) > 1,
        "the search stopped short of its resolution; narrow the range": not all(
            values.is_resolved(crossing.bracket) for crossing in cell.crossings
        ),
        f"{values.key} made no difference to the score": len(scores) == counts.total(),
        cell.validity.describe(): bool(cell.validity.refusals),
    }
    note = "; ".join(text for text, applies in notes.items() if applies)
    most = max(Counter(run["seed"] for run in cell.runs).values())
    return cell.typed | analysis.median_limit(cell.crossings)._asdict() | {"note": note, "most_runs": most}


def _probes(cells: list[_Cell]) -> list[dict[str, Any]]:
    """A numbered row for each run that was held against the target."""
    in_order = (run for cell in cells for run in sorted(cell.runs, key=lambda run: (run["seed"], run["value"])))
    return [run | {"row": row} for row, run in enumerate(in_order)]


def _write(folder: Path, record: Record, cells: list[_Cell], draw: bool) -> None:
    analysis.write_json(folder / analysis.LIMITS, record)
    analysis.write_csv(folder / "limits.csv", record["limits"])
    analysis.write_csv(folder / "probes.csv", _probes(cells))
    if draw:
        from backhaul_analysis.plots import draw_frontier
        from backhaul_analysis.reports import save

        save(draw_frontier(record), folder / "frontier")
