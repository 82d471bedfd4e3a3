"""The memory that a machine's processes share with their launcher. No station's data is in it."""

import ctypes
import mmap
import time
from typing import Any

from backhaul_emulator.live.wire._gate import RUN_BYTES

EPOCH = time.time_ns() - time.monotonic_ns()


def wall_ns() -> int:
    """This machine's clock, which reads as the time of day but is never set."""
    return time.monotonic_ns() + EPOCH


class Slot(ctypes.Structure):
    """What one process shows."""

    _fields_ = (
        ("is_ready", ctypes.c_bool),
        ("is_idle", ctypes.c_bool),  # and has been for a while
        ("is_lingering", ctypes.c_bool),  # its station has stopped
        ("is_over", ctypes.c_bool),  # it sends no more
        ("has_ended", ctypes.c_bool),  # and its journal says so
        ("length", ctypes.c_int64),  # of its journal
        ("time", ctypes.c_int64),  # up to which that is complete
    )


def new_board(stations: int, processes: int) -> Any:
    class Board(ctypes.Structure):
        _fields_ = (
            ("start", ctypes.c_int64),  # by `wall_ns`; 0 until it is known
            ("run", ctypes.c_ubyte * RUN_BYTES),
            ("stop", ctypes.c_bool),
            ("is_interrupted", ctypes.c_bool),  # the reason to stop is Ctrl-C on this host
            ("steps", ctypes.c_int64 * stations),  # which count on through a restart
            ("slots", Slot * processes),
        )

    return Board.from_buffer(mmap.mmap(-1, ctypes.sizeof(Board)))
