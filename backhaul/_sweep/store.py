"""The store of runs, under grids and searches alike. Each is named by a hash of all that defines it: none is stale."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import backhaul_analysis as analysis
from backhaul._inputs.files import Inputs, digest
from backhaul._scenario.raw import Raw
from backhaul._scenario.releases import in_oldest_spelling
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.assembly import versions
from backhaul._sweep.worker import Job
from backhaul_emulator.records import Record


def cell_id(scenario: ResolvedScenario) -> str:
    """A hash of all that defines a run, but its seed."""
    identity = {**in_oldest_spelling(scenario.table), "seed": None, "log": scenario.table["log"] | {"level": None}}
    return digest(identity, scenario.inputs.hashes)


class RunStore:
    """A folder's runs, each with its scenario and input files. The caller holds the folder's lock."""

    def __init__(self, folder: Path, inputs: Inputs) -> None:
        self.folder, self.inputs = folder, inputs
        self.doubts: set[str] = set()  # why the code of stored runs may have changed unseen
        self._cells: set[str] = set()  # whose scenarios are stored
        self._fresh: set[str] = set()  # the runs that were added since it was opened

    def prepare(self) -> None:
        """Clears away what an interrupted writer left, and takes in the input files."""
        (self.folder / "runs").mkdir(exist_ok=True)
        for partial in self.folder.glob("**/.*.partial"):
            partial.unlink()
        self.inputs.store(self.folder)

    def ask(self, scenario: ResolvedScenario, seed: int, cell: str) -> Record | Job:
        """The stored run if it can be used, or else the job that makes it. `cell` is the scenario's `cell_id`."""
        if cell not in self._cells:
            self.keep_scenario(cell, scenario.table, scenario.inputs.hashes, versions())
        job = Job(cell, seed, scenario.table, versions()["backhaul"])
        if (stored := self.read(job)) is None:
            return job
        if job.name in self._fresh:
            return stored
        doubts = {doubt for name in scenario.inputs.objects if (doubt := self.inputs.fingerprints[name].doubt)}
        self.doubts |= doubts
        return job if doubts or stored.get("retry") else stored

    def read(self, job: Job) -> Record | None:
        return analysis.read_run(analysis.run_path(self.folder, job.cell, job.seed))

    def take(self, results: Iterable[tuple[Job, bytes]]) -> Iterator[Job]:
        """Stores each result as it arrives."""
        for job, contents in results:
            analysis.write_atomically(analysis.run_path(self.folder, job.cell, job.seed), contents)
            self._fresh.add(job.name)
            yield job

    def keep_scenario(self, cell: str, table: Raw, hashes: dict[str, str], made_by: Record) -> None:
        if not (path := analysis.scenario_path(self.folder, cell)).exists():
            path.parent.mkdir(exist_ok=True)
            stored = {"format": analysis.SWEEP_FORMAT, "versions": made_by, "inputs": hashes, "scenario": table}
            analysis.write_json(path, stored)
        self._cells.add(cell)
