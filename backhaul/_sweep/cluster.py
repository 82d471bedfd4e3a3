"""Running jobs on Dask distributed. Inputs and results travel as messages, so no file system is shared."""

import logging
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from backhaul._inputs.files import Inputs
from backhaul._simulation.memory import UNLIMITED, MemoryLimit, TooLarge, gigabytes, own_limit
from backhaul._sweep.worker import Job, Results, failed, run_job
from backhaul_userinput import InputError

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30  # a worker may first have to import backhaul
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


class _Refusal(NamedTuple):
    """A worker's answer to a job that is too large for it."""

    address: str
    limit: MemoryLimit
    needed: float
    reason: str


class Cluster:
    """A scheduler's workers. `limit` is the memory limit of the roomiest that is there at the start."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._limits: dict[str, MemoryLimit | None] = {}  # by address; None where the worker did not answer
        with self._plain_errors():
            present = self._present().values()
        self.limit = max((limit or UNLIMITED for limit in present), default=UNLIMITED)

    def run(self, jobs: deque[Job], inputs: Inputs) -> Results:
        """Dask runs a dead worker's jobs again elsewhere. A job that kills several workers becomes a failed row."""
        with self._plain_errors():
            yield from self._results(jobs, inputs)

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:
            if self._client.status != "running" or isinstance(error, CancelledError | FutureCancelled):
                raise ConnectionError("the connection to the Dask scheduler was lost") from None
            raise ConnectionError(f"the cluster failed ({type(error).__name__}: {error})") from None

    def _results(self, waiting: deque[Job], inputs: Inputs) -> Results:
        from distributed import KilledWorker, as_completed

        shared = self._client.submit(_keep, inputs, pure=False)  # unlike scattered data, this outlives any worker
        running: dict[Any, Job] = {}
        finished = as_completed(loop=self._client.loop)

        def submit(job: Job, **placement: Any) -> None:
            future = self._client.submit(_run, tuple(job), shared, pure=False, **placement)
            running[future] = job
            finished.add(future)

        while True:
            while waiting and len(running) < _JOBS_IN_FLIGHT:
                submit(waiting.popleft())
            if not running:
                return
            future = next(finished)
            job = running.pop(future)
            try:
                answer = future.result()
            except KilledWorker:
                answer = failed("the run killed several workers, or they ran out of memory", retry=True)
            if not isinstance(answer, _Refusal):
                yield job, answer
            elif roomy := self._with_room(answer):
                submit(job, workers=roomy, allow_other_workers=True)  # or it would wait forever if they left
            else:
                yield job, failed(answer.reason, retry=True)

    def _with_room(self, refusal: _Refusal) -> list[str]:
        self._limits[refusal.address] = refusal.limit
        return [address for address, limit in self._present().items() if limit and refusal.needed <= limit.size]

    def _present(self) -> dict[str, MemoryLimit | None]:
        """The limit of each worker that is there now. Each is asked once."""
        addresses = list(self._client.nthreads())
        if new := [address for address in addresses if address not in self._limits]:
            self._limits |= dict.fromkeys(new)
            with suppress(TimeoutError):
                self._limits |= self._client.run(
                    _worker_limit, workers=new, on_error="ignore", callback_timeout=_ANSWER_SECONDS
                )
        return {address: self._limits[address] for address in addresses}


def _worker_limit(dask_worker: Any) -> MemoryLimit:
    """Dask passes the worker to an argument of this name."""
    limit = own_limit()
    if (allowed := dask_worker.memory_manager.memory_limit) and allowed < limit.size:
        limit = MemoryLimit(allowed, f"its --memory-limit is {gigabytes(allowed)}")
    return MemoryLimit(limit.size, f"on the Dask worker {dask_worker.address} {limit.clause}")


def _keep(inputs: Inputs) -> Inputs:
    return inputs


def _run(job: tuple[Any, ...], inputs: Inputs) -> bytes | _Refusal:
    from distributed import get_worker

    limit = _worker_limit(worker := get_worker())
    try:
        return run_job(Job(*job), inputs, limit)
    except TooLarge as error:
        return _Refusal(worker.address, limit, error.needed, str(error))
