"""What one line of ping's output says. Its words change with the language, so it is told by its structure."""

import re
from typing import NamedTuple

_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_FIELD = re.compile(rf"([=<]) ?({_NUMBER})(?!\d)( ?)([^\s\d=<,.(]*)")  # with whatever word follows the number
_SEQUENCE = re.compile(r"(?<![a-z])(?:icmp_(?:seq|req)[= ]|seq(?:uence)?=)(\d{1,9})(?!\d)", re.IGNORECASE)
_ADDRESS = (  # IPv4 or IPv6, but no time of day
    r"(?<![\d.])\d{1,3}(?:\.\d{1,3}){3}|(?:[\da-f]{1,4}:){7}[\da-f]{1,4}"
    r"|(?:[\da-f]{1,4}(?::[\da-f]{1,4}){0,6})?::(?:[\da-f]{1,4}(?::[\da-f]{1,4}){0,6})?+"
)
_FROM_ADDRESS = re.compile(rf"({_ADDRESS})[^:=]*: ")
_FROM_HOST = re.compile(r"(\S+?) ?: ")
_UNIX_START = re.compile(r"\bPING6?[ (].*\d")
_WINDOWS_START = re.compile(rf"({_ADDRESS})(?![\d.]).*?(?<![\d.:])\d{{1,5}}[^\d.:]+:$")
_TWO_COUNTS = re.compile(r"(?<![\d.:])(?<!\d,)(?=(\d{1,9})[^\d,:]*,[^\d,]*(\d{1,9}))")
_PERCENT = re.compile(rf"({_NUMBER}) ?%|% ?({_NUMBER})")
_UNIX_TIMES = re.compile(rf"= ({_NUMBER})/({_NUMBER})/({_NUMBER})[/ ]")
_DECORATION = re.compile(
    r"---|\bping6? |PATTERN|Vr HL|\(\d+% \S+\)|\b4 5 [\da-f]{2} [\da-f]{4} "
    r"|\^C$|Control-C$|^RR:|^NOP$|^[\d.]{7,15}$|^\S+ \([\d.]{7,15}\)$"
)
_TIME_STAMP = re.compile(r"\[?(\d{10}|[\w ,./-]*\d\d:\d\d:\d\d)[\d.,+:-]*( ?[A-Z]{1,4})?( \d{4})?\]?( ?[:|-])?")
_MILLISECONDS = {"ms": 1, "msec": 1, "us": 1e-3, "µs": 1e-3, "μs": 1e-3, "usec": 1e-3, "s": 1e3, "sec": 1e3}
_ROUND_TRIP_NAME = re.compile(r"(?<![\w-])(time|rtt)$", re.IGNORECASE)
_OTHER_TIME_NAME = re.compile(r"(?<![a-z])(owd|one.?way|[rs]d|jitter|ipdv|offset|timeout|interval)$", re.IGNORECASE)
_OTHER_COUNT_NAME = re.compile(r"(?<![a-z])(bytes|len|size|ttl|port)$", re.IGNORECASE)
_ANY_TIME = re.compile(r"\d ?[muµμ]s(ec)?\b")
# Only where no summary confirms that a sentence stands for a lost probe.
_KNOWN_FAILURE = re.compile(
    r"timed? out|unreachable|general failure|expired|transmit failed|zeit.{1,2}berschreitung|nicht erreichbar"
    r"|d.{1,2}lai d.attente|tiempo de espera|esgotado|richiesta scaduta|превышен|超时|タイムアウト",
    re.IGNORECASE,
)
_FAILURE_WORD = re.compile(rf"{_KNOWN_FAILURE.pattern}|timeout|lost|fail|error|\bno ", re.IGNORECASE)


class Start(NamedTuple):
    first_number: int | None  # None if the probes are not numbered
    target: str = ""


class Reply(NamedTuple):
    milliseconds: float
    number: int | None
    source: str = ""
    marked: bool = False  # as a duplicate, say


class Failure(NamedTuple):
    """A probe without a reply; or, unless it is `certain`, a sentence that may mean one."""

    number: int | None
    certain: bool = True
    source: str = ""  # a router's answer, which Windows counts as received


class Counts(NamedTuple):
    sent: int
    received: int


class Times(NamedTuple):
    least: float
    mean: float
    most: float
    rounding: float = 0.001


class Unread(NamedTuple):
    has_digit: bool


Meaning = Start | Reply | Failure | Counts | Times | Unread


def meaning(line: str) -> Meaning | None:
    """None for a line that says nothing of the probes. A prefix such as a time stamp makes no difference."""
    line = " ".join(line[:300].split()).strip('"')
    if not line or line.startswith("#") or _TIME_STAMP.fullmatch(line):
        return None
    fields = list(_FIELD.finditer(line))
    if found := _reply(line, fields) or _counts(line, fields) or _times(line, fields) or _start(line):
        return found
    if numbered := _SEQUENCE.search(line):
        rest, like_a_reply = line[numbered.end() :], line[: numbered.start()].endswith(": ")
        is_error = "=" not in rest and (len(rest) > 5 or not like_a_reply)  # and no reply that was cut short
        may_be_measured = _ANY_TIME.search(rest) and not _FAILURE_WORD.search(line)
        return Failure(int(numbered[1])) if is_error and not may_be_measured else Unread(True)
    if _DECORATION.search(line) or (line.endswith(":") and not re.search(r"bytes from|Reply from", line)):
        return None
    known = _KNOWN_FAILURE.search(line) is not None
    if not fields and (known or (line.endswith((".", "。")) and not re.search(r"[\d.]\.$", line)) or _is_garbled(line)):
        return Failure(None, known, source[1] if (source := _FROM_ADDRESS.search(line)) else "")
    return Unread(any(map(str.isdigit, line)))


def _is_garbled(line: str) -> bool:
    """A sentence whose full stop is not known in the code page that it was read in."""
    return not line[-2:].isascii()


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def _is_named(field: re.Match[str], name: re.Pattern[str]) -> bool:
    return name.search(field.string[: field.start()].rstrip()) is not None


def _round_trip(fields: list[re.Match[str]], usual: re.Match[str]) -> re.Match[str] | None:
    """The field in the usual place, whose name may be in any language; but among several times only a name decides."""
    times = [field for field in fields if field[4].lower() in _MILLISECONDS]
    if len(times) > 1:
        named = [field for field in times if _is_named(field, _ROUND_TRIP_NAME)]
        return named[0] if len(named) == 1 else None
    return None if _is_named(usual, _OTHER_TIME_NAME) else usual


def _reply(line: str, fields: list[re.Match[str]]) -> Reply | None:
    """The time is usually the last field, or on Windows the one before TTL."""
    windows = len(fields) > 1 and line[: fields[-1].start()].rstrip().upper().endswith("TTL") and not fields[-1][4]
    if not fields or len(fields) > 4 or re.search(r"\d\D{0,4}, .*=", line[fields[0].start() :]):
        return None
    time, named = _round_trip(fields, fields[-1 - windows]), _SEQUENCE.search(line)
    if time is None:
        return None
    sign, number, gap, unit = time.groups()
    scale = _MILLISECONDS.get(unit.lower())
    if not unit.isascii() and (len(fields) > 2 or not gap):  # milliseconds in another script
        scale = scale or 1
    head = line[: fields[0].start()]
    sources = _FROM_ADDRESS.findall(head) or (_FROM_HOST.findall(head) if len(fields) > 1 else [])
    if scale is None or not (sources or named) or (named and named.end() > time.start()):
        return None
    sequence = named[1] if named else None
    if not named and len(fields) == 3 and time is fields[-1] and not _is_named(fields[0], _OTHER_COUNT_NAME):
        sequence = fields[0][2]  # icmp_seq in another language
    return Reply(
        0.0 if sign == "<" else _value(number) * scale,
        int(sequence) if sequence and sequence.isdigit() else None,
        sources[-1] if sources else "",
        "(" in line[time.end() :],
    )


def _counts(line: str, fields: list[re.Match[str]]) -> Counts | None:
    """A summary is known by its arithmetic."""
    if len(fields) == 3 and all(field[2].isdigit() for field in fields):
        sent, received, lost = (int(field[2]) for field in fields)
        if sent == received + lost > 0 and not fields[-1][4]:
            return Counts(sent, received)
    if percent := _PERCENT.search(line):
        for match in _TWO_COUNTS.finditer(line, 0, percent.start()):
            sent, received = int(match[1]), int(match[2])
            if sent and abs(100 * (sent - received) / sent - _value(percent[1] or percent[2])) < 1:
                return Counts(sent, received) if re.search(r"[^\W\d]", line[match.start() : percent.start()]) else None
    return None


def _times(line: str, fields: list[re.Match[str]]) -> Times | None:
    if match := _UNIX_TIMES.search(line):
        return Times(_value(match[1]), _value(match[2]), _value(match[3]))
    if len(fields) == 3 and all(field[4] for field in fields) and not _SEQUENCE.search(line):
        least, most, mean = (_value(field[2]) for field in fields)
        return Times(least, mean, most, rounding=1) if least <= mean <= most else None
    return None


def _start(line: str) -> Start | None:
    if (heading := _WINDOWS_START.search(line)) and not _FROM_ADDRESS.search(line):
        return Start(None, heading[1])
    if _UNIX_START.search(line):  # Linux counts from 1; macOS and BusyBox, which print this colon, from 0
        return Start(0 if "): " in line or "PING6" in line else 1)
    return None
