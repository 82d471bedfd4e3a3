"""Traced paths over time: each turns at its Doppler shift, and keeps its strength, delay and direction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from backhaul_beamforming.channels._channel_files import MAX_CHANNEL_BYTES
from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_userinput import InputError, quoted, warn

_LARGEST_TURN = 0.25  # cycles between snapshots
_HEADERS = 4096  # bytes; more than an .npz file adds to its arrays


class MovingPaths:
    """Arrays of [receiver, its antenna, transmitter, its antenna, path]. Antennas may share delays and shifts."""

    def __init__(self, gains: Complex, delays: Real, shifts: Real, offsets: Real) -> None:
        if not np.isfinite(shifts).all():
            raise InputError("a Doppler shift is NaN or infinite; check the velocities")
        self._gains, self._shifts = gains, shifts
        self._responses = np.exp(-2j * np.pi * delays[..., None] * offsets)
        self.largest_shift = float(np.abs(np.where(gains == 0, 0, shifts)).max(initial=0))  # Hz

    def at(self, time: float) -> Complex:
        """Their sum, with the subcarriers in place of the paths."""
        turned = self._gains * np.exp(2j * np.pi * self._shifts * time)
        return (turned[..., None, :] @ self._responses)[..., 0, :]


def checked_times(times: Any) -> Real:
    is_list = isinstance(times, Sequence) and all(np.isscalar(time) for time in times)
    seconds = np.asarray(times if is_list or hasattr(times, "__array__") else [])
    if seconds.ndim != 1 or len(seconds) < 2 or seconds.dtype.kind not in "fiu":
        raise InputError(f"times must list two or more seconds, such as numpy.arange(300) / 1000, not {quoted(times)}")
    seconds = seconds.astype(float)
    if not np.isfinite(seconds).all() or (np.diff(seconds) <= 0).any():
        raise InputError("times must be finite and in ascending order, each once")
    return seconds


def check_file_size(count: int, snapshot_bytes: int, still_bytes: int) -> None:
    each = snapshot_bytes + np.dtype(float).itemsize  # with its time
    if count > (most := max(MAX_CHANNEL_BYTES - _HEADERS - still_bytes, 0) // each):
        raise InputError(
            f"{count:,} times would take {(count * each + still_bytes) / 2**30:.1f} GiB, over a channel file's limit "
            f"of {MAX_CHANNEL_BYTES // 2**30} GiB; at most {most:,} fit"
        )


def warn_of_long_steps(times: Real, largest_shift: float) -> None:
    if (step := np.diff(times).max()) * largest_shift > _LARGEST_TURN:
        warn(
            f"a path turns by {step * largest_shift:.3g} cycles between snapshots {step:g} s apart, so the channels "
            f"jump; times are in seconds, and steps below {_LARGEST_TURN / largest_shift:.2g} s follow the motion"
        )
