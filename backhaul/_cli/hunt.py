"""The command `hunt`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import backhaul
from backhaul._cli import arguments, display
from backhaul._cli.arguments import Json, Scenario, Sets
from backhaul._cli.outcome import guarded

_TARGET = 'A number, "90% of reference", "90% of perfect", or of the best of other algorithms: "97% of admm,wmmse".'
_SEARCH = "A key with its range or options: topology.nodes=3..8, seed=0..999 or KEY=A,B."
_FAULTS = "Some of crash, partition, outage, one-way and loss; or none, or all, which is the default."


def hunt(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. The same command resumes there.")],
    scenario: Scenario = None,
    target: Annotated[str | None, Option(metavar="X", help=_TARGET)] = None,
    search: Annotated[list[str] | None, Option(metavar="KEY=LOW..HIGH", help=_SEARCH)] = None,
    trials: Annotated[int, Option(metavar="N", help="For each cell, at most. The first is the base scenario.")] = 100,
    faults: Annotated[list[str] | None, Option(metavar="KIND,KIND", help=_FAULTS)] = None,
    permanent: Annotated[bool, Option("--permanent", help="Also try faults that never end.")] = False,
    sets: Sets = None,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,C", help="Hunt once for each value.")] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Runs in each trial. One that fails is enough.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Search for the smallest case that breaks an algorithm. A find is a result, so the exit status is 0."""
    with guarded(resumable=True) as output:
        fixed = arguments.overrides(sets)
        result = backhaul.hunt(
            scenario,
            target=target,
            search=search,
            trials=trials,
            faults=faults or None,
            permanent=permanent,
            vary=arguments.axes(vary, fixed),
            seeds=seeds,
            overrides=fixed,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
        if as_json:
            display.print_json(result._as_json() | {"table": str(out / "trials.csv")}, output)
        else:
            print(result, file=output)
