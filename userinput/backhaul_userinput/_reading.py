"""What a reader says of its own work, and the wording of its checks."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from backhaul_userinput._errors import InputError, warn

_NAMED_AT_MOST = 12
_HEAD = 5000


class Reading(NamedTuple):
    """The format that a file was taken for, what was used of it, and what could matter but was not."""

    format: str = ""
    used: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    def inside(self, wrappers: Iterable[str]) -> "Reading":
        return self._replace(format=", in ".join((self.format, *wrappers)))

    def warn_of_unused(self, advice: str = "") -> None:
        if self.unused:
            more = len(self.unused) - _NAMED_AT_MOST
            listed = ", ".join(self.unused[:_NAMED_AT_MOST]) + (f" and {more:,} more" if more > 0 else "")
            warn(f"not used: {listed}" + (f"; {advice}" if advice else ""))

    def record(self) -> dict[str, str | list[str]]:
        return {"format": self.format, "used": list(self.used), "unused": list(self.unused)}


def refuse_known(text: str, formats: Mapping[str, str], advice: str) -> None:
    """Refuse a text that begins like one of these formats, which are given as patterns by name."""
    head = "\n".join(line[:300] for line in text[:_HEAD].strip().split("\n"))
    for name, pattern in formats.items():
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            raise InputError(f"this is {name}, which is not read; {advice}")
