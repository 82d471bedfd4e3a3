"""The runs of a search. Each is asked for when the one before it has decided it, and kept in a sweep's store."""

import warnings
from collections import defaultdict, deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path

import backhaul_analysis as analysis
from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import RawScenario
from backhaul._scenario.resolve import resolve_leniently
from backhaul._simulation.memory import UNLIMITED
from backhaul._simulation.simulation import Simulation
from backhaul._sweep.grid import SweepGrid, cell_id
from backhaul._sweep.search import Range
from backhaul._sweep.worker import Job
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, InputWarning

# Yields a scenario and a seed, and is sent that run as it is stored.
Asker = Generator[tuple[RawScenario, int], Record, None]


class Validity:
    """Which values of the searched key make a scenario in one cell. A range can have gaps."""

    def __init__(self, source: RawScenario, values: Range, inputs: Inputs) -> None:
        self.refusals: dict[float, str] = {}
        self._source, self._values, self._inputs = source, values, inputs
        self._checked: set[float] = set()

    def at(self, number: float) -> RawScenario:
        return self._source.with_keys({self._values.key: self._values.typed(number)})

    def allows(self, number: float) -> bool:
        if number not in self._checked:
            self._checked.add(number)
            try:
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # the scan gives them
                    scenario, _ = resolve_leniently(self.at(number), self._inputs)
                    Simulation(scenario, limit=UNLIMITED)  # whether it fits is for its worker to say
            except InputError as error:
                self.refusals[number] = str(error)
        return number not in self.refusals

    def describe(self) -> str:
        """The values that were refused so far; empty if there are none."""
        if not self.refusals:
            return ""
        first, last = (self._values.typed(end(self.refusals)) for end in (min, max))
        which = f"the invalid value {first} was" if first == last else f"invalid values from {first} to {last} were"
        return f"{which} left out ({self.refusals[min(self.refusals)]})"


class Probes:
    """Drives many askers at once. `jobs` is what they wait for, and grows as `take` hands them results."""

    def __init__(self, folder: Path, grid: SweepGrid) -> None:
        self.jobs: deque[Job] = deque()
        self._folder, self._grid = folder, grid
        self._waiting: dict[tuple[str, int], list[Asker]] = defaultdict(list)
        self._fresh = {(cell, seed) for cell in grid.scenarios for seed in grid.manifest["seeds"]}  # the scan's

    def advance(self, asker: Asker, run: Record | None = None) -> None:
        """Until it ends, or asks for a run that is not stored. The scan has given the scenario's warnings."""
        with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(StopIteration):
            while True:
                source, seed = asker.send(run)  # type: ignore[arg-type]
                scenario, _ = resolve_leniently(source, self._grid.inputs)
                name = (cell_id(scenario), seed)
                run = analysis.read_run(analysis.run_path(self._folder, *name))
                in_doubt = any(self._grid.inputs.fingerprints[each].doubt for each in scenario.inputs.objects)
                if run is None or (name not in self._fresh and (run.get("retry") or in_doubt)):
                    if not self._waiting[name]:
                        self.jobs.append(Job(*name, scenario.table, self._grid.manifest["versions"]["backhaul"]))
                    self._waiting[name].append(asker)
                    return

    def take(self, results: Iterator[tuple[Job, bytes]]) -> Iterator[Job]:
        for job, contents in results:
            path = analysis.run_path(self._folder, job.cell, job.seed)
            analysis.write_atomically(path, contents)
            self._fresh.add((job.cell, job.seed))
            for asker in self._waiting.pop((job.cell, job.seed)):
                self.advance(asker, analysis.read_run(path))
            yield job
