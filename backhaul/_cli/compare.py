"""The command `compare`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Argument, Option

from backhaul._cli import display
from backhaul._cli.arguments import Json
from backhaul._cli.outcome import guarded, say
from backhaul._cli.plot import pairs

if TYPE_CHECKING:
    from backhaul_analysis.reports import Table

_WIDTH = 100


def compare(
    folder: Annotated[Path, Argument(metavar="DIR", help="A sweep's folder.")],
    by: Annotated[str | None, Option(metavar="KEY", help="A varied key. By default the algorithm or topology.")] = None,
    against: Annotated[str | None, Option(metavar="VALUE", help="By default the mesh, or the first value.")] = None,
    score: Annotated[str | None, Option(metavar="FIELD", help="What to compare. By default sweep.score.")] = None,
    label: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Rename score, a key or a value.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the table as .tex, .md or .csv.")] = None,
    as_json: Json = False,
) -> None:
    """Test which values of a varied key do better than a baseline, seed by seed."""
    with guarded() as output:
        from backhaul._verbs.compare import run_compare

        comparison, table = run_compare(folder, by, against, score, pairs("--label", label), out)
        if as_json:
            question = {"by": comparison.key.name, "against": comparison.against, "score": comparison.score.name}
            display.print_json({"comparisons": comparison.records()} | question, output)
        else:
            _print(table, output)
        if out:
            say(f"Wrote {out}.")


def _print(table: "Table", output: TextIO) -> None:
    print(textwrap.fill(table.caption, _WIDTH, break_on_hyphens=False), end="\n\n", file=output)
    lines = [[cell.replace("\n", " ") for cell in cells] for cells in table.filled()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        print("  ".join(map(str.ljust, cells, widths)).rstrip(), file=output)
