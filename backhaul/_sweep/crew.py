"""Who does the runs: local processes, or a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from backhaul._inputs.files import Inputs
from backhaul._sweep.cluster import Cluster, connect
from backhaul._sweep.local import LocalWorkers
from backhaul._sweep.worker import Job, Results
from backhaul_userinput import InputError

MAX_WORKERS = 1024
Runner = Callable[[deque[Job]], Results]  # also runs the jobs that are added while it is at work


@contextmanager
def open_workers(workers: int | None, scheduler: str | None) -> Iterator[LocalWorkers | Cluster]:
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"--workers is 1 to {MAX_WORKERS} local processes, and does not combine with --scheduler")
    if scheduler:
        with connect(scheduler) as client:
            yield Cluster(client)
    else:
        yield LocalWorkers(workers)


def runner_for(crew: LocalWorkers | Cluster, inputs: Inputs, largest: float) -> Runner:
    """`largest` is the memory of the largest run."""
    packed = inputs.packed()
    if isinstance(crew, Cluster):
        return lambda jobs: crew.run(jobs, packed)
    return lambda jobs: crew.run(jobs, packed, largest)
