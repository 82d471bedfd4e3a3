"""Running jobs on Dask distributed. Inputs and results travel as messages, so no file system is shared."""

import logging
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from backhaul._inputs.files import Inputs
from backhaul._simulation.memory import UNLIMITED, MemoryLimit, TooLarge, gigabytes, own_limit
from backhaul._sweep.worker import Job, Results, failed, refused, run_job
from backhaul_userinput import InputError, warn

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30  # a worker may first have to import backhaul
_POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 10  # without any worker; a nanny restarts one sooner
_JOBS_IN_FLIGHT = 2000
_DEATHS_ALONE = 2  # the first may be chance, such as the end of a wall time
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
        """Dask runs a dead worker's jobs again elsewhere. A job that kills its workers becomes a failed row."""
        with self._plain_errors():
            yield from _Dispatcher(self._client, self._present, jobs, inputs).results()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:
            if self._client.status != "running" or isinstance(error, CancelledError | FutureCancelled):
                raise ConnectionError("the connection to the Dask scheduler was lost") from None
            raise ConnectionError(f"the cluster failed ({type(error).__name__}: {error})") from None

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


class _Attempt(NamedTuple):
    """A job, and what its earlier tries have shown."""

    job: Job
    too_large_for: frozenset[str] = frozenset()  # the workers that refused it
    refusal: _Refusal | None = None  # the last of them
    alone_on: str | None = None  # the worker that a suspect has to itself
    deaths: int = 0  # of the workers that it had to itself


class _Dispatcher:
    """Takes a queue of jobs through the workers.

    Dask gives up on every task that was on several workers when they died, even if it only waited there. So such a job
    is a mere suspect. When the others are done, each suspect gets a worker to itself, whose death is its own doing.
    """

    def __init__(
        self, client: Any, present: Callable[[], dict[str, MemoryLimit | None]], waiting: deque[Job], inputs: Inputs
    ) -> None:
        self._client, self._present, self._waiting, self._inputs = client, present, waiting, inputs
        self._shared: Any = None
        self._running: dict[Any, _Attempt] = {}  # by future
        self._suspects: list[_Attempt] = []
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._counted_at = self._staffed_at = time.monotonic()
        self._has_warned = False

    def results(self) -> Results:
        while self._waiting:
            while self._waiting or self._running:
                while self._waiting and len(self._running) < _JOBS_IN_FLIGHT:
                    self._submit(_Attempt(self._waiting.popleft()))
                yield from self._collect()
            while self._suspects or self._running:
                yield from self._isolate_suspects()
                yield from self._collect()

    def _share_inputs(self) -> None:
        """As a task, which outlives any worker, unlike scattered data. It also makes an adaptive cluster keep one."""
        if self._shared is None or self._shared.status == "error":  # Dask can blame this task too
            self._shared = self._client.submit(_keep, self._inputs, pure=False)

    def _submit(self, attempt: _Attempt, **placement: Any) -> None:
        self._share_inputs()
        future = self._client.submit(_run, tuple(attempt.job), self._shared, pure=False, **placement)
        self._running[future] = attempt
        future.add_done_callback(self._finished.put)

    def _isolate_suspects(self) -> Results:
        if not self._suspects:
            return
        self._share_inputs()
        busy = {attempt.alone_on for attempt in self._running.values()}
        present, suspects, self._suspects = self._present(), self._suspects, []
        for attempt in suspects:
            fitting = _with_room(attempt, present)
            if attempt.refusal and not fitting:
                yield attempt.job, refused(attempt.refusal.reason)
            elif free := next((address for address in fitting if address not in busy), None):
                busy.add(free)
                self._submit(attempt._replace(alone_on=free), workers=[free])
            else:
                self._suspects.append(attempt)

    def _collect(self) -> Results:
        """Waits a moment for one answer."""
        try:
            future = self._finished.get(timeout=_POLL_SECONDS)
        except Empty:
            future = None
        if future in self._running:
            yield from self._take_answer(future)
        if time.monotonic() - self._counted_at >= _POLL_SECONDS:
            yield from self._count_workers()

    def _take_answer(self, future: Any) -> Results:
        from distributed import KilledWorker

        try:
            answer = future.result(timeout=_ANSWER_SECONDS)
        except TimeoutError:  # the answer died with its worker, and has yet to be made again
            future.add_done_callback(self._finished.put)
            return
        except KilledWorker:
            yield from self._suspect(self._running.pop(future))
            return
        attempt = self._running.pop(future)
        if not isinstance(answer, _Refusal):
            yield attempt.job, answer
            return
        attempt = attempt._replace(too_large_for=attempt.too_large_for | {answer.address}, refusal=answer)
        if attempt.alone_on:
            self._suspects.append(attempt)
        elif roomy := _with_room(attempt, self._present()):
            self._submit(attempt, workers=roomy, allow_other_workers=True)  # or it would wait forever if they left
        else:
            yield attempt.job, refused(answer.reason)

    def _suspect(self, attempt: _Attempt) -> Results:
        if attempt.alone_on:
            attempt = attempt._replace(deaths=attempt.deaths + 1)
        if attempt.deaths < _DEATHS_ALONE:
            self._suspects.append(attempt)
        else:
            causes = "killed, out of memory or wall time, or ended by the algorithm"
            yield attempt.job, failed(f"{attempt.deaths} workers died with only this run on them: {causes}", retry=True)

    def _count_workers(self) -> Results:
        addresses, self._counted_at = self._client.nthreads(), time.monotonic()
        for future, attempt in list(self._running.items()):
            if attempt.alone_on and attempt.alone_on not in addresses:
                future.cancel()
                yield from self._suspect(self._running.pop(future))
        left = len(self._waiting) + len(self._running) + len(self._suspects)
        if addresses:
            self._staffed_at, self._has_warned = self._counted_at, False
        elif left and self._counted_at - self._staffed_at >= _PATIENCE_SECONDS and not self._has_warned:
            self._has_warned = True
            warn(
                f"the Dask scheduler has no worker, and {left:,} runs wait for one. Batch jobs may still be queued, or "
                "have reached their wall time. Start a worker, or interrupt and resume later"
            )


def _with_room(attempt: _Attempt, present: dict[str, MemoryLimit | None]) -> list[str]:
    if attempt.refusal is None:
        return list(present)
    others = {address: limit for address, limit in present.items() if address not in attempt.too_large_for}
    return [address for address, limit in others.items() if limit and attempt.refusal.needed <= limit.size]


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
        return _Refusal(worker.address, error.needed, str(error))
