"""Ring, star or mesh: by size and links, with free links and at equal cost, and why the order changes."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from backhaul_analysis import interval
from studies.tools import LINKS, Workspace, labelled, table, where

Keys = dict[str, Any]
_KINDS = ("ring", "star", "mesh")
_SEEDS = {4: 5, 16: 3, 64: 1}  # by the number of stations; one run on a mesh of 64 takes a minute
_BASE: Keys = {"problem.csi_error": 0, "log.level": "off", "log.interval": "100ms"}
_ALGORITHMS = {"Paper": "consensus-sca", "Robust": "robust-sca"}
_BUDGETS: dict[str, Keys] = {"unlimited": {}, "20 Mbit/s": {"budget": "20Mbit"}}
_LINKS = {"0.1 ms": LINKS["perfect"], "5 ms": {"delay": "5ms", "loss": "0%"}, "5 ms, 30% loss": LINKS["slow"]}
_LEVEL = 0.97  # a rate counts as level with the best from this share of it


class _Control(NamedTuple):
    label: str
    keys: Keys
    kinds: Sequence[str] = _KINDS


_PAPER: Keys = {"topology.nodes": 16, "links.delay": "5ms"}
_ROBUST: Keys = _PAPER | {"algorithm.name": "robust-sca", "links.budget": "20Mbit"}
_NO_RIS: Keys = {"problem.surfaces": 0}
_LAZY: Keys = {"topology.weights": "lazy-metropolis"}
_LONGER: Keys = {"duration": "1.5s"}
# On a mesh of 16, each of a station's 15 links has a fifteenth of its budget.
_WIDE_START: Keys = {"links.budget": "10Gbit", "events": [{"at": "20ms", "rate": "133.33Mbit"}]}
# Each case is a cell of the main table, with the controls that change it.
_CASES: dict[str, tuple[Keys, list[_Control]]] = {
    "Paper, 4, 5 ms": (_PAPER | {"topology.nodes": 4}, [_Control("Lazy weights", _LAZY)]),
    "Paper, 16, 0.1 ms": (_PAPER | {"links.delay": "0.1ms"}, [_Control("No RIS", _NO_RIS)]),
    "Paper, 16, 5 ms": (
        _PAPER,
        [
            _Control("No RIS", _NO_RIS),
            _Control("Lazy weights", _LAZY),
            _Control("1.2 ms a link", {"links.delay": "1.2ms"}, ["ring"]),
            _Control("A run of 1.5 s", _LONGER),
            _Control("2 Gbit/s a station", {"links.budget": "2Gbit"}),
            _Control("2 Gbit/s, but 10 for the first 20 ms", _WIDE_START, ["mesh"]),
            _Control("10 Gbit/s a station", {"links.budget": "10Gbit"}),
        ],
    ),
    "Robust, 4, 5 ms, 20 Mbit/s": (
        _ROBUST | {"topology.nodes": 4},
        [_Control("2 Mbit/s a station", {"links.budget": "2Mbit"})],
    ),
    "Robust, 16, 5 ms, 20 Mbit/s": (
        _ROBUST,
        [_Control("Relaying", {"algorithm.cross_terms": "relay"})],
    ),
}


def shapes(workspace: Workspace) -> dict[str, str]:
    sizes = (4, 16) if workspace.quick else (4, 16, 64)
    grid = pd.concat(_grid(workspace, stations) for stations in sizes)
    controls = _controls(workspace, sizes)
    columns = {
        f"{label}, {budget}": where({"algorithm.name": name, "budget": budget}, _by_kind)
        for label, name in _ALGORITHMS.items()
        for budget in _BUDGETS
    }
    columns["Alone"] = lambda rows: f"{rows.rate_alone.mean():.1f}"
    return {
        "shapes": table(grid, ["stations", "backhaul"], columns),
        "shapes-controls": table(controls, ["case", "control"], {"Ring / star / mesh": _by_kind}),
    }


def _grid(workspace: Workspace, stations: int) -> pd.DataFrame:
    qualities = ["0.1 ms", "5 ms, 30% loss"] if stations == 64 else list(_LINKS)
    links = {(quality, budget): _LINKS[quality] | keys for quality in qualities for budget, keys in _BUDGETS.items()}
    vary = {"links": list(links.values()), "algorithm.name": list(_ALGORITHMS.values()), "topology.kind": _KINDS}
    keys = _BASE | {"topology.nodes": stations}
    rows = workspace.sweep(f"shapes-{stations}", keys, vary=vary, seeds=_SEEDS[stations])
    silent = keys | {"algorithm.name": "local-mmse", "duration": "10ms"}
    alone = workspace.sweep(f"shapes-{stations}-alone", silent, seeds=_SEEDS[stations]).set_index("seed").sum_rate
    return rows.assign(
        rate_alone=rows.seed.map(alone),
        stations=str(stations),
        backhaul=labelled(rows, "links", [quality for quality, _ in links]),
        budget=labelled(rows, "links", [budget for _, budget in links]),
    )


def _controls(workspace: Workspace, sizes: Sequence[int]) -> pd.DataFrame:
    parts = []
    for case, (keys, controls) in _CASES.items():
        stations = keys["topology.nodes"]
        if stations not in sizes:
            continue
        for label, change, kinds in controls:
            folder = re.sub(r"\W+", "-", f"shapes {case} {label}".lower())
            rows = workspace.sweep(folder, _BASE | keys | change, vary={"topology.kind": kinds}, seeds=_SEEDS[stations])
            parts.append(rows.assign(case=case, control=label))
    return pd.concat(parts)


def _by_kind(rows: pd.DataFrame) -> str:
    """The mean rates of ring, star and mesh, with the best in bold, and the widest of their intervals."""
    rates = rows.groupby("topology.kind").sum_rate
    means = rates.mean()

    def shown(kind: str) -> str:
        if kind not in means:
            return "–"
        is_best = len(means) > 1 and means[kind] >= _LEVEL * means.max()
        return f"**{means[kind]:.1f}**" if is_best else f"{means[kind]:.1f}"

    cell = " / ".join(map(shown, _KINDS))
    if rates.size().min() == 1:
        return cell
    return f"{cell} ± {max(interval(samples)[1] for _, samples in rates):.1f}"
