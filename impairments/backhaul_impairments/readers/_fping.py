"""The output of fping with -c, -l or -C, in the terms of ping's lines."""

import re
from collections.abc import Iterator

from backhaul_impairments.readers._ping import Trips, read_probes
from backhaul_impairments.readers._ping_lines import Counts, Failure, Meaning, Reply, Times, Unread, meaning
from backhaul_userinput import InputError, Reading, nearest, quoted

_NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
_LINE = re.compile(r"(?<!\S)(\S{1,255}) ++: ++(.*)")
_PROBE = re.compile(rf"(duplicate for )?\[(\d{{1,9}})\], (?:timed out|\d+ bytes, ({_NUMBER}) ms)")
_SUMMARY = re.compile(rf"xmt/rcv/%\w+ = (\d{{1,9}})/(\d{{1,9}})/(?:.* = ({_NUMBER})/({_NUMBER})/({_NUMBER}))?")
_LIST = re.compile(rf"(?:(?:{_NUMBER}|-)(?: +|$))++")  # of -C


def is_fping(text: str) -> bool:
    said = [match[2].strip() for line in text[:5000].split("\n") if (match := _LINE.search(line))]
    lists = sum(bool(_LIST.fullmatch(rest)) and " " in rest for rest in said)
    only_lists = lists == sum(bool(line.strip()) for line in text[:5000].split("\n")) > 0
    return only_lists or any(_PROBE.match(rest) or _SUMMARY.match(rest) for rest in said)


def parse_fping(text: str, target: str | None) -> tuple[Trips, Reading]:
    lines = [(number, line, _LINE.search(line)) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    known = (match for _, _, match in lines if match)
    hosts = list(dict.fromkeys(m[1] for m in known if any(p.match(m[2]) for p in (_PROBE, _SUMMARY, _LIST))))
    if target is None and len(hosts) > 1:
        raise InputError(f"fping measured {len(hosts)} hosts; set trace_column to one of {quoted(hosts)}")
    if target is not None and target not in hosts:
        raise InputError(f"fping did not measure {quoted(target)}; {nearest(target, hosts[:20])}")
    others = set(hosts) - {target} if target else set()
    own = [(number, match[2].strip() if match else line) for number, line, match in lines if not _of(match, others)]
    return read_probes(_meanings(own), "fping")


def _of(match: re.Match[str] | None, hosts: set[str]) -> bool:
    return match is not None and match[1] in hosts


def _meanings(lines: list[tuple[int, str]]) -> Iterator[tuple[int, Meaning | None]]:
    itemised = False  # -C lists again the probes that it printed one by one
    for number, rest in lines:
        if probe := _PROBE.match(rest):
            itemised, sequence = True, int(probe[2])
            yield number, Reply(float(probe[3]), sequence, marked=bool(probe[1])) if probe[3] else Failure(sequence)
        elif summary := _SUMMARY.match(rest):
            itemised = False
            yield number, Counts(int(summary[1]), int(summary[2]))
            yield number, Times(*map(float, summary.groups()[2:])) if summary[3] else None
        elif _LIST.fullmatch(rest):
            words = rest.split()
            for sequence, word in enumerate(() if itemised else words):
                yield number, Failure(sequence) if word == "-" else Reply(float(word), sequence)
            itemised = False
            yield number, Counts(len(words), len(words) - words.count("-"))
        elif meaning(rest) is not None and not rest.startswith("ICMP ") and "fping " not in rest:
            yield number, Unread(any(map(str.isdigit, rest)))
