"""What robust-sca buys, when the paper's algorithm knows the channel equally well."""

from typing import Any

import numpy as np
import pandas as pd

from backhaul_analysis import interval
from studies.tools import LINKS, SEEDS, Workspace, estimate, labelled, share, table, where

_SCORED = {"problem.reference": True, "log.interval": "20ms"}
_RING = _SCORED | {"topology.kind": "ring"}
_INGREDIENTS = ("lookahead", "averaging", "pacing", "running_sums", "separate_steps")
_ROBUST = {"name": "robust-sca"}
# Without these three, robust-sca is consensus-sca on averaged samples.
_AVERAGING = {"Paper": _ROBUST | dict.fromkeys(("lookahead", "pacing", "separate_steps"), False), "Robust": _ROBUST}
_NOT_AVERAGING = {"Paper": {"name": "consensus-sca"}, "Robust": _ROBUST | {"averaging": False}}
_BOTH = {f"{who}, {links}": where({"who": who, "which_links": links}, share) for who in _AVERAGING for links in LINKS}


def _duel(
    workspace: Workspace, name: str, keys: dict[str, Any], vary: dict[str, Any], rivals: dict[str, Any] = _AVERAGING
) -> pd.DataFrame:
    """Both algorithms on a ring, with perfect links and with slow ones."""
    vary = vary | {"links": list(LINKS.values()), "algorithm": list(rivals.values())}
    rows = workspace.sweep(name, _RING | keys, vary=vary, seeds=SEEDS)
    return rows.assign(who=labelled(rows, "algorithm", rivals), which_links=labelled(rows, "links", LINKS))


def remedy(workspace: Workspace) -> dict[str, str]:
    over_time = _duel(workspace, "remedy-time", {}, {"duration": ["100ms", "300ms", "2s"]})
    exact = _duel(workspace, "remedy-exact", {"problem.csi_error": 0}, {}, _NOT_AVERAGING | {"Robust": _ROBUST})
    knowledge = {
        "Exact channels": exact,
        "δ = 0.2, samples averaged": over_time[over_time.duration == "300ms"],
        "δ = 0.2, the latest sample only": _duel(workspace, "remedy-latest", {}, {}, _NOT_AVERAGING),
    }
    rows = pd.concat(rows.assign(knowledge=name) for name, rows in knowledge.items())
    tables = {
        "remedy-knowledge": table(rows, ["knowledge"], _BOTH),
        "remedy-time": table(over_time, ["duration"], _BOTH),
    }
    for marker, keys, vary in (
        ("remedy-power", {}, {"problem.power": ["10dBm", "40dBm"]}),
        ("remedy-size", {"topology.nodes": 16}, {"duration": ["300ms", "1s"]}),
    ):
        tables[marker] = table(_duel(workspace, marker, keys, vary), list(vary), _BOTH)
    variants = [{}, *({name: False} for name in _INGREDIENTS), {"cross_terms": "tracking"}, {"payload": "int8"}]
    keys = _RING | {"links": LINKS["slow"], "algorithm": _ROBUST | {"shared_sum": False}}
    rows = workspace.sweep("ingredients", keys, vary={"algorithm": variants}, seeds=SEEDS)
    columns = {"Share (%)": share, "Traffic (MB)": lambda rows: estimate(rows.bytes_sent / 1e6)}
    return tables | {"ingredients": table(rows, ["algorithm"], columns)}


def _named(shares: pd.Series, delay: str, loss: str, kind: str) -> str:
    return f"{estimate(shares)} ({kind}, {delay}, {loss} loss)"


def remedy_grid(workspace: Workspace) -> dict[str, str]:
    cell = {
        "links.delay": ["0.1ms", "1ms", "5ms", "20ms"],
        "links.loss": ["0%", "10%", "30%", "50%"],
        "topology.kind": ["ring", "star", "mesh"],
    }
    vary = cell | {"algorithm": list(_AVERAGING.values())}
    rows = workspace.sweep("remedy-grid", _SCORED | {"duration": "1s"}, vary=vary, seeds=SEEDS // 4)
    rows = rows.assign(who=labelled(rows, "algorithm", _AVERAGING))
    shares = 100 * rows.pivot(index="seed", columns=["who", *cell], values="share_of_reference")
    lines = ["| Share of the reference (%) | Worst cell | Best cell |", "| --- | --- | --- |"]
    for name, by_cell in ((who, shares[who]) for who in _AVERAGING):
        ends = by_cell.columns[np.argsort(interval(by_cell)[0])[[0, -1]]]
        lines.append(f"| {name} | " + " | ".join(_named(by_cell[end], *end) for end in ends) + " |")
    return {"remedy-grid": "\n".join(lines)}
