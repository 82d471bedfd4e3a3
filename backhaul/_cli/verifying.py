"""The command `replay` for the folder of a sweep, a search or a tuning."""

from pathlib import Path
from typing import TextIO

from backhaul._cli import display
from backhaul._cli.outcome import say


def holds_many_runs(folder: Path) -> bool:
    from backhaul._verbs.folders import stores_of

    return bool(stores_of(folder))


def verify(
    folder: Path,
    is_wanted: bool,
    other_options: tuple[object, ...],
    inputs: Path | None,
    allow_code: bool,
    tolerance: float | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    output: TextIO,
) -> None:
    from backhaul._sweep.replaying import require_only_verify
    from backhaul._sweep.verifying import verify_folder
    from backhaul._verbs.tolerance import TOLERANCE

    require_only_verify(folder, is_wanted, *other_options)
    tolerance = TOLERANCE if tolerance is None else tolerance
    runs = verify_folder(folder, inputs, allow_code, tolerance, workers, scheduler, progress=True)
    say(f"Verified: running {runs:,} stored runs again gives the same results.")
    if as_json:
        display.print_json({"verified": True, "runs": runs}, output)
