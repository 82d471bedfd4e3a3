"""The commands. Each parses its options, calls the Python verb, and prints."""

from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from typer import Argument, Option

import backhaul
from backhaul._cli import arguments, display, verifying
from backhaul._cli.arguments import AllowCode, Json, Scenario, Sets
from backhaul._cli.compare import compare
from backhaul._cli.hunt import hunt
from backhaul._cli.limit import limit
from backhaul._cli.live import live
from backhaul._cli.outcome import FAILED, guarded, say
from backhaul._cli.overview import ByPurpose, WithExample
from backhaul._cli.plot import plot
from backhaul._cli.results import show_result
from backhaul._cli.tune import tune
from backhaul._scenario.raw import open_scenario
from backhaul_userinput import InputError, shell_word

app = typer.Typer(
    cls=ByPurpose, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
_command = app.command(cls=WithExample)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"backhaul {version('backhaul')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Run distributed cell-free beamforming over a delayed, lossy, changing backhaul."""


@_command
def init(file: Annotated[Path, Argument(help="Where to write it.")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start from."""
    with guarded():
        if file.exists():
            raise InputError(f"{file} already exists; name another file")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(files("backhaul").joinpath("template.toml").read_bytes())
        say(f"Wrote {file}. Try: backhaul run {shell_word(file)}")


@_command
def run(
    scenario: Scenario = None,
    sets: Sets = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write. By default a new folder in runs/.")] = None,
    as_json: Json = False,
) -> None:
    """Run one scenario."""
    with guarded() as output:
        from backhaul._inputs.files import digest
        from backhaul._verbs.run import execute, prepare

        source = arguments.one_run(scenario, sets)
        simulation, station = prepare(source)
        if isinstance(grid := source.raw.get("sweep"), dict) and grid.get("vary"):
            say("Running the base scenario; backhaul sweep runs the grid of its [sweep] table.")
        folder = out or Path("runs", f"{scenario.stem if scenario else 'run'}-{digest(simulation.start_fields())[:8]}")
        execute(simulation, station, folder, progress=True, show=lambda result: show_result(result, as_json, output))


_command(live)


@_command
def sweep(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. The same command resumes there.")],
    scenario: Scenario = None,
    sets: Sets = None,
    vary: Annotated[list[str] | None, Option(metavar="KEY=A,B,C", help="Vary a key: links.loss=0,10%,30%.")] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Runs in each cell.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios, times seeds."""
    crashes = None
    with guarded(resumable=True) as output:
        from backhaul._sweep.verbs import describe_crashes, run_sweep

        fixed = arguments.overrides(sets)
        source, varied = open_scenario(scenario, fixed), arguments.axes(vary, fixed)
        finished, fresh = run_sweep(source, varied, seeds, out, workers, scheduler, progress=True)
        crashes = describe_crashes(finished)
        statuses = Counter(run.summary["status"] for run in finished.runs)
        facts = {"runs": len(finished.runs), "new": fresh, "statuses": dict(sorted(statuses.items()))}
        _print(facts | {"table": str(out / "results.csv"), "report": str(out / "report.html")}, as_json, output)
    if crashes:
        say(f"error: {crashes}")
        raise typer.Exit(FAILED)


_command(limit)
_command(tune)
_command(hunt)


@_command
def rerun(
    folder: Annotated[Path, Argument(metavar="DIR", help="A sweep's or a search's folder.")],
    row: Annotated[str, Argument(help="From the column row or run of the folder's table.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write. By default DIR/row-ROW.")] = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
) -> None:
    """Run one stored run of a sweep or a search again, with its full log."""
    with guarded() as output:
        from backhaul._sweep.rerunning import run_row

        run_row(
            folder,
            row,
            out or folder / f"row-{row}",
            allow_code,
            True,
            lambda result: show_result(result, as_json, output),
        )


@_command
def replay(
    log: Annotated[Path, Argument(metavar="DIR_OR_LOG", help="A run's folder or log; to verify, any result's.")],
    verify: Annotated[bool, Option("--verify", help="Run the scenario again, and compare every event.")] = False,
    sets: Sets = None,
    at: Annotated[str | None, Option(metavar="TIME", help="Stop at this virtual time, and show the state.")] = None,
    details: Annotated[bool, Option("--details", help="Also show links, V^t, crossing time and more.")] = False,
    node: Annotated[
        list[str] | None, Option("--node", "--station", metavar="N", help="List this station's events.")
    ] = None,
    link: Annotated[str | None, Option(metavar="A,B", help="List this link's events.")] = None,
    event: Annotated[list[str] | None, Option(metavar="KIND", help="List the events of this kind.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the rebuilt results, or the new run, there.")] = None,
    allow_code: AllowCode = False,
    inputs: Annotated[Path | None, Option(metavar="DIR", help="Also look for the log's input files there.")] = None,
    tolerance: Annotated[float | None, Option(help="For floating-point numbers in --verify. By default 1e-6.")] = None,
    perfetto: Annotated[Path | None, Option(metavar="FILE", help="Export the run as a trace for Perfetto.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes, to verify many runs.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Or this Dask scheduler.")] = None,
    as_json: Json = False,
) -> None:
    """Rebuild a run from its log, verify it, or ask "what if". Or verify all runs of a folder."""
    with guarded() as output:
        if (tolerance is not None and not verify) or (inputs and not (verify or sets)):
            raise InputError("--tolerance needs --verify, and --inputs needs --verify or --set")
        if verifying.holds_many_runs(log):
            others = (sets, at, details, node, link, event, out, perfetto)
            verifying.verify(log, verify, others, inputs, allow_code, tolerance, workers, scheduler, as_json, output)
            return
        if node or link or event:
            if verify or sets or details or out or perfetto or workers is not None or scheduler:
                raise InputError("--node, --link and --event list events, and combine only with --at and --json")
            nodes = [arguments.node_name(text) for text in node or ()]
            records = backhaul.events(log, nodes=nodes, link=arguments.link_ends(link), kinds=event or (), until=at)
            display.print_events(records, as_json, output)
            return
        options: dict[str, Any] = {} if tolerance is None else {"tolerance": tolerance}
        result: Any = backhaul.replay(
            log,
            at=at,
            verify=verify,
            overrides=arguments.overrides(sets),
            out=out,
            allow_code=allow_code,
            inputs=inputs,
            perfetto=perfetto,
            details=details or at is not None,
            workers=workers,
            scheduler=scheduler,
            **options,
        )
        if verify:
            say("Verified: running the scenario again gives the same events.")
        if perfetto:
            say(f"Wrote {perfetto}, which ui.perfetto.dev opens.")
        show_result(result, as_json, output, details=details or at is not None)


@_command
def report(folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, a sweep or a search.")]) -> None:
    """Write DIR/report.html for a run, a sweep or a hunt, or DIR/frontier.png for a search."""
    with guarded() as output:
        display.print_fields([("Report", backhaul.report(folder))], output)


_command(plot)
_command(compare)


@_command
def topology(
    graph: Annotated[str, Argument(metavar="KIND_OR_FILE", help="ring, star, mesh, line, grid, tree, ..., or a file.")],
    nodes: Annotated[int | None, Option(metavar="N", help="For a kind. By default 4.")] = None,
    sets: Sets = None,
    draw: Annotated[Path | None, Option(metavar="FILE", help="Draw it, as PNG, PDF or SVG.")] = None,
    as_json: Json = False,
) -> None:
    """Describe a graph, and draw it."""
    with guarded() as output:
        facts = backhaul.topology(graph, nodes=nodes, overrides=arguments.overrides(sets), draw=draw)
        nodes_table = [] if as_json else display.take_nodes(facts)
        _print(facts, as_json, output)
        display.print_table("Nodes", nodes_table, output)


@_command
def link(
    scenario: Scenario = None,
    sets: Sets = None,
    messages: Annotated[int, Option(metavar="N", help="How many probes.")] = 10_000,
    interval: Annotated[str, Option(metavar="TIME", help="Between probes.")] = "1ms",
    size: Annotated[int, Option("--bytes", metavar="N", help="Of each probe.")] = 1000,
    as_json: Json = False,
) -> None:
    """Probe one link, and print what it really did."""
    with guarded() as output:
        keys = arguments.overrides(sets)
        _print(
            backhaul.link(scenario, overrides=keys, messages=messages, interval=interval, size=size),
            as_json,
            output,
        )


def _print(facts: dict[str, Any], as_json: bool, output: TextIO) -> None:
    if as_json:
        display.print_json(facts, output)
    else:
        readings = facts.pop("read", [])
        display.print_fields([*facts.items(), *(field for reading in readings for field in reading.items())], output)
