"""Small runs that show how far the other studies' conclusions reach. Each changes one thing that those hold fixed."""

from typing import Any

import pandas as pd

from studies.tools import Cell, Workspace, labelled, rate, share, table, where

Keys = dict[str, Any]
_SEEDS = 5
_EXACT: Keys = {"problem.csi_error": 0, "log.interval": "100ms"}
_PAPER: Keys = {"name": "consensus-sca"}
_ROBUST: Keys = {"name": "robust-sca"}
_AVERAGING: Keys = {"averaging": True}


def _compared(
    workspace: Workspace, name: str, cases: dict[str, Keys], designs: dict[str, Keys], seeds: int = _SEEDS
) -> pd.DataFrame:
    """Every design in every case. A case is a scenario, and a design the keys of an algorithm."""
    parts = []
    for index, (case, keys) in enumerate(cases.items()):
        rows = workspace.sweep(f"{name}-{index}", keys, vary={"algorithm": list(designs.values())}, seeds=seeds)
        parts.append(rows.assign(case=case, design=labelled(rows, "algorithm", designs)))
    return pd.concat(parts)


def _by_design(rows: pd.DataFrame, cell: Cell = rate) -> str:
    return table(rows, ["case"], {design: where({"design": design}, cell) for design in rows.design.unique()})


def deadline(workspace: Workspace) -> dict[str, str]:
    """Is a limit on the delay a tolerance, or a share of the run's duration?"""
    runs = [("ring", 14, 100), ("ring", 43, 300), ("ring", 143, 1000), ("ring", 3, 300), ("ring", 10, 1000)]
    runs += [("ring", 90, 300), ("mesh", 90, 300)]
    cases = {
        f"{kind.capitalize()}, {delay} ms delay, {duration:,} ms run": _EXACT
        | {"topology.kind": kind, "links.delay": f"{delay}ms", "duration": f"{duration}ms", "problem.reference": True}
        for kind, delay, duration in runs
    }
    hub = {"name": "central-circuit", "transport": "backhaul"}
    designs = {"consensus-sca": _PAPER, "robust-sca": _ROBUST, "central-circuit, hub": hub}
    return {"deadline": _by_design(_compared(workspace, "deadline", cases, designs), share)}


def equal_averaging(workspace: Workspace) -> dict[str, str]:
    """The paper's figure gives `averaging` to robust-sca alone. Here both algorithms run with it and without."""
    both = {
        "Paper": _PAPER,
        "Paper, averaging": _PAPER | _AVERAGING,
        "Robust, no averaging": _ROBUST | {"averaging": False},
        "Robust": _ROBUST,
    }
    figure = {"duration": "1s", "log.interval": "100ms"}
    cases = {power: figure | {"problem.power": power} for power in ("30dBm", "40dBm")}
    in_rounds = {label: both[label] | {"timing": "sync", "steps": 200} for label in ("Paper", "Paper, averaging")}
    on_own_clocks = {label: both[label] | {"steps": 200} for label in ("Robust, no averaging", "Robust")}
    central = {f"{name}, 200 samples": {"name": name, "samples": 200} for name in ("central-flat", "central-circuit")}
    still = _compared(workspace, "averaging-paper", cases, in_rounds | on_own_clocks | central)
    return {"averaging-paper": _by_design(still)}
