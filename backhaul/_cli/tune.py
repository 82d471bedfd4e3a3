"""The command `tune`."""

from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from typer import Option

from backhaul._cli import arguments, display
from backhaul._cli.arguments import Json, Scenario, Sets
from backhaul._cli.outcome import FAILED, guarded, say

_SEARCH = "A key with its range or options: algorithm.tau=0.01..1, or KEY=A,B. By default each algorithm's own."


def tune(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. The same command resumes there.")],
    scenario: Scenario = None,
    search: Annotated[list[str] | None, Option(metavar="KEY=LOW..HIGH", help=_SEARCH)] = None,
    trials: Annotated[int, Option(metavar="N", help="For each cell, beginning with its defaults.")] = 40,
    trial_seeds: Annotated[int, Option(metavar="N", help="Runs in each trial, on seeds of their own.")] = 3,
    shared: Annotated[bool, Option("--shared", help="Tune each algorithm once, for all its cells.")] = False,
    sets: Sets = None,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,C", help="Tune once for each value.")] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Runs that report on each cell. No trial sees them.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Search for the settings that score best, with the same effort for every algorithm."""
    crashes = None
    with guarded(resumable=True) as output:
        from backhaul._sweep.tuning import Effort, run_tune

        fixed, effort = arguments.overrides(sets), Effort(trials, trial_seeds, shared)
        varied = arguments.axes(vary, fixed)
        record, fresh = run_tune(scenario, fixed, search, effort, varied, seeds, out, workers, scheduler, progress=True)
        crashes = record["crashes"]
        files = {"new": fresh, "table": str(out / "tuned.csv"), "report": str(out / "report.html")}
        if as_json:
            display.print_json(
                {name: record[name] for name in ("tuned", "score", "seeds", "trial_seeds")} | files, output
            )
        else:
            display.print_fields(files.items(), output)
            for row in record["tuned"]:
                _print_cell(row, record, output)
    if crashes:
        say(f"error: {crashes}")
        raise typer.Exit(FAILED)


def _print_cell(row: dict[str, Any], record: dict[str, Any], output: TextIO) -> None:
    fields = [(key, row[key]) for key in record["axes"]]
    if row["trials"]:
        score, default = ("failed" if row[name] is None else f"{row[name]:.4g}" for name in ("score", "default_score"))
        seeds = f"{len(record['seeds']):,} unseen {'seeds' if record['seeds'][1:] else 'seed'}"
        fields += [(record["score"], f"{score} on {seeds}; with the defaults {default}"), ("trials", row["trials"])]
    fields += [(key, f"{_spelt(value)}  (of {row['searched'][key]})") for key, value in row["best"].items()]
    fields += [(name, row[name]) for name in ("scenario", "note") if row[name]]
    print(file=output)
    display.print_fields(fields, output)


def _spelt(value: Any) -> str:
    if value is None:
        return "its default"
    return str(value).lower() if isinstance(value, bool) else str(value)
