"""From a data file's bytes to its text, through any compression or workbook."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

from backhaul_userinput._errors import InputError, warn
from backhaul_userinput._text import MAX_TEXT_BYTES, clean_text
from backhaul_userinput._workbook import workbook_text

_MAX_LAYERS = 3
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]{0,20}[mK]")  # in what was captured from a terminal
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file (.xls); save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or use gzip, bzip2 or xz",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it",
    rb".{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.\0": "a packet capture; export a table of latencies",
    rb"%PDF-": "a PDF; save its table as CSV",
    rb"\x93NUMPY|MATLAB \d\.\d MAT": "a NumPy or MATLAB array; save it as CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened; write GraphML or CSV",
    rb"PAR1\x15|SQLite format 3": "a Parquet or SQLite file; save its table as CSV",
}


class Text(NamedTuple):
    """A data file's text, and how it was got."""

    text: str
    wrappers: tuple[str, ...] = ()  # from the inside out
    guess: str | None = None  # the encoding, if the file did not settle it

    def warn_of_guess(self) -> None:
        if self.guess:
            warn(f"not clean UTF-8, so read as {self.guess}; save it as UTF-8 if names look wrong")


def file_text(source: str | bytes) -> Text:
    """A workbook's sheet becomes tab-separated lines. Text is passed through."""
    if isinstance(source, str):
        return Text(source)
    data, wrappers = _unpacked(source)
    if data.startswith(b"PK\x03\x04"):
        sheet, name = workbook_text(data)
        return Text(clean_text(sheet.encode(errors="replace"))[0], (name, *wrappers))
    for signature, what in _NOT_READ.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"this is {what}")
    text, guess = clean_text(data)
    return Text(_COLOUR_CODE.sub("", text), wrappers, guess)


def _unpacked(data: bytes) -> tuple[bytes, tuple[str, ...]]:
    wrappers: tuple[str, ...] = ()
    while name := next((name for name, (mark, _) in _COMPRESSIONS.items() if re.match(mark, data)), None):
        if len(wrappers) == _MAX_LAYERS:
            raise InputError(f"the file is compressed more than {_MAX_LAYERS} times over")
        try:
            with _COMPRESSIONS[name][1](io.BytesIO(data)) as stream:
                data = stream.read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the {name} file is damaged or cut short: {error}") from None
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"once unpacked, the file is over the limit of {MAX_TEXT_BYTES // 2**20} MiB")
        wrappers = (name, *wrappers)
    return data, wrappers
