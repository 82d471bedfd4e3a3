"""The verb `run`."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from backhaul._experiment import Experiment
from backhaul._folders import LOG, claim_for_run, locked, write_results
from backhaul._plan import make_plan
from backhaul._progress import progress_bar
from backhaul._result import Result
from backhaul._source import ScenarioLike, Source, open_source
from backhaul_emulator import Station

PathLike = str | os.PathLike[str]


def run(
    scenario: ScenarioLike = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Result:
    """Run a scenario: a TOML file's path, a dictionary of the same shape, or None for the defaults.

    `overrides` sets dotted keys on top. Files are written only if `out` is given.
    Raises InputError for bad input, and StationError if a station's code fails.
    """
    return execute(*prepare(open_source(scenario, overrides)), out, progress)


def prepare(source: Source) -> tuple[Experiment, Station]:
    plan = make_plan(source)
    with source.blamed():
        experiment = Experiment(plan)
        return experiment, experiment.station()


def execute(experiment: Experiment, station: Station, out: PathLike | None, progress: bool) -> Result:
    folder = None if out is None else Path(out)
    with progress_bar("Running", progress) as advance:
        if folder is None:
            state = experiment.run(station, None, advance)
        else:
            with locked(folder):
                claim_for_run(folder, experiment.start_fields())
                experiment.plan.inputs.store(folder)
                with _open_log(folder, has_failed=lambda: experiment.failure is not None) as log:
                    state = experiment.run(station, partial(_write_through, log), advance)
                if not experiment.failure:
                    write_results(folder, state, experiment.task.solution())
    if experiment.failure:
        raise experiment.failure
    return Result(state, experiment.task.solution(), folder)


@contextmanager
def _open_log(folder: Path, has_failed: Callable[[], bool]) -> Iterator[BinaryIO]:
    """A repeat writes beside the log that is there, and replaces it only once it has finished too."""
    is_repeat = (folder / LOG).exists()
    path = folder / (f".{LOG}.partial" if is_repeat else LOG)
    try:
        with path.open("wb") as log:
            yield log
        if is_repeat and not (has_failed() and (folder / "summary.json").exists()):
            path.replace(folder / LOG)
    finally:
        if is_repeat:
            path.unlink(missing_ok=True)


def _write_through(file: BinaryIO, lines: bytes) -> None:
    """So that a run that is killed leaves a log of whole batches."""
    file.write(lines)
    file.flush()
