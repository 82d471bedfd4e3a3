"""Files to bytes, and bytes to clean text."""

import codecs
import re
import unicodedata
from pathlib import Path

from backhaul_userinput._errors import InputError, warn

MAX_TEXT_BYTES = 32 * 2**20
MAX_NESTING = 64

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,30})["']""")
_SPACES = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None, 0x3000: " "}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_BRACKETS_AND_STRINGS = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|[\[\]{}]')


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A regular file's contents, refused beyond `limit` bytes."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: {size / 2**20:.0f} MiB is over the limit of {limit // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(data: bytes, name: str, verbatim: bool = False) -> str:
    """Text with Unix line ends, from any encoding that editors and spreadsheets save.

    Unless `verbatim`, special spaces, minus signs and full-width characters become plain ones.
    """
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{name}: the file is marked as {encoding}, but is not") from None
        text, guess = data.decode(errors="replace"), "UTF-8 with stray bytes"
        if sum(not character.isascii() for character in text) < 3 * text.count("\ufffd"):
            text, guess = data.decode("cp1252", errors="replace"), "Windows-1252"
        if "\0" not in text:
            warn(f"{name}: not clean UTF-8, so read as {guess}; save it as UTF-8 if names look wrong")
    if "\0" in text:
        raise InputError(f"{name}: this is a binary file, not text (save a spreadsheet as CSV)")
    if not verbatim and not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SPACES | _FULL_WIDTH))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4 and 0 not in head[1 - start :: 2]:
            return encoding
    declared = _XML_ENCODING.match(head)
    # A declaration that is readable as ASCII cannot be UTF-16, and editors leave "UTF-8" in any file.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def check_nesting(text: str) -> None:
    """Refuse brackets nested deeply enough to exhaust a recursive parser."""
    depth = 0
    for token in _BRACKETS_AND_STRINGS.findall(text):
        depth += (token in "[{") - (token in "]}")
        if depth > MAX_NESTING:
            raise InputError(f"brackets are nested more than {MAX_NESTING} deep")
