"""Searches as generators, which ask the store for runs. Many go on at once, and none waits for another."""

import warnings
from collections import defaultdict, deque
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from backhaul._scenario.raw import RawScenario
from backhaul._scenario.resolve import resolve_leniently
from backhaul._sweep.crew import Runner
from backhaul._sweep.store import RunStore, cell_id
from backhaul._sweep.worker import Job
from backhaul_analysis import run_name
from backhaul_emulator.records import Record
from backhaul_userinput import InputWarning

Request = tuple[RawScenario, int]  # a scenario and a seed
# Yields a request, and is sent that run as it is stored, with its `name`.
Asker = Generator[Request, Record, None]
# Likewise with lists, whose runs are made side by side.
BatchAsker = Generator[list[Request], list[Record], None]


@dataclass
class _Search:
    """An asker, and what it has asked for."""

    asker: Generator[Any, Any, None]
    is_batch: bool = False
    names: list[str] = field(default_factory=list)
    runs: dict[str, Record] = field(default_factory=dict)  # those of them that are there, by name

    @property
    def is_answered(self) -> bool:
        return self.runs.keys() >= set(self.names)

    def next_jobs(self, store: RunStore) -> list[Job]:
        """The first runs that it asks for and the store lacks; none once it has ended. Its caller gave the warnings."""
        with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(StopIteration):
            while True:
                runs = [self.runs[name] | {"name": name} for name in self.names]
                asked = self.asker.send(runs if self.is_batch else next(iter(runs), None))
                self.is_batch, self.names, self.runs = isinstance(asked, list), [], {}
                jobs = [self._ask(store, *request) for request in (asked if self.is_batch else [asked])]
                if not self.is_answered:
                    return list({job.name: job for job in jobs if job}.values())
        return []

    def _ask(self, store: RunStore, source: RawScenario, seed: int) -> Job | None:
        scenario, _ = resolve_leniently(source, store.inputs)
        cell = cell_id(scenario)
        self.names.append(run_name(cell, seed))
        if isinstance(found := store.ask(scenario, seed, cell), Job):
            return found
        self.runs[self.names[-1]] = found
        return None


def answer(askers: Iterable[Asker | BatchAsker], store: RunStore, runner: Runner) -> Generator[Job, None, None]:
    """Takes every asker to its end, and yields each run that had to be made for that."""
    jobs: deque[Job] = deque()
    waiting: dict[str, list[_Search]] = defaultdict(list)

    def advance(search: _Search) -> None:
        for job in search.next_jobs(store):
            if job.name not in waiting:
                jobs.append(job)
            waiting[job.name].append(search)

    for asker in askers:
        advance(_Search(asker))
    with closing(runner(jobs)) as results:
        for job in store.take(results):
            for search in waiting.pop(job.name):
                search.runs[job.name] = store.read(job) or {}
                if search.is_answered:
                    advance(search)
            yield job
