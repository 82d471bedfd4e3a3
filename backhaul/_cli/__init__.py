"""The command line. Heavy modules are imported inside the commands, so that `--help` is quick."""

import gc
import os
import signal
import sys
from types import FrameType

# Imports make a million objects that all stay. With Python's thresholds the collector goes through them many times.
_COLLECTOR_THRESHOLDS = (2000, 20, 100)


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a run uses one thread, so others would only be started
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)
    from backhaul._cli.commands import app

    try:
        app(prog_name="backhaul")
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is over, and Python is only tidying up


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Ctrl-C raises KeyboardInterrupt, unless it lands where that would be swallowed or turned into another error.

    That is so within an import, and before the command has begun. Results are written atomically, so leaving at
    once loses nothing.
    """
    callers = []
    while frame is not None:
        callers.append(frame.f_code.co_filename)
        frame = frame.f_back
    is_in_command = any(os.path.dirname(name) == os.path.dirname(__file__) for name in set(callers) - {__file__})
    if is_in_command and not any("importlib._bootstrap" in name for name in callers):
        raise KeyboardInterrupt
    if sys.stderr.isatty():
        # A progress bar may have hidden the cursor. Its library knows which consoles take escape codes.
        if console := getattr(sys.modules.get("rich.console"), "Console", None):
            console(stderr=True).show_cursor()
        print(file=sys.stderr)
    print("Interrupted.", file=sys.stderr, flush=True)
    os._exit(130)
