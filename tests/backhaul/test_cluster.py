"""Sweeps on Dask when workers die or are absent."""

import logging
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest
from distributed import LocalCluster
from support import AVERAGE, quick_sweep, write

from backhaul._sweep import cluster as on_dask
from backhaul._sweep.worker import failed

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
FAULTY = """
import os, time
async def station(node, fault):
    if fault == "exit":
        time.sleep(0.3)  # until the other runs wait on this worker
        os._exit(1)
    node.publish(value=node.local)
"""


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(on_dask, "_POLL_SECONDS", 0.05)


def test_only_the_run_that_kills_a_dask_worker_is_crashed():
    write({"faulty.py": FAULTY})
    keys, vary = AVERAGE | {"algorithm.name": "faulty.py:station"}, {"algorithm.params.fault": ["exit", "a", "b"]}
    local, _ = quick_sweep(keys, vary)
    for run in Path("out/runs").rglob("*.json"):  # as release 1.1 left the runs that a dead worker held
        run.write_bytes(failed("the run killed several workers, or they ran out of memory", retry=True))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),  # or it takes three more restarts
        LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=logging.CRITICAL, **LOOPBACK) as cluster,
    ):
        rows, fresh = quick_sweep(keys, vary, 1, None, cluster.scheduler_address)
    assert (fresh, rows.status.tolist()) == (3, ["crashed", "not-converged", "not-converged"])
    assert "2 workers died with only this run on them" in rows.reason[0]
    assert rows[1:].equals(local[1:])


def test_a_dask_scheduler_without_workers_is_told_of_and_waited_for(monkeypatch):
    monkeypatch.setattr(on_dask, "_PATIENCE_SECONDS", 0.1)
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        ThreadPoolExecutor(1) as pool,
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **LOOPBACK) as cluster,
    ):

        def told():
            return [str(warning.message) for warning in caught if "no worker" in str(warning.message)]

        running, deadline = (
            pool.submit(quick_sweep, AVERAGE, None, 3, None, cluster.scheduler_address),
            time.time() + 60,
        )
        while not told() and not running.done() and time.time() < deadline:
            time.sleep(0.01)
        cluster.scale(1)
        assert set(running.result(timeout=60)[0].status) == {"converged"}
    assert len(told()) == 1 and "3 runs wait for one" in told()[0]
