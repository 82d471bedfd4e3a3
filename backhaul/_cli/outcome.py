"""How a command ends: warnings and errors on standard error, and the exit status."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

import typer

import backhaul
from backhaul._cli.streams import discard, escape_what_cannot_be_encoded, piped
from backhaul_userinput import InputError, InputWarning, printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_OWN_PACKAGES = ("backhaul_emulator", "virtual", "live", "asyncio", "_simulation", "_problems", "_algorithms")


def say(text: str) -> None:
    try:
        print(printable(text), file=piped(sys.stderr))
    except BrokenPipeError:  # nobody listens any more, which is no reason to stop the work
        discard(sys.stderr)


@contextmanager
def guarded(resumable: bool = False) -> Iterator[TextIO]:
    """Yields standard output. Whatever else is printed meanwhile, by an algorithm say, goes to standard error."""
    shown: set[str] = set()

    def show(message: Any, *details: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    escape_what_cannot_be_encoded()
    output = piped(sys.stdout)
    hint = " Finished runs are kept, and the same command resumes." if resumable else ""
    try:
        with warnings.catch_warnings(action="always", category=InputWarning), redirect_stdout(sys.stderr):
            warnings.showwarning = show  # type: ignore[assignment]
            yield output
            output.flush()
    except InputError as error:
        say(f"error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        say(f"Interrupted.{hint}")
        raise typer.Exit(INTERRUPTED) from None
    except BrokenPipeError:  # a reader such as `head` has seen enough
        discard(output)
    except (OSError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}.{hint}")
        raise typer.Exit(BAD_INPUT if isinstance(error, FileNotFoundError | PermissionError) else FAILED) from None
    except (backhaul.StationError, backhaul.VerificationError) as error:
        say(f"error: {error}{_station_frames(error)}")
        raise typer.Exit(FAILED) from None


def _station_frames(error: Exception) -> str:
    """The lines of the algorithm's own code that led to a failure."""
    frames = error.frames if isinstance(error, backhaul.StationError) else ()
    own = [frame for frame in frames if Path(frame.filename).parent.name not in _OWN_PACKAGES]
    return "".join(f"\n  {frame.filename}, line {frame.lineno}, in {frame.name}: {frame.line}" for frame in own[-5:])
