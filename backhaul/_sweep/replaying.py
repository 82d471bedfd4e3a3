"""The verb `replay`, for one run's log or for a folder of many runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from backhaul._verbs.folders import PathLike, stores_of
from backhaul._verbs.hunted import Hunt
from backhaul._verbs.load import StoredLimits, StoredSweep, load
from backhaul._verbs.replay import replay as replay_log
from backhaul._verbs.result import Result
from backhaul._verbs.tolerance import TOLERANCE
from backhaul_userinput import InputError, shell_word


def replay(
    path: PathLike,
    *,
    at: str | None = None,
    verify: bool = False,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    allow_code: bool = False,
    inputs: PathLike | None = None,
    tolerance: float = TOLERANCE,
    perfetto: PathLike | None = None,
    details: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result | StoredSweep | StoredLimits | Hunt:
    """Rebuild a run from its log or folder, up to the time `at` (such as "50ms") if given.

    `verify` first runs the logged scenario again, and raises VerificationError at the first difference.
    `overrides` asks "what if": the logged fates of the messages drive a new run with these keys.
    Either runs code that the log names only with `allow_code`, and also looks for input files in `inputs`.
    `perfetto` is a file for the whole logged run in the Trace Event format.
    `details` gathers the result's `conditions` on the way, which spares them a second reading of the log.

    The folder of a sweep, a search, a tuning or a hunt can only be verified. All its runs are made again, on
    `workers` or a `scheduler`, and the result is what `load` gives.
    """
    if not stores_of(Path(path)):
        if workers is not None or scheduler:
            raise InputError("--workers and --scheduler are for verifying the folder of a sweep, a search or a tuning")
        options: dict[str, Any] = {
            "allow_code": allow_code,
            "inputs": inputs,
            "tolerance": tolerance,
            "details": details,
        }
        return replay_log(path, at=at, verify=verify, overrides=overrides, out=out, perfetto=perfetto, **options)
    require_only_verify(path, verify, at, overrides, out, perfetto, details)
    from backhaul._sweep.verifying import verify_folder  # which loads the simulator

    verify_folder(Path(path), inputs, allow_code, tolerance, workers, scheduler, progress)
    return load(path)


def require_only_verify(folder: PathLike, verify: bool, *other_options: object) -> None:
    if any(other_options) or not verify:
        command = f"backhaul rerun {shell_word(Path(folder))} ROW"
        raise InputError(f"{folder} keeps no logs, so only --verify applies to it; make one with: {command}")
