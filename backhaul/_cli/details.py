"""What `replay --details` adds to a summary."""

from typing import TYPE_CHECKING, Any, NamedTuple

from backhaul._cli.outcome import say

if TYPE_CHECKING:
    from backhaul import Result


class Details(NamedTuple):
    numbers: dict[str, Any]  # for programs
    words: list[tuple[str, str]]  # the same for people
    tables: dict[str, list[dict[str, Any]]]


def details_of(result: "Result") -> Details:
    tables = result._state.tables()
    if result._log is None:
        say("warning: the crossing time and the mixing rate are read from a log, so a what-if needs --out for them")
        return Details({}, [], tables)
    found = result._conditions
    numbers = found.values | {"condition_remarks": found.remarks}
    unclaimed = {name: value for name, value in numbers.items() if name not in result.summary}  # by a user's metric
    return Details(unclaimed, found.in_words(), tables | {"conditions": found.over_time()})
