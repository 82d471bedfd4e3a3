"""The command `limit`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from backhaul._cli import arguments, display
from backhaul._cli.arguments import Json, Scenario, Sets
from backhaul._cli.outcome import FAILED, guarded, say
from backhaul._scenario.raw import open_scenario

_SHOWN = {"s": (1e3, " ms"), "fraction": (100, "%"), "bit_s": (1e-6, " Mbit/s"), "value": (1, ""), "m_s": (1, " m/s")}
_SHOWN |= {"w": (1e3, " mW"), "hz": (1e-6, " MHz"), "db": (1, " dB"), "f": (1e12, " pF"), "h": (1e9, " nH")}
_SHOWN |= {"flops": (1e-9, " GFLOPS")}
_WITHOUT_A_LIMIT = {"always-met": "met over the whole range", "never-met": "never met in the range"}


def limit(
    search: Annotated[str, Option(metavar="KEY=LOW..HIGH", help="The key and its range: links.delay=1ms..50ms.")],
    target: Annotated[str, Option(metavar="X", help='A number, "90% of reference" or "90% of perfect".')],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. The same command resumes there.")],
    scenario: Scenario = None,
    sets: Sets = None,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,C", help="Search once for each value.")] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Searches in each cell.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Find the value of a key at which the score stops meeting a target."""
    crashes = None
    with guarded(resumable=True) as output:
        from backhaul._sweep.limits import run_limit

        fixed = arguments.overrides(sets)
        source, varied = open_scenario(scenario, fixed), arguments.axes(vary, fixed)
        record, fresh = run_limit(source, search, target, varied, seeds, out, workers, scheduler, progress=True)
        crashes = record["crashes"]
        files = {"new": fresh, "table": str(out / "limits.csv"), "figure": str(out / "frontier.png")}
        if as_json:
            display.print_json({name: record[name] for name in ("limits", "search", "score", "target")} | files, output)
        else:
            display.print_fields([("score", record["score"]), ("target", record["target"]), *files.items()], output)
            display.print_table(record["search"]["key"], [_in_words(row, record) for row in record["limits"]], output)
    if crashes:
        say(f"error: {crashes}")
        raise typer.Exit(FAILED)


def _in_words(row: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    from backhaul_analysis import is_interval

    factor, unit = _SHOWN.get(record["search"]["unit"], (1, f" {record['search']['unit']}"))
    low, limit, high = ("beyond" if row[end] is None else _short(factor * row[end]) for end in ("low", "limit", "high"))
    answer = _WITHOUT_A_LIMIT.get(row["status"], row["status"].replace("-", " "))
    if row["limit"] is not None:
        caveat = "not monotonic; " if row["status"] == "not-monotonic" else ""
        spread = f"95% interval {low} to {high}" if is_interval(row) else f"min {low}, max {high}"
        answer = f"{caveat}met {'up to' if row['meets'] == 'below' else 'from'} {limit}{unit} ({spread})"
    if row["note"]:
        answer += f"; {row['note']}"
    return {key: row[key] for key in record["axes"]} | {"the target is": answer}


def _short(number: float) -> str:
    """Three digits, but a count such as 1472 bytes stays whole."""
    return f"{number:.0f}" if 100 <= abs(number) < 1e9 else f"{number:.3g}"
