"""What a tuning writes beside its sweep, and what it warns of."""

from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import Any

import backhaul_analysis as analysis
from backhaul._keys.params import stored_form
from backhaul._scenario.writing import is_ours, write_scenario
from backhaul._sweep.axes import label_of
from backhaul._sweep.choices import overlap
from backhaul._sweep.grid import SweepGrid
from backhaul._sweep.space import Options
from backhaul._sweep.trials import Cell, Study
from backhaul._sweep.verbs import describe_crashes
from backhaul_analysis import Sweep
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, warn

TUNING_FORMAT = 1


def best_keys(study: Study, cell: Cell) -> dict[str, Any]:
    """The keys to set: none if the defaults are best, and none that the others leave without effect."""
    idle = cell.choices.resolve(study.best.keys)[1]
    return {key: value for key, value in study.best.keys.items() if not any(overlap(key, name) for name in idle)}


def by_cell(studies: list[Study]) -> dict[tuple[str, ...], tuple[Study, Cell]]:
    """By the texts of the cell's varied values."""
    return {tuple(cell.typed.values()): (study, cell) for study in studies for cell in study.cells}


def in_words(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {label_of(value)}" for key, value in keys.items()) or "the defaults"


def write_tuned(
    folder: Path, studies: list[Study], untuned: Sweep, tuned: Sweep, defaults: SweepGrid, question: Record, keeps: bool
) -> Record:
    """What `tune.json` holds, with whole paths. Unless the caller `keeps` the folder, no scenario is written."""
    for stale in filter(is_ours, folder.glob("tuned*.toml")):
        stale.unlink()
    found = by_cell(studies)
    scores, default_scores = _mean_scores(tuned), _mean_scores(untuned)
    rows, records = [], tuned.manifest["cells"]
    for index, record in enumerate(records):
        texts = tuple(record["typed"].values())
        row = record["typed"] | {"best": {}, "score": scores[texts], "default_score": default_scores[texts]}
        row |= {"trials": 0, "searched": {}, "scenario": None, "note": record.get("not_applicable", "")}
        if texts in found:
            study, cell = found[texts]
            row |= _findings(study, cell, row)
            if keeps:
                row["scenario"] = _scenario(
                    folder / f"tuned{f'-{index}' if len(records) > 1 else ''}.toml", study, cell
                )
        rows.append(row)
    for study in studies:
        _warn_of_trials(study)
        _warn_of_untried(study)
    about = {"format": TUNING_FORMAT, "versions": tuned.manifest["versions"] | {"optuna": version("optuna")}}
    about |= {"score": studies[0].cells[0].score.name, "seeds": tuned.manifest["seeds"], "axes": list(defaults.axes)}
    record = about | question | {"tuned": rows, "crashes": describe_crashes(tuned)}
    analysis.write_json(folder / "tune.json", record)
    analysis.write_csv(folder / "tuned.csv", [_flat(row) for row in rows])
    analysis.write_csv(folder / "trials.csv", [row for each in studies for trial in each.trials for row in trial.rows])
    return record | {"tuned": [row | {"scenario": row["scenario"] and str(folder / row["scenario"])} for row in rows]}


def _mean_scores(sweep: Sweep) -> dict[tuple[str, ...], float | None]:
    """None for a cell in which any run failed, since leaving that out would flatter it."""
    finals: dict[tuple[str, ...], list[Any]] = {}
    for run in sweep.runs:
        finals.setdefault(tuple(run.cell["typed"].values()), []).append(run.final)
    return {texts: None if None in values else fmean(values) for texts, values in finals.items()}


def _findings(study: Study, cell: Cell, row: Record) -> Record:
    notes = study.edges()
    if notes:
        warn(f"{study.where}the best {'; the best '.join(notes)}. A wider --search or more --trials may do better")
    if setback := _setback(study, cell, row["score"], row["default_score"]):
        warn(f"{cell.where}{setback}")
        notes.append(setback)
    best = best_keys(study, cell) if study.best.point else cell.choices.usual
    return {
        "best": {key: _plain(value) for key, value in best.items()},
        "trials": len(study.trials),
        "searched": {dimension.key: str(dimension) for dimension in study.space},
        "note": "; ".join(notes),
    }


def _setback(study: Study, cell: Cell, score: float | None, default: float | None) -> str | None:
    if study.best.mean is None:
        return "every trial failed, so the defaults stay"
    if score is None:
        return "the best values failed on a seed that no trial saw"
    if default is not None and not cell.score.meets(score, default):
        cause = "they suit the other cells" if len(study.cells) > 1 else "more --trial-seeds guard against that"
        return f"the best values did worse than the defaults on the seeds that no trial saw ({cause})"
    return None


def _warn_of_trials(study: Study) -> None:
    """Diverging is an answer, but a crash or a refusal may be a mistake."""
    for status, what in (("crashed", "crashed"), ("invalid", "made no scenario")):
        rows = [row for trial in study.trials for row in trial.rows if row["status"] == status]
        if count := len({row["trial"] for row in rows}):
            warn(f"{study.where}{count:,} trials {what}, and count as bad. The first: {rows[0]['reason']}")


def _warn_of_untried(study: Study) -> None:
    """Whoever lists options expects all of them to be tried, but the defaults take a trial too."""
    if study.space and all(isinstance(dimension, Options) for dimension in study.space):
        made, needed = len(study.trials), study.trials_for_all()
        if 1 < made < needed:
            warn(f"{study.where}{made:,} trials left some of the options' combinations untried; all take {needed:,}")


def _scenario(path: Path, study: Study, cell: Cell) -> str | None:
    """Without the keys that are meant for other cells, which `run` would refuse."""
    keys = best_keys(study, cell)
    source = cell.scenario(keys).with_keys(dict.fromkeys(cell.choices.resolve(keys)[1]))
    try:
        write_scenario(path, source, cell.choices.inputs, f"{cell.where}the tuned settings.")
    except InputError as error:
        warn(f"no scenario with the tuned values is written, because {error}")
        return None
    return path.name


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    return getattr(value, "__name__", None) or stored_form(value)


def _flat(row: Record) -> Record:
    return {name: value for name, value in row.items() if name not in ("best", "searched")} | row["best"]
