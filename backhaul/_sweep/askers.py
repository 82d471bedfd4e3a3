"""Searches as generators, which ask the store for one run at a time. Many go on at once, and none waits for another."""

import warnings
from collections import defaultdict, deque
from collections.abc import Generator, Iterable
from contextlib import closing, suppress

from backhaul._scenario.raw import RawScenario
from backhaul._scenario.resolve import resolve_leniently
from backhaul._sweep.crew import Runner
from backhaul._sweep.store import RunStore, cell_id
from backhaul._sweep.worker import Job
from backhaul_analysis import run_name
from backhaul_emulator.records import Record
from backhaul_userinput import InputWarning

# Yields a scenario and a seed, and is sent that run as it is stored, with its `name`.
Asker = Generator[tuple[RawScenario, int], Record, None]


def answer(askers: Iterable[Asker], store: RunStore, runner: Runner) -> Generator[Job, None, None]:
    """Takes every asker to its end, and yields each run that had to be made for that."""
    jobs: deque[Job] = deque()
    waiting: dict[str, list[Asker]] = defaultdict(list)

    def advance(asker: Asker, run: Record | None) -> None:
        if job := _next_job(asker, run, store):
            if job.name not in waiting:
                jobs.append(job)
            waiting[job.name].append(asker)

    for asker in askers:
        advance(asker, None)
    with closing(runner(jobs)) as results:
        for job in store.take(results):
            for asker in waiting.pop(job.name):
                advance(asker, (store.read(job) or {}) | {"name": job.name})
            yield job


def _next_job(asker: Asker, run: Record | None, store: RunStore) -> Job | None:
    """The first run that it asks for and the store lacks; None once it has ended. Its caller has given the warnings."""
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(StopIteration):
        while True:
            source, seed = asker.send(run)  # type: ignore[arg-type]
            scenario, _ = resolve_leniently(source, store.inputs)
            cell = cell_id(scenario)
            found = store.ask(scenario, seed, cell)
            if isinstance(found, Job):
                return found
            run = found | {"name": run_name(cell, seed)}
    return None
