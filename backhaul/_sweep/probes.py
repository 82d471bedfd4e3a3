"""The runs of a search. Each is asked for when the one before it has decided it, and kept in a sweep's store."""

from collections import defaultdict, deque
from collections.abc import Generator, Iterator
from pathlib import Path

import backhaul_analysis as analysis
from backhaul._scenario.raw import RawScenario
from backhaul._scenario.resolve import resolve_leniently
from backhaul._sweep.grid import SweepGrid, cell_id
from backhaul._sweep.worker import Job
from backhaul_emulator.records import Record

# Yields a scenario and a seed, and is sent that run as it is stored.
Asker = Generator[tuple[RawScenario, int], Record, None]


class Probes:
    """Drives many askers at once. `jobs` is what they wait for, and grows as `take` hands them results."""

    def __init__(self, folder: Path, grid: SweepGrid) -> None:
        self.jobs: deque[Job] = deque()
        self._folder, self._grid = folder, grid
        self._waiting: dict[tuple[str, int], list[Asker]] = defaultdict(list)
        self._fresh = {(cell, seed) for cell in grid.scenarios for seed in grid.manifest["seeds"]}  # the scan's

    def advance(self, asker: Asker, run: Record | None = None) -> None:
        """Until it ends, or asks for a run that is not stored."""
        try:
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
        except StopIteration:
            return

    def take(self, results: Iterator[tuple[Job, bytes]]) -> Iterator[Job]:
        for job, contents in results:
            path = analysis.run_path(self._folder, job.cell, job.seed)
            analysis.write_atomically(path, contents)
            self._fresh.add((job.cell, job.seed))
            for asker in self._waiting.pop((job.cell, job.seed)):
                self.advance(asker, analysis.read_run(path))
            yield job
