"""Which algorithm wins at equal tuning, knowledge and processor, and what turns that answer."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import backhaul
from studies.tools import LINKS, Cell, Workspace, labelled, rate, table, where

Keys = dict[str, Any]
_WORLD: Keys = {
    "topology.kind": "ring",
    "links": LINKS["slow"],
    "stations": {"speed": "20GFLOPS", "compute": "1ms"},  # the least step, so that quick ones buy no more samples
    "log": {"level": "off", "interval": "50ms"},
}
_OURS, _PAPER, _ADMM, _HUB = "robust-sca", "consensus-sca", "admm", "central-circuit, hub"
_FAVOURED = "consensus-sca, 4 times the trials"
# What is given here is not tuned. On a ring, every station is as good a hub as any other.
_DESIGNS: dict[str, Keys] = {name: {"name": name, "averaging": True} for name in (_OURS, _PAPER, _ADMM)}
_DESIGNS[_HUB] = {"name": "central-circuit", "averaging": True, "transport": "backhaul", "hub": 0}
_USERS = [4, 16, 32]
_EFFORT: Keys = {"trials": 24, "trial_seeds": 2, "seeds": 8}
_QUICK_EFFORT: Keys = {"trials": 3, "trial_seeds": 1, "seeds": 2}
_CONTROL_SEEDS = 5


class _Control(NamedTuple):
    users: int
    label: str
    keys: Keys
    rival: str


_CONTROLS = [
    _Control(4, "No loss", {"links.loss": "0%"}, _HUB),
    _Control(4, "Unequal tuning", {}, _FAVOURED),
    _Control(16, "2 GFLOPS", {"stations.speed": "2GFLOPS"}, _ADMM),
]


def league(workspace: Workspace) -> dict[str, str]:
    effort = _QUICK_EFFORT if workspace.quick else _EFFORT
    tuned = _tuned(workspace, "league", _USERS, _DESIGNS, effort)
    longer = effort | {"trials": 4 * effort["trials"]}
    favoured = _tuned(workspace, "league-favoured", [4], {_FAVOURED: _DESIGNS[_PAPER]}, longer)
    return {
        "league": _standings(workspace.folder / "league", tuned),
        "league-controls": _controls(workspace, pd.concat([tuned, favoured])),
    }


def _tuned(workspace: Workspace, name: str, users: list[int], designs: dict[str, Keys], effort: Keys) -> pd.DataFrame:
    vary: Keys = {"problem.users": users, "algorithm": list(designs.values())}
    out = workspace.folder / name
    rows = backhaul.tune(_WORLD, vary=vary, out=out, workers=workspace.workers, progress=True, **effort)
    return rows.assign(design=labelled(rows, "algorithm", designs))


def _standings(folder: Path, tuned: pd.DataFrame) -> str:
    cell = ["problem.users", "algorithm"]
    leaders = tuned.loc[tuned.groupby("problem.users").score.idxmax(), cell]
    tests = pd.concat(backhaul.compare(folder, "algorithm", against=leader) for leader in leaders.algorithm.unique())
    tests = tests.merge(leaders.rename(columns={"algorithm": "against"}))
    runs = pd.read_csv(folder / "results.csv", dtype={"problem.users": str})
    rows = runs.merge(tuned[[*cell, "design", "default_score"]], on=cell)
    rows = rows.merge(tests[[*cell, "difference", "high", "verdict"]], on=cell)
    columns: dict[str, Cell] = {
        "Defaults": lambda rows: f"{rows.default_score.iloc[0]:.1f}",
        "Tuned": rate,
        "Against the best": _verdict,
        "Traffic (MB)": lambda rows: f"{rows.bytes_sent.mean() / 1e6:.0f}",
    }
    return table(rows, ["problem.users", "design"], columns)


def _verdict(rows: pd.DataFrame) -> str:
    test = rows.iloc[0]
    if test.verdict == "baseline":
        return "**best**"
    return f"{test.difference:+.1f} ± {test.high - test.difference:.1f}, {test.verdict}"


def _controls(workspace: Workspace, tuned: pd.DataFrame) -> str:
    rows = pd.concat(_duel(workspace, f"league-{index}", tuned, each) for index, each in enumerate(_CONTROLS))
    ours, rival = {"side": "ours"}, {"side": "rival"}
    columns = {
        "Rival": lambda rows: str(rows.rival.iloc[0]),
        "Its rate": where(rival),
        _OURS: where(ours),
        f"{_OURS} against it": where(ours, _verdict),
    }
    return table(rows, ["problem.users", "control"], columns)


def _duel(workspace: Workspace, name: str, tuned: pd.DataFrame, control: _Control) -> pd.DataFrame:
    """Both keep their tuned values. The scenario is the rival's, since ours has no use for the weights in it."""
    files = tuned[tuned["problem.users"] == str(control.users)].set_index("design").scenario
    theirs, ours = (tomllib.loads(Path(files[design]).read_text("utf-8")) for design in (control.rival, _OURS))
    vary = {"algorithm": [theirs.pop("algorithm"), ours["algorithm"]]}
    rows = workspace.sweep(name, theirs, overrides=control.keys, vary=vary, seeds=_CONTROL_SEEDS)
    tests = backhaul.compare(workspace.folder / name, "algorithm")
    rows = rows.merge(tests[["algorithm", "difference", "high", "verdict"]], on="algorithm")
    labels = {"problem.users": str(control.users), "control": control.label, "rival": control.rival}
    return rows.assign(side=labelled(rows, "algorithm", ("rival", "ours")), **labels)
