"""What tests in several files share."""

import json
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import backhaul
from backhaul._cli.commands import app

ROOT = Path(__file__).parents[1]
MS = 1_000_000
SMALL = {"problem.elements": 8, "problem.subcarriers": 4, "duration": "60ms"}
AVERAGE = {"problem.kind": "average", "topology.kind": "ring", "duration": "100ms"}
SLOW_RING = {"topology.kind": "ring", "links.delay": "5ms", "links.loss": "30%"}
CITY_SITES = "name,x,y,role\nHarbour,0,0,\nWest,60,40,switch\nMarket,20,110,\nEast,200,60,router\nPark,200,60,\n"
CITY = {  # in city.csv, with switches among the stations, one at a station's site, and one with no place
    "topology.sites": "city.csv",
    "topology.edges": [[0, 1], [2, 1], [1, 3], [3, 4], [1, "Core"], ["Core", 3]],
    "topology.switches": ["Core"],
    "topology.reroute": "2ms",
}


def run_station(station, keys=None, **options):
    """A run of a test's own coroutine, on two nodes 5 ms apart unless the keys say otherwise."""
    base = {"problem.kind": "none", "algorithm.name": station, "topology.nodes": 2, "links.delay": "5ms"}
    return backhaul.run(base, overrides=keys, **options)


def logged(keys, path="events.jsonl"):
    """Write a run's log alone, which spares the time of its figure, and return its state."""
    from backhaul._scenario.raw import open_scenario
    from backhaul._verbs.run import prepare

    simulation, station = prepare(open_scenario(keys))
    with open(path, "wb") as log:
        return simulation.run(station, log.write)


def quick_sweep(keys, vary, seeds=1, workers=1, scheduler=None, folder="out"):
    """Without the report, which takes most of a small sweep's time. Returns the table and the count of new runs."""
    import pandas as pd

    from backhaul._scenario.raw import open_scenario
    from backhaul._sweep.verbs import run_sweep

    finished, fresh = run_sweep(open_scenario(keys), vary, seeds, Path(folder), workers, scheduler, False, report=False)
    return pd.DataFrame(finished.rows()), fresh


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def records(kind=None, path="events.jsonl"):
    found = [json.loads(line) for line in Path(path).read_text().splitlines()]
    return [record for record in found if kind in (None, record["event"])]


def cli(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def cli_json(*arguments):
    result = cli(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=lambda name: 1 / 0)


def as_sets(keys):
    return [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]


def with_channels(h, big_h=None, g=None):
    """Keys for a run on these gains, with unit noise and power, and no CSI error."""
    np.savez("channels.npz", direct=h, **({} if g is None else {"bs_ris": big_h, "ris_ue": g}))
    return {"problem.channels": "channels.npz", "problem.noise": "1W", "problem.csi_error": 0}


def balances(summary):
    gone = summary["messages_delivered"] + summary["messages_dropped"] + summary["messages_in_flight"]
    return summary["messages_sent"] + summary["messages_duplicated"] == gone
