"""The verb `run`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from backhaul._scenario.raw import RawScenario, ScenarioLike, open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.processors import Processor, processors_for
from backhaul._simulation.simulation import Simulation
from backhaul._verbs.folders import LOG, PathLike, claim_for_run, draw_figure, locked, write_results
from backhaul._verbs.progress import progress_bar
from backhaul._verbs.result import Result
from backhaul_analysis import replace_file
from backhaul_emulator import Station
from backhaul_userinput import error_context


def run(
    scenario: ScenarioLike = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    processors: Sequence[Processor] | None = None,
) -> Result:
    """Run a scenario: a TOML file's path, a dictionary of the same shape, or None for the defaults.

    `overrides` sets dotted keys on top. Files are written only if `out` is given.
    `processors` are structlog processors that see every event; by default those that structlog is configured with.
    Raises InputError for bad input, and StationError if a station's code fails.
    """
    return execute(*prepare(open_scenario(scenario, overrides)), out, progress, processors)


def prepare(source: RawScenario) -> tuple[Simulation, Station]:
    scenario = resolve(source)
    with error_context(source.name):
        simulation = Simulation(scenario)
        return simulation, simulation.station()


def execute(
    simulation: Simulation,
    station: Station,
    out: PathLike | None,
    progress: bool,
    processors: Sequence[Processor] | None = None,
    show: Callable[[Result], None] = lambda result: None,
) -> Result:
    """`show` gets the result as soon as it is stored, which is before the figure is drawn."""
    folder, watching = None if out is None else Path(out), processors_for(processors)
    with nullcontext() if folder is None else locked(folder):
        with progress_bar("Running", progress) as advance:
            if folder is None:
                state = simulation.run(station, None, advance, processors=watching)
            else:
                claim_for_run(folder, simulation.start_fields())
                simulation.scenario.inputs.store(folder)
                with _open_log(folder, has_failed=lambda: simulation.failure is not None) as log:
                    state = simulation.run(station, partial(_write_through, log), advance, processors=watching)
        if simulation.failure:
            raise simulation.failure
        result = Result(state, simulation.solution(), folder)
        if folder is not None:
            write_results(folder, state, simulation.solution())
        try:
            show(result)
        finally:  # a reader who has left is no reason to omit the figure
            if folder is not None:
                draw_figure(folder, state)
    return result


@contextmanager
def _open_log(folder: Path, has_failed: Callable[[], bool]) -> Iterator[BinaryIO]:
    """A repeat writes beside the log that is there, and replaces it only once it has finished too."""
    is_repeat = (folder / LOG).exists()
    path = folder / (f".{LOG}.partial" if is_repeat else LOG)
    try:
        with path.open("wb") as log:
            yield log
        if is_repeat and not (has_failed() and (folder / "summary.json").exists()):
            replace_file(path, folder / LOG)
    finally:
        if is_repeat:
            path.unlink(missing_ok=True)


def _write_through(file: BinaryIO, lines: bytes) -> None:
    """So that a run that is killed leaves a log of whole batches."""
    file.write(lines)
    file.flush()
