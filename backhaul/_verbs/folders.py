"""Output folders: one writer at a time, and never over another run's results."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from backhaul_analysis import HUNT, LIMITS, MANIFEST, SCAN, RunState, write_atomically, write_csv, write_json
from backhaul_emulator.records import Record
from backhaul_userinput import InputError

PathLike = str | os.PathLike[str]
SOLUTION_FORMAT = 1
LOG = "events.jsonl"
TRIALS = "trials"  # a tuning's second store, and a hunt's only one
RUN_FILES = (
    LOG,
    f"{LOG}.gz",
    "summary.json",
    "solution.npz",
    "curve.csv",
    "links.csv",
    "routes.csv",
    "convergence.png",
    "convergence.pdf",
)
SWEEP_FILES = (
    MANIFEST,
    "results.csv",
    "comparison.csv",
    "distribution.csv",
    *(f"{n}.{e}" for n in ("heatmap", "trends", "curves", "distribution") for e in ("png", "pdf")),
)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system releases the lock if the process dies."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by another backhaul process; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def stores_of(folder: Path) -> list[Path]:
    """Those that it holds; none for a run's folder. Each is also a sweep."""
    if any(folder.glob(f"{LOG}*")):  # whatever else lies within it
        return []
    places = (folder, folder / SCAN, folder / TRIALS)
    return [store for store in places if (store / MANIFEST).is_file()]


def scratch_folder() -> TemporaryDirectory[str]:
    """Windows cannot delete a file that a virus scanner has open, which must not cost the caller its results."""
    return TemporaryDirectory(ignore_cleanup_errors=True)


def refuse_occupied(folder: Path, but: str | None = None) -> None:
    for name in (*RUN_FILES, *SWEEP_FILES, LIMITS, HUNT, "report.html"):
        if name != but and (folder / name).exists() and (folder / name).stat().st_size:
            raise InputError(f"{folder} already holds {name} from a different run or sweep; choose another --out")


def claim_for_run(folder: Path, start: Record) -> None:
    """The folder must be free of results, or hold this very run, which gives the same bytes again."""
    logged: Any
    try:
        with (folder / LOG).open("rb") as log:
            logged = orjson.loads(log.readline(2**28))
    except (OSError, ValueError):
        logged = None
    if logged == {"event": "start", "t_ns": 0} | orjson.loads(orjson.dumps(start)):
        return
    with suppress(KeyError, TypeError):
        if (version := logged["versions"]["backhaul"]) != start["versions"]["backhaul"]:
            raise InputError(f"{folder} already holds a different run, by backhaul {version}; choose another --out")
    refuse_occupied(folder)


def write_results(folder: Path, state: RunState, solution: dict[str, NDArray[Any]] | None) -> None:
    if solution is not None:
        arrays = io.BytesIO()
        np.savez(arrays, format=np.array(SOLUTION_FORMAT), **solution)  # type: ignore[arg-type]
        write_atomically(folder / "solution.npz", arrays.getvalue())
    write_csv(
        folder / "curve.csv",
        [dict(zip(state.curve, row, strict=True)) for row in zip(*state.curve.values(), strict=True)],
    )
    write_csv(folder / "links.csv", state.labelled_links())
    if state.is_routed:
        write_csv(folder / "routes.csv", state.labelled_routes())
    write_json(folder / "summary.json", state.summary)


def draw_figure(folder: Path, state: RunState) -> None:
    from backhaul_analysis.reports import draw_convergence

    draw_convergence(state, folder / "convergence")
