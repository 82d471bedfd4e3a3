"""Running jobs on Dask distributed. Inputs and results travel as messages, so no file system is shared."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from backhaul._inputs import Inputs
from backhaul._sweep.worker import Job, failed, run_job
from userinput import InputError

_CONNECT_SECONDS = 10
_JOBS_IN_FLIGHT = 2000


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install the extra with: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None


def run_on_cluster(jobs: Iterable[Job], inputs: Inputs, client: Any) -> Iterator[tuple[Job, bytes]]:
    """Dask runs a dead worker's jobs again elsewhere. A job that kills several workers becomes a failed row."""
    from distributed import KilledWorker, as_completed

    shared = client.submit(_keep, inputs, pure=False)  # unlike scattered data, this outlives any worker
    waiting = iter(jobs)
    running: dict[Any, Job] = {}
    finished = as_completed(loop=client.loop)
    while True:
        for job in islice(waiting, _JOBS_IN_FLIGHT - len(running)):
            future = client.submit(_run, tuple(job), shared, pure=False)
            running[future] = job
            finished.add(future)
        if not running:
            return
        future = next(finished)
        job = running.pop(future)
        try:
            yield job, future.result()
        except KilledWorker:
            yield job, failed("the run killed several workers, or they ran out of memory", retry=True)
        except Exception as error:
            raise ConnectionError(f"the cluster failed ({type(error).__name__}: {error})") from None


def _keep(inputs: Inputs) -> Inputs:
    return inputs


def _run(job: tuple[Any, ...], inputs: Inputs) -> bytes:
    return run_job(Job(*job), inputs)
