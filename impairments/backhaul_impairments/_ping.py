"""The output of ping on Linux, macOS, BusyBox and Windows."""

import re
from itertools import pairwise

from backhaul_userinput import InputError, quoted

MAX_PROBES = 5_000_000
_SEQUENCE = re.compile(r"\b(?:icmp_)?(?:seq|req)[= ](\d{1,9})")
_TIME = re.compile(r"(?:\b[^\W\d]{2,12}|时间|時間) ?([=<]) ?(\d{1,9}(?:[.,]\d{1,9})?) ?(?:ms|мс)")
_SENT = re.compile(r"\b(\d{1,9}) packets transmitted|\bsent = (\d{1,9})")
_WINDOWS_LOSS = re.compile(r"timed out|unreachable|general failure|expired|transmit failed")
_LOOKS_LIKE_PING = re.compile(r"^ *ping(ing|6)? \S+.* bytes|icmp_seq|bytes from|reply from|timed out\.", re.M)
_WRAP = 2**16


def is_ping(text: str) -> bool:
    return _LOOKS_LIKE_PING.search("\n".join(line[:200] for line in text[:5000].lower().split("\n"))) is not None


def parse_ping(text: str) -> list[float | None]:
    """Each probe's round trip in milliseconds, None where it was lost. Only a first reply counts."""
    lines = [" ".join(line[:300].split()) for line in text.lower().split("\n")]
    starts = [index for index, line in enumerate(lines) if line.startswith(("ping ", "pinging ", "ping6"))]
    starts = [0, *(index for index in starts if "statistics" not in lines[index]), len(lines)]
    trips = [trip for start, end in pairwise(starts) for trip in _session(lines[start:end])]
    if not trips:
        raise InputError("this looks like ping output, but holds no probe")
    return trips


def _session(lines: list[str]) -> list[float | None]:
    totals = [int(match[1] or match[2]) for line in lines if (match := _SENT.search(line))]
    if not any(_SEQUENCE.search(line) for line in lines):
        trips = _unnumbered(lines)
        return trips + [None] * (_checked(max(totals, default=0)) - len(trips))
    replies = _numbered(lines)
    first, last = min(replies), max(replies)
    if lines[0].startswith("ping"):  # Linux counts from 1; macOS and BusyBox, which print this colon, from 0
        first = min(first, 0 if "): " in lines[0] or lines[0].startswith("ping6") else 1)
    probes = _checked(max(last - first + 1, *totals, 0))
    return [replies.get(sequence) for sequence in range(first, first + probes)]


def _numbered(lines: list[str]) -> dict[int, float | None]:
    replies: dict[int, float | None] = {}
    newest = None
    for line in lines:
        if match := _SEQUENCE.search(line):
            sequence = int(match[1])
            if newest is not None:
                sequence += max(0, round((newest - sequence) / _WRAP)) * _WRAP
            newest = max(sequence, newest or 0)
            if replies.get(sequence) is None:  # a reply can follow its own time-out line
                replies[sequence] = _round_trip(line)
    return replies


def _unnumbered(lines: list[str]) -> list[float | None]:
    """Windows prints one line a probe, in its user's language, between two headings that end in a colon."""
    trips: list[float | None] = []
    probing = bool(lines) and lines[0].startswith("ping") and lines[0].endswith(":")
    for line in lines[probing:]:
        if line.endswith(":") and (probing or trips):
            break
        if (trip := _round_trip(line)) is None and "ttl=" in line:
            raise InputError(f"cannot find the time in the reply {quoted(line)}")
        if trip is not None or _WINDOWS_LOSS.search(line) or (probing and line.endswith(".")):
            trips.append(trip)
    return trips


def _round_trip(line: str) -> float | None:
    match = _TIME.search(line)
    if not match:
        return None
    return 0.0 if match[1] == "<" else float(match[2].replace(",", "."))


def _checked(probes: int) -> int:
    if probes > MAX_PROBES:
        raise InputError(f"{probes:,} probes are over the limit of {MAX_PROBES:,}")
    return probes
