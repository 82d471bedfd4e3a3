"""Running jobs on Dask distributed. Inputs and results travel as messages, so no file system is shared."""

import logging
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from backhaul._inputs.files import Inputs
from backhaul._sweep.worker import Job, Results, failed, run_job
from backhaul_userinput import InputError

_CONNECT_SECONDS = 10
_JOBS_IN_FLIGHT = 2000
_CLIENT_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core", "distributed.utils")


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client. Its own account of a lost scheduler is a series of tracebacks, so it is silenced meanwhile."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install the extra with: pip install ".[cluster]"') from None
    with ExitStack() as stack:
        for logger in map(logging.getLogger, _CLIENT_LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield client
        finally:
            with suppress(Exception):  # there may be nobody left to take leave of
                client.close()


def run_on_cluster(jobs: deque[Job], inputs: Inputs, client: Any) -> Results:
    """Dask runs a dead worker's jobs again elsewhere. A job that kills several workers becomes a failed row."""
    try:
        yield from _results(jobs, inputs, client)
    except (Exception, CancelledError) as error:
        if client.status != "running" or isinstance(error, CancelledError | FutureCancelled):
            raise ConnectionError("the connection to the Dask scheduler was lost") from None
        raise ConnectionError(f"the cluster failed ({type(error).__name__}: {error})") from None


def _results(waiting: deque[Job], inputs: Inputs, client: Any) -> Results:
    from distributed import KilledWorker, as_completed

    shared = client.submit(_keep, inputs, pure=False)  # unlike scattered data, this outlives any worker
    running: dict[Any, Job] = {}
    finished = as_completed(loop=client.loop)
    while True:
        while waiting and len(running) < _JOBS_IN_FLIGHT:
            job = waiting.popleft()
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


def _keep(inputs: Inputs) -> Inputs:
    return inputs


def _run(job: tuple[Any, ...], inputs: Inputs) -> bytes:
    return run_job(Job(*job), inputs)
