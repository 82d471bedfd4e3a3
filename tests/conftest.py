import gc
import os
import warnings

import pytest
from hypothesis import HealthCheck, settings

# The tests' heap is large and mostly imports, so with Python's thresholds the collector takes much of the time.
gc.set_threshold(2000, 20, 100)

# Seeded, so that a run of the suite is repeatable. FUZZ=5000 searches further, with fresh seeds.
settings.register_profile(
    "suite",
    derandomize="FUZZ" not in os.environ,
    max_examples=int(os.environ.get("FUZZ", 100)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("suite")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_process(monkeypatch):
    """Sweeps and searches run their jobs here, the last first, which spares the second that a worker takes to start."""
    from backhaul._sweep import local, worker

    def run(jobs, inputs, workers):
        while jobs:
            job = jobs.pop()
            with warnings.catch_warnings():
                contents = worker.run_job(job, inputs)
            yield job, contents

    monkeypatch.setattr(local, "_run_on_pools", run)
