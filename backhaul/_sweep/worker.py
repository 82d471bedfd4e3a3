"""One run of a sweep, as any worker does it. All that it needs comes in the arguments."""

import warnings
from collections.abc import Generator
from typing import NamedTuple

import orjson

from backhaul._inputs.files import Inputs
from backhaul._scenario.raw import Raw
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._scenario.slots import slots
from backhaul._simulation.assembly import versions
from backhaul._simulation.memory import MemoryLimit, TooLarge
from backhaul._simulation.simulation import Simulation
from backhaul_analysis import SUMMARY_FORMAT, SWEEP_FORMAT, compact_curve, run_name
from backhaul_userinput import InputError, InputWarning


class Job(NamedTuple):
    """One run for a worker."""

    cell: str
    seed: int
    resolved: Raw
    version: str  # of backhaul, where the sweep was started

    @property
    def name(self) -> str:
        return run_name(self.cell, self.seed)


Results = Generator[tuple[Job, bytes], None, None]


def run_job(job: Job, inputs: Inputs, limit: MemoryLimit | None = None) -> bytes:
    """The contents of the run's file. Raises TooLarge if the run does not fit this worker."""
    if job.version != versions()["backhaul"]:
        return refused(f"a worker has backhaul {versions()['backhaul']}, not {job.version}")
    warnings.simplefilter("ignore", InputWarning)  # the grid's validation gave them
    try:
        used = inputs.subset({slot.file for slot in slots(job.resolved)})
        simulation = Simulation(ResolvedScenario(job.resolved | {"seed": job.seed}, used), limit=limit)
        state = simulation.run(simulation.station(), topology=False)
    except TooLarge:
        raise
    except InputError as error:  # of this seed's random graph, say
        return refused(f"{type(error).__name__}: {error}")
    except Exception as error:  # of this worker's machine, say
        return failed(f"{type(error).__name__}: {error}", retry=True)
    if simulation.failure:
        return failed(
            str(simulation.failure),
            retry=isinstance(simulation.failure.__cause__, MemoryError | OSError | ImportError),
        )
    if simulation.criteria.metrics:
        objective, *others = simulation.criteria.metrics
        curve = compact_curve(state.curve, objective.name, objective.better, others)
    else:
        curve = compact_curve(state.curve, None)
    return orjson.dumps({"format": SWEEP_FORMAT, "versions": versions(), "summary": state.summary, "curve": curve})


def refused(reason: str) -> bytes:
    """A run that could not be made, which is no fault of its algorithm."""
    return orjson.dumps(orjson.loads(failed(reason, retry=True)) | {"refused": True})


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
