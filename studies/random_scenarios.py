"""robust-sca against its plain rivals on scenarios that nobody chose: drawn at random, and hunted for."""

import json
from typing import Any

import numpy as np
import pandas as pd

import backhaul
from studies.tools import Cell, Workspace, table

FRESH = range(7000, 7200)  # seeds that played no part in the design of any algorithm
_OURS, _RIVALS = "robust-sca", ["admm", "consensus-sca", "local-mmse"]
_HUNTED = {"csi_error": 0, "subcarriers": 2, "surfaces": 1, "elements": 16}
_RANGES = {
    "problem.model": ["paper", "cell-free"],
    "problem.users": "2..24",
    "problem.antennas": "1..4",
    "problem.power": "-10dBm..45dBm",
    "topology.kind": ["ring", "star", "mesh"],
    "topology.nodes": "3..8",
    "links.delay": "0.1ms..5ms",
    "links.loss": "0..20%",
    "seed": "6000..6999",
}


def random_scenario(seed: int) -> dict[str, Any]:
    """It names no algorithm. The paper's model has 4 subcarriers and small surfaces, which keeps a run cheap."""
    rng = np.random.default_rng(seed)
    problem: dict[str, Any] = {
        "antennas": int(rng.integers(1, 5)),
        "users": int(rng.integers(2, 25)),
        "power": f"{rng.uniform(-10, 45):.1f}dBm",
        "csi_error": 0,
    }
    if rng.random() < 0.5:
        problem |= {"model": "cell-free", "area": f"{30 * 20 ** rng.random():.0f}m"}
    else:
        problem |= {"subcarriers": 4, "surfaces": int(rng.integers(3))}
    if problem.get("surfaces"):
        problem["elements"] = 32
    return {
        "seed": seed,
        "problem": problem,
        "topology": {"kind": str(rng.choice(["ring", "star", "mesh"])), "nodes": int(rng.integers(3, 9))},
        "links": {"delay": f"{rng.uniform(0.1, 5):.2f}ms", "loss": f"{rng.uniform(0, 20):.1f}%"},
        "log": {"interval": "5ms"},
    }


def at_random(workspace: Workspace) -> dict[str, str]:
    rows = pd.DataFrame([_scores(workspace, seed) for seed in FRESH[: 3 if workspace.quick else None]])
    rows = rows.assign(rivals=rows[_OURS] / rows[_RIVALS].max(axis=1), share=rows[_OURS] / rows.reference)
    rows = rows.assign(beaten=rows[[_OURS, *_RIVALS]].max(axis=1) > 1.01 * rows.reference)
    columns: dict[str, Cell] = {
        "Scenarios": lambda rows: str(len(rows)),
        "Within 3% of the best rival": lambda rows: str((rows.rivals >= 0.97).sum()),
        "Of that rival (%)": lambda rows: _worst_and_median(rows.rivals),
        "Of the reference (%)": lambda rows: _worst_and_median(rows.share),
        "Reference beaten by 1%": lambda rows: str(rows.beaten.sum()),
    }
    return {"at-random": table(pd.concat([rows.assign(case="All"), rows.sort_values("case")]), ["case"], columns)}


def _scores(workspace: Workspace, seed: int) -> dict[str, Any]:
    """Each algorithm's mean rate over the last fifth, and the reference. They are kept, so that the study resumes."""
    path, scenario = workspace.folder / "at-random" / f"{seed}.json", random_scenario(seed)
    if not path.exists():
        problem, scores = scenario["problem"], {}
        for name in (*_RIVALS, _OURS):
            result = backhaul.run(scenario, overrides={"algorithm.name": name, "problem.reference": name == _OURS})
            scores[name] = result.curve.sum_rate[result.curve.time_s >= 0.8 * result.curve.time_s.max()].mean()
        is_crowded = problem["users"] > problem["antennas"] * scenario["topology"]["nodes"]
        case = "More users than antennas" if is_crowded else "An antenna for each user"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(scores | {"reference": result.summary["reference_sum_rate"], "case": case}))
    return dict(json.loads(path.read_text()))


def _worst_and_median(shares: pd.Series) -> str:
    return f"{100 * shares.min():.1f} / {100 * shares.median():.1f}"


def hunted(workspace: Workspace) -> dict[str, str]:
    """The target is one that nothing misses, so all trials go into the search for the worst."""
    result = backhaul.hunt(
        {"algorithm.name": _OURS, "problem": _HUNTED, "log.interval": "50ms"},
        target=f"1% of the best of {', '.join(_RIVALS)}",
        search=_RANGES,
        trials=3 if workspace.quick else 300,
        out=workspace.folder / "hunted",
        workers=workspace.workers,
    )
    worst = result.hunts[0]["worst"]
    keys = ", ".join(f"`{key} = {value}`" for key, value in worst["keys"].items())
    cells = [
        keys,
        str(len(worst["events"])),
        f"{worst['score']:.3g}",
        f"{worst['against_score']:.3g}, `{worst['against']}`",
    ]
    return {"hunted": f"| Worst case | Events | `{_OURS}` | Best rival |\n{'| --- ' * 4}|\n| {' | '.join(cells)} |"}
