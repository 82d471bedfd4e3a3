"""The users' final rates, from the solution beside a log that lacks them, as one of format 1 does."""

import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_MAX_USERS = 10_000


def read_user_rates(log: Path, stop: str) -> NDArray[np.float64] | str:
    """The rates, or the reason why there are none to show."""
    if stop == "cut-off":
        return "the log is cut off before the run's end"
    path = log.with_name("solution.npz")
    if log.name not in ("events.jsonl", "events.jsonl.gz") or not path.is_file():
        return "this log has no solution.npz beside it"
    try:
        with zipfile.ZipFile(path) as archive:
            if "user_rates.npy" not in archive.namelist():
                return "solution.npz holds no user_rates"
            with archive.open("user_rates.npy") as member:
                rates = np.lib.format.read_array(member, allow_pickle=False)
    except (OSError, ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return "solution.npz cannot be read as plain numbers"
    if rates.ndim != 1 or rates.dtype.kind not in "fiu" or not 0 < len(rates) <= _MAX_USERS:
        return f"user_rates is not a list of 1 to {_MAX_USERS:,} numbers"
    return rates.astype(float) if np.isfinite(rates).all() else "they are not finite"
