"""One run of a sweep, as any worker does it. All that it needs comes in the arguments."""

import warnings
from typing import NamedTuple

import orjson

from backhaul._experiment import Experiment, versions
from backhaul._inputs import Inputs
from backhaul._plan import Plan
from backhaul._source import Raw
from backhaul_analysis import SUMMARY_FORMAT, SWEEP_FORMAT, compact_curve
from backhaul_userinput import InputWarning


class Job(NamedTuple):
    cell: str
    seed: int
    resolved: Raw
    version: str  # of backhaul, where the sweep was started


def run_job(job: Job, inputs: Inputs) -> bytes:
    """The contents of the run's file."""
    if job.version != versions()["backhaul"]:
        return failed(f"a worker has backhaul {versions()['backhaul']}, not {job.version}", retry=True)
    warnings.simplefilter("ignore", InputWarning)  # the grid's validation gave them
    try:
        experiment = Experiment(Plan(job.resolved | {"seed": job.seed}, inputs))
        state = experiment.run(experiment.station(), topology=False)
    except Exception as error:  # of this seed's random graph, say, or of this worker's machine
        return failed(f"{type(error).__name__}: {error}", retry=True)
    if experiment.failure:
        return failed(
            str(experiment.failure),
            retry=isinstance(experiment.failure.__cause__, MemoryError | OSError | ImportError),
        )
    curve = compact_curve(state.curve, experiment.task.criteria["score"])
    return orjson.dumps({"format": SWEEP_FORMAT, "versions": versions(), "summary": state.summary, "curve": curve})


def failed(reason: str, retry: bool) -> bytes:
    """`retry` is for a failure that may lie with the machine: resuming the sweep runs it again."""
    summary = {
        "format": SUMMARY_FORMAT,
        "status": "crashed",
        "reason": reason[:1000].encode(errors="replace").decode(),
    }
    curve: Raw = {name: [] for name in ("time_s", "steps", "bytes_sent", "score", "worst")}
    stored = {"format": SWEEP_FORMAT, "versions": versions(), "summary": summary, "curve": curve, "retry": retry}
    return orjson.dumps(stored)
