"""The names of the sites that runs' causes and failures tell of. A sweep keeps no other record of them."""

import re
from collections.abc import Iterable, Iterator

from backhaul_emulator.records import Record

# What a cause goes on with, after its stations, its switch, its link or its route.
_VERBS = "crashed|was|were|is|stalled|waited|gave|dropped|lost|delivered|had|has|got|missed|needs|from"
_SEQUEL = rf" (?:{_VERBS})\b|'s inbox|, from "
_IN_A_CAUSE = re.compile(rf"(?<!usual )\b(stations?|switch|link|route|cut off from) ([^;:]+?)(?={_SEQUEL})")
_IN_A_WAIT = re.compile(r"lacks (stations?) ([^\[]+)")
_IN_A_FAILURE = re.compile(r"^node (.+?) at \d")
_NUMBER = re.compile(r"[\d,]+( others)?")


def names_in(summaries: Iterable[Record]) -> list[str]:
    names: set[str] = set()
    for summary in summaries:
        names.update(_IN_A_FAILURE.findall(summary.get("reason") or ""))
        for cause in summary.get("causes", ()):
            names.update(_names_in_cause(cause))
    return sorted(name for name in names if not _NUMBER.fullmatch(name))


def _names_in_cause(cause: str) -> Iterator[str]:
    for noun, named in _IN_A_CAUSE.findall(cause) + _IN_A_WAIT.findall(cause):
        if noun in ("station", "switch"):
            yield named
        elif noun not in ("link", "route"):
            yield from re.split(", | and ", named)
        elif len(ends := named.split("→" if "→" in named else "–")) == 2:  # or else a name holds the dash
            yield from ends
