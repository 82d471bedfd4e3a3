"""One run's result, as the commands print it."""

from typing import TYPE_CHECKING, TextIO

from backhaul._cli import display
from backhaul._cli.details import Details, details_of
from backhaul._cli.outcome import say

if TYPE_CHECKING:
    from backhaul import Result


def show_result(result: "Result", as_json: bool, output: TextIO, details: bool = False) -> None:
    for note in result.summary["notes"]:
        say(f"warning: {note}")
    numbers, words, tables = details_of(result) if details else Details({}, [], {})
    if as_json:
        display.print_json(result.summary | numbers | tables, output)
    else:
        fields = display.summary_fields(result.summary, result._state.criteria) + words
        if result.folder:
            fields.append(("Saved in", result.folder))
        display.print_fields(fields, output)
        for name, rows in tables.items():
            display.print_table(name.capitalize(), rows, output)
    output.flush()
