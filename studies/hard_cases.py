"""robust-sca away from the slow ring: how it fares, why mixing copies falls short, and what each part earns."""

from typing import Any

import pandas as pd

from studies.tools import LINKS, SEEDS, Workspace, estimate, labelled, table, where

Keys = dict[str, Any]
_RING: Keys = {
    "topology.kind": "ring",
    **{f"links.{key}": value for key, value in LINKS["slow"].items()},
    "algorithm.name": "robust-sca",
    "log.interval": "100ms",
}


def _dying(*stations: int, duration: str = "600ms") -> Keys:
    return {"duration": duration, "events": [{"at": "200ms", "node": node, "state": "down"} for node in stations]}


_SPLIT, _BURSTS, _NARROW = "Split in halves", "1 ms, bursts of 50", "10 Mbit/s, no loss"
_CASES: dict[str, Keys] = {
    "Nothing changed": {},
    "12 users": {"problem.users": 12},
    "0 dBm": {"problem.power": "0dBm"},
    "16 stations": {"topology.nodes": 16},
    "A line of 8": {"topology.kind": "line", "topology.nodes": 8},
    _NARROW: {"links.rate": "10Mbit", "links.loss": "0%"},
    "A star, 20 ms, 70% loss": {"topology.kind": "star", "links.delay": "20ms", "links.loss": "70%"},
    _BURSTS: {"links.delay": "1ms", "links.loss_burst": 50},
    _SPLIT: {"duration": "600ms", "events": [{"at": "200ms", "partition": [[0, 1]]}]},
}
_CLOCKS: Keys = {"stations.clock_offset": ["0ms", "100ms", "0ms", "100ms"], "stations.clock_drift": "1000ppm"}
_CELL_FREE: Keys = {"problem.model": "cell-free", "problem.estimation": "pilots"}
_SMALL: Keys = _CELL_FREE | {"topology.nodes": 4, "problem.antennas": 2, "problem.users": 4, "problem.area": "200m"}
_MIXING: Keys = {"shared_sum": False}
_BOTH = {"Mixing copies": _MIXING, "Shared sum": {}}


def _shares(workspace: Workspace, name: str, keys: Keys, designs: dict[str, Keys], seeds: int) -> pd.DataFrame:
    """In percent of the reference or, after a split, of what the same design gives when one side is dead."""

    def sweep(folder: str, more: Keys) -> pd.DataFrame:
        return workspace.sweep(folder, _RING | keys | more, vary={"algorithm": list(designs.values())}, seeds=seeds)

    if any("partition" in event for event in keys.get("events", ())):
        rows = sweep(name, {})
        shares = rows.sum_rate / sweep(f"{name}-dead", _dying(2, 3)).sum_rate
    else:
        rows = sweep(name, {"problem.reference": True})
        shares = rows.share_of_reference
    return rows.assign(share=100 * shares, design=labelled(rows, "algorithm", designs))


def _compared(
    workspace: Workspace, name: str, base: Keys, cases: dict[str, Keys], designs: dict[str, Keys], seeds: int = SEEDS
) -> pd.DataFrame:
    return pd.concat(
        _shares(workspace, f"{name}-{index}", base | keys, designs, seeds).assign(case=case)
        for index, (case, keys) in enumerate(cases.items())
    )


def _share(rows: pd.DataFrame) -> str:
    return estimate(rows.share)


def _by_design(rows: pd.DataFrame) -> str:
    return table(rows, ["case"], {name: where({"design": name}, _share) for name in rows.design.unique()})


def hard_cases(workspace: Workspace) -> dict[str, str]:
    deaths = {
        "Station 1 dies": _dying(1),
        "Stations 2 and 3 die": _dying(2, 3),
        "Stations 0 and 1 die": _dying(0, 1),
        "Stations 0 and 1 die; rate at 1.5 s": _dying(0, 1, duration="1.5s"),
    }
    return {
        "hard": _by_design(
            _compared(workspace, "hard", {}, _CASES | {"Clocks 100 ms apart": _CLOCKS}, _BOTH, SEEDS // 2)
        ),
        "hard-deaths": _by_design(_compared(workspace, "hard-deaths", {}, deaths, _BOTH, SEEDS // 2)),
    }


def hard_cell_free(workspace: Workspace) -> dict[str, str]:
    ceiling = {"Centralised, no backhaul": {"name": "central-circuit", "averaging": True, "period": "290ms"}}
    rows = _compared(workspace, "hard-cell-free", _SMALL, _CASES, _BOTH | ceiling)
    large = _CELL_FREE | {"topology.kind": "nearest", "topology.nodes": 16, "problem.users": 8, "problem.area": "400m"}
    driven = {"surfaces": 2, "elements": 8, "ris_control": "nearest", "block_symbols": 4000}
    cases = {"No RIS": {}, "Two driven surfaces": {f"problem.{key}": value for key, value in driven.items()}}
    tracking = {"cross_terms": "tracking"}
    designs = {
        "Mixing copies, running sums": _MIXING | tracking,
        "Shared sum, on a tree": tracking,
        "Shared sum, relayed": {},
    }
    return {
        "hard-cell-free": _by_design(rows),
        "hard-tracking": _by_design(_compared(workspace, "hard-tracking", large, cases, designs, SEEDS // 2)),
    }


def hard_causes(workspace: Workspace) -> dict[str, str]:
    """Each control takes one suspect away from the station that mixes copies."""
    no_ris = ("No RIS", {"problem.surfaces": 0})
    controls = dict.fromkeys(_CASES, no_ris) | {
        "12 users": ("Look-ahead forced on", {"algorithm.lookahead": True}),
        _NARROW: ("8-bit payloads", {"algorithm.payload": "int8"}),
        _BURSTS: ("A time-out of 1 s", {"algorithm.timeout": "1s"}),
    }
    cases = {case: _CASES[case] | keys for case, (_, keys) in controls.items()}
    rows = _compared(workspace, "hard-causes", {}, cases, {"": _MIXING}, SEEDS // 2)
    rows = rows.assign(control=[controls[case][0] for case in rows.case])
    return {"hard-causes": table(rows, ["case", "control"], {"Share (%)": _share})}


def parts(workspace: Workspace) -> dict[str, str]:
    off = {"yield_time": 0, "cross_terms": "tracking"}
    off = dict.fromkeys(("shared_sum", "averaging", "patience", "compression", "own_clocks"), False) | off
    designs = {"Default": {}} | {f"`{key} = {str(value).lower()}`": {key: value} for key, value in off.items()}
    cases = {"Ring": {}, "10 Mbit/s": _CASES[_NARROW], "Bursts": _CASES[_BURSTS], "Split": _CASES[_SPLIT]}
    rows = _compared(workspace, "parts", {}, cases | {"Clocks": _CLOCKS}, designs, SEEDS // 2)
    columns = {case: where({"case": case}, _share) for case in rows.case.unique()}
    columns["MB on the ring"] = where({"case": "Ring"}, lambda rows: f"{rows.bytes_sent.mean() / 1e6:.1f}")
    return {"parts": table(rows, ["design"], columns)}
