"""Running jobs on this machine's cores."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from backhaul._inputs.files import Inputs
from backhaul._simulation.memory import TooLarge, child_limit, gigabytes, shared_limit
from backhaul._sweep.worker import Job, Results, failed, refused, run_job
from backhaul_userinput import warn

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_QUEUED_PER_WORKER = 2  # so that a worker never idles while its result is stored
_POLL_SECONDS = 0.5
_TRACKERS = ("multiprocessing.resource_tracker", "loky.backend.resource_tracker")
_worker_inputs = Inputs()


class LocalWorkers:
    """Processes on this machine: as many as are `wanted`, or one a core, as far as they fit in memory together."""

    def __init__(self, wanted: int | None) -> None:
        self._wanted = wanted
        self.limit = child_limit()

    def run(self, jobs: deque[Job], inputs: Inputs, largest: float) -> Results:
        """`largest` is the memory of the largest run."""
        shared = shared_limit()
        fitting = max(1, int((shared.size - psutil.Process().memory_info().rss) // largest))
        if self._wanted and min(self._wanted, len(jobs)) > fitting:
            warn(
                f"using {fitting} of the {self._wanted} workers, because a run needs up to an estimated "
                f"{gigabytes(largest)} of memory, and {shared.clause}"
            )
        return _run_on_pools(jobs, inputs, min(self._wanted or cpu_count(), fitting))


def _run_on_pools(waiting: deque[Job], inputs: Inputs, workers: int) -> Results:
    """Each worker is a pool of its own, so a process that dies takes only its current run with it."""
    pools: list[Any] = []
    queues: list[list[tuple[Future[bytes], Job]]] = []
    try:
        while waiting or any(queues):
            while len(pools) < min(workers, len(waiting) + sum(map(len, queues))):  # a search may ask for more later
                pools.append(_new_pool(inputs))
                queues.append([])
            for depth in range(_QUEUED_PER_WORKER):
                for pool, queue in zip(pools, queues, strict=True):
                    if len(queue) == depth and len(waiting) > depth * len(pools):
                        job = waiting.popleft()
                        queue.append((_submit(pool, job), job))
            # On Windows, Ctrl-C does not end a wait.
            wait([queue[0][0] for queue in queues if queue], _POLL_SECONDS, FIRST_COMPLETED)
            for index, queue in enumerate(queues):
                if queue and queue[0][0].done():
                    future, job = queue.pop(0)
                    if not isinstance(future.exception(), BrokenProcessPool):
                        yield job, future.result()
                        continue
                    waiting.extendleft(job for _, job in queue)
                    queue.clear()
                    pools[index].shutdown(kill_workers=True)
                    pools[index] = _new_pool(inputs)
                    yield (
                        job,
                        failed(
                            "the worker process died: killed, out of memory, or ended by the algorithm",
                            retry=True,
                        ),
                    )
    finally:
        for pool, queue in zip(pools, queues, strict=True):
            pool.shutdown(kill_workers=bool(queue))


def _new_pool(inputs: Inputs) -> Any:
    return ProcessPoolExecutor(1, initializer=_start_worker, initargs=(inputs, os.getpid()), env=_ONE_THREAD)


def _submit(pool: Any, job: Job) -> Future[bytes]:
    try:
        with _interrupts_held():
            return pool.submit(_run, job)
    except BrokenProcessPool as error:
        broken: Future[bytes] = Future()
        broken.set_exception(error)
        return broken


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that starts meanwhile inherits this, so Ctrl-C cannot reach it before it knows to ignore it."""
    if sys.platform == "win32":  # which has no signal masks
        yield
        return
    for tracker in _TRACKERS:  # starting one of these lets Ctrl-C through again
        with suppress(ImportError, AttributeError):  # neither is public
            import_module(tracker).ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(inputs: Inputs, parent: int) -> None:
    global _worker_inputs
    _worker_inputs = inputs
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    # An algorithm's prints must not end up in --json output, nor fail on a letter that the encoding lacks.
    sys.stdout = sys.stderr
    with suppress(OSError):  # a Windows program without a console has neither stream
        os.dup2(2, 1)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(1)


def _run(job: Job) -> bytes:
    try:
        return run_job(job, _worker_inputs)
    except TooLarge as error:
        return refused(str(error))
