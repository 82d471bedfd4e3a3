"""The command `live`."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from backhaul._cli import arguments, display
from backhaul._cli.arguments import Json, Scenario, Sets
from backhaul._cli.outcome import guarded, say
from backhaul._cli.results import show_result


def live(
    scenario: Scenario = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Of several hosts, station 0's does.")
    ] = None,
    slow: Annotated[float, Option(metavar="FACTOR", help="Let time pass this many times slower.")] = 1,
    hosts: Annotated[Path | None, Option(metavar="FILE", help="Each station's address. By default loopback.")] = None,
    station: Annotated[str | None, Option(metavar="N", help="Run only this one here, as one of several hosts.")] = None,
    key: Annotated[Path | None, Option(metavar="FILE", help="The hosts' shared secret; needed off loopback.")] = None,
    impose: Annotated[bool, Option(help="Apply the scenario's link models, or leave it to the real network.")] = True,
    as_json: Json = False,
) -> None:
    """Run one scenario on the wall clock, with a process and a UDP socket for each station."""
    with guarded() as output:
        from backhaul._verbs.live import run_live

        source = arguments.one_run(scenario, sets)
        folder = out or Path("runs", f"{scenario.stem if scenario else 'run'}-live-{time.strftime('%Y%m%d-%H%M%S')}")
        if station is not None:
            say(f"Starting station {station}; the run begins once every host has.")
        show = partial(show_result, as_json=as_json, output=output)
        if run_live(source, folder, slow, hosts, station, key, impose, progress=True, show=show) is None:
            if as_json:
                display.print_json({"station": station}, output)
            say("Done. The results are on the host of station 0.")
