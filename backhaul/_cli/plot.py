"""The command `plot`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import backhaul
from backhaul._cli import display
from backhaul._cli.outcome import guarded
from backhaul_userinput import InputError, quoted


def plot(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, a sweep or a search for limits.")],
    out: Annotated[Path, Option(metavar="FILE", help="A PDF, SVG or PNG file. Its data goes beside it, as CSV.")],
    x: Annotated[str | None, Option("--x", metavar="KEY", help="A varied key, time, steps or bytes.")] = None,
    y: Annotated[str | None, Option("--y", metavar="METRIC", help="By default the score.")] = None,
    by: Annotated[list[str] | None, Option(metavar="KEY", help="A line for each value. Other keys get panels.")] = None,
    where: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Fix a varied key: links.loss=10%.")] = None,
    heatmap: Annotated[bool, Option("--heatmap", help="Draw --y as colour, over --x and --by.")] = False,
    label: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Rename x, y, legend, a key or a value.")] = None,
    width: Annotated[str, Option(metavar="column|page|3.2in", help="column is 3.5 inches, and page 7.16.")] = "column",
) -> None:
    """Draw one figure for a paper."""
    with guarded() as output:
        fixed, labels = pairs("--where", where), pairs("--label", label)
        keys = [key.strip() for listed in by or () for key in listed.split(",")]
        backhaul.load(folder).plot(x=x, y=y, by=keys, where=fixed, heatmap=heatmap, labels=labels, width=width, out=out)
        display.print_fields([("Figure", out), ("Data", out.with_suffix(".csv"))], output)


def pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    """Each is split at its first = that follows no backslash."""
    found = {}
    for text in texts or ():
        name, *value = (part.strip().replace("\\=", "=") for part in re.split(r"(?<!\\)=", text, maxsplit=1))
        if not value:
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(text)}")
        if name in found:
            raise InputError(f"{option} is given {quoted(name)} twice")
        found[name] = value[0]
    return found
