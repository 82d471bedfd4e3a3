"""The algorithms on channels traced in Munich. There is one layout, so the seeds vary only links and clocks."""

import runpy
from typing import Any

import pandas as pd

import backhaul
from studies.tools import ROOT, Workspace, estimate, table, where

_SEEDS = 4
_DISTRIBUTED = ("mr", "local-mmse", "team-mmse", "wmmse", "admm", "consensus-sca", "robust-sca")
_HUBS = ("central-mmse", "central-circuit")
_RULES = {name: {"power_rule": "sum-rate"} for name in ("team-mmse", "central-mmse")}
_AGAIN = {"central-mmse": {"period": "10ms"}, "central-circuit": {"period": "10ms", "iterations": 25}}


def munich(workspace: Workspace) -> dict[str, str]:
    example = runpy.run_path(str(ROOT / "examples" / "munich.py"))
    try:
        still, walking = example["channel_files"](workspace.folder / "munich")
    except ModuleNotFoundError:
        print(f"Skipped munich. {example['NEEDS']}")
        return {}
    scenario, links = example["SCENARIO"], dict(zip(("perfect", "slow"), example["LINKS"], strict=True))

    def compare(users: str, keys: dict[str, Any], hub_keys: dict[str, Any], score: str) -> pd.DataFrame:
        algorithms = [{"name": name} for name in _DISTRIBUTED]
        algorithms += [{"name": name, "transport": "backhaul"} | hub_keys.get(name, {}) for name in _HUBS]
        algorithms = [each | _RULES.get(each["name"], {}) for each in algorithms]
        vary = {"algorithm": algorithms, "links": list(links.values())}
        rows = workspace.sweep(f"munich-{users.lower()}", scenario | keys, vary=vary, seeds=_SEEDS)
        headings = {given: f"{users}, {name}" for given, name in zip(rows.links.unique(), links, strict=True)}
        return rows.assign(
            algorithm=rows.algorithm.str.split().str[0], case=rows.links.map(headings), score=rows[score]
        )

    rows = pd.concat(
        [
            compare("Still", {"problem.channels": still, "log.interval": "20ms"}, {}, "sum_rate"),
            compare("Walking", {"problem.channels": walking}, _AGAIN, "mean_sum_rate"),
        ]
    )
    columns = {case: where({"case": case}, lambda rows: estimate(rows.score)) for case in rows.case.unique()}
    return {
        "munich": table(rows, ["algorithm"], columns),
        "munich-surface": _surface(scenario | {"problem.channels": still}),
    }


def _surface(scenario: dict[str, Any]) -> str:
    """What the surface adds to a centralised design. Nothing in these runs is random."""
    lines = ["| `algorithm` | Sum rate | The user whom the surface faces |", "| --- | --- | --- |"]
    for name in ("no-ris", "central-circuit"):
        result = backhaul.run(scenario | {"algorithm.name": name})
        lines.append(f"| {name} | {result.summary['sum_rate']:.2f} | {result.solution['user_rates'][-1]:.2f} |")
    return "\n".join(lines)
