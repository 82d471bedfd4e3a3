"""Writing result files so that a reader sees the old file or the new one, never a part."""

import csv
import io
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from backhaul_userinput import printable

_SIGNED_QUANTITY = re.compile(r"[-+][\d.]+(e[-+]?\d+)? ?[a-zµ%/]*", re.IGNORECASE)
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds


@contextmanager
def open_atomically(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the name only once the block has ended well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def replace_file(new: Path, path: Path) -> None:
    """Windows refuses while either file is open: for a moment in a virus scanner, or for good in a spreadsheet."""
    if sys.platform != "win32":
        new.replace(path)
        return
    for pause in _PAUSES:
        with suppress(PermissionError):
            new.replace(path)
            return
        time.sleep(pause)
    raise PermissionError(f"{path} cannot be replaced; close any program that has it open")


def write_atomically(path: Path, data: bytes) -> None:
    with open_atomically(path) as file:
        file.write(data)


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write_atomically(path, text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value).replace("\n", " ")
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _SIGNED_QUANTITY.fullmatch(text)
    return "'" + text if is_formula else text
