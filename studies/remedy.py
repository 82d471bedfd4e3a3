"""What robust-sca buys."""

import numpy as np

from analysis import interval
from studies.tools import Workspace, estimate, share, table, where

NAMES = ["consensus-sca", "robust-sca"]
_SEEDS = 20
_SCORED = {"problem.reference": True, "log.interval": "20ms"}
_SLOW_RING = _SCORED | {"topology.kind": "ring", "links.delay": "5ms", "links.loss": "30%"}
_BOTH = {name: where({"algorithm.name": name}, share) for name in NAMES}
_INGREDIENTS = ("lookahead", "averaging", "pacing", "running_sums", "separate_steps")


def remedy(workspace: Workspace) -> dict[str, str]:
    names = {"algorithm.name": NAMES}
    tables = {}
    for marker, keys, vary in (
        ("remedy-time", {}, {"duration": ["100ms", "300ms", "2s"]}),
        ("remedy-power", {}, {"problem.power": ["10dBm", "40dBm"]}),
        ("remedy-size", {"topology.nodes": 16}, {"duration": ["300ms", "1s"]}),
    ):
        rows = workspace.sweep(marker, _SLOW_RING | keys, vary=vary | names, seeds=_SEEDS)
        tables[marker] = table(rows, list(vary), _BOTH)
    variants = [{}, *({name: False} for name in _INGREDIENTS), {"cross_terms": "tracking"}, {"payload": "int8"}]
    rows = workspace.sweep(
        "ingredients", _SLOW_RING | {"algorithm.name": "robust-sca"}, vary={"algorithm": variants}, seeds=_SEEDS
    )
    columns = {"Share (%)": share, "Traffic (MB)": lambda rows: estimate(rows.bytes_sent / 1e6)}
    return tables | {"ingredients": table(rows, ["algorithm"], columns)}


def remedy_grid(workspace: Workspace) -> dict[str, str]:
    cell = {
        "links.delay": ["0.1ms", "1ms", "5ms", "20ms"],
        "links.loss": ["0%", "10%", "30%", "50%"],
        "topology.kind": ["ring", "star", "mesh"],
    }
    rows = workspace.sweep(
        "remedy-grid", _SCORED | {"duration": "1s"}, vary=cell | {"algorithm.name": NAMES}, seeds=_SEEDS
    )
    shares = 100 * rows.pivot(index="seed", columns=["algorithm.name", *cell], values="share_of_reference")
    lines = ["| Share of the reference (%) | Worst cell | Best cell |", "| --- | --- | --- |"]
    for name, by_cell in (
        *((name, shares[name]) for name in NAMES),
        ("Paired gain", shares[NAMES[1]] - shares[NAMES[0]]),
    ):
        ends = by_cell.columns[np.argsort(interval(by_cell)[0])[[0, -1]]]
        lines.append(f"| {name} | " + " | ".join(f"{estimate(by_cell[end])} ({', '.join(end)})" for end in ends) + " |")
    return {"remedy-grid": "\n".join(lines)}
