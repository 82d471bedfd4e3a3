"""Files to bytes, and bytes to clean text."""

import codecs
import re
import unicodedata
from pathlib import Path

from backhaul_userinput._errors import InputError, error_context, warn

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
_SPACES = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2007: " ", 0x2212: "-", 0xFEFF: None, 0x200B: None, 0x3000: " "}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_BINARY = "this is a binary file, not text"
_DETECTED_BYTES = 2**20
_CODE_PAGES = ["cp1252", "cp850", "cp866", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950"]
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[\ufffd‚ƒ†‡ˆ‰¤¦¨¬¯¸]|[a-z][„”™][a-z]")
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
    with error_context(name):
        text, guess = clean_text(data, verbatim)
    if guess:
        warn(f"{name}: not clean UTF-8, so read as {guess}; save it as UTF-8 if names look wrong")
    return text


def clean_text(data: bytes, verbatim: bool = False) -> tuple[str, str | None]:
    """The text, and the encoding's name if it had to be guessed."""
    encoding, guess = _marked_encoding(data), None
    if not encoding and b"\0" in data:
        raise InputError(_BINARY)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"the file is marked as {encoding}, but is not") from None
        text, guess = data.decode(errors="replace"), "UTF-8 with stray bytes"
        if sum(not character.isascii() for character in text) < 3 * text.count("\ufffd"):
            page = _code_page(data)
            text, guess = data.decode(page, errors="replace"), "Windows-1252" if page == "cp1252" else page
    if "\0" in text:
        raise InputError(_BINARY)
    if not verbatim and not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_SPACES | _FULL_WIDTH))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), guess


def _code_page(data: bytes) -> str:
    """Windows-1252 wherever it gives plausible text, since a detector is unsure of a few accents."""
    sample = b"\n".join(line for line in data[:_DETECTED_BYTES].splitlines() if not line.isascii())
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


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
