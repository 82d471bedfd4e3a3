"""A new run under the fates that a log's messages met."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import backhaul_analysis as analysis
from backhaul._scenario.resolve import recover
from backhaul._simulation.fates import Fates
from backhaul._simulation.simulation import Simulation
from backhaul._verbs.folders import PathLike
from backhaul._verbs.result import Result
from backhaul._verbs.run import execute
from backhaul_userinput import InputError

_FIXED_BY_THE_LOG = ("links", "topology", "events", "traffic")


def what_if(
    log: Path, overrides: Mapping[str, Any], folders: list[Path], allow_code: bool, out: PathLike | None
) -> Result:
    if fixed := [
        key for key in overrides if key.lower().split(".")[0] in _FIXED_BY_THE_LOG and key != "topology.weights"
    ]:
        raise InputError(
            f"{fixed[0]}: the log fixes the network and what it does to messages; use backhaul run to change it"
        )
    fates = Fates()
    start = analysis.rebuild(log, watch=fates.add).start
    if start["scenario"]["log"]["level"] != "messages":
        raise InputError(f'{log} holds no messages, so their fates are unknown; it needs log.level = "messages"')
    simulation = Simulation(recover(start, overrides, folders, allow_code), fates)
    return execute(simulation, simulation.station(), out, progress=False)
