"""All algorithms side by side, on the paper's setup and on the cell-free model."""

from typing import Any

import pandas as pd

from studies.tools import LINKS, SEEDS, Cell, Workspace, estimate, labelled, rate, share, table, to_target, where

_PILOTS = {"model": "cell-free", "estimation": "pilots"}
_SMALL = {"model": "cell-free", "users": 8, "pilots": 4}
_HUB = {"transport": "backhaul"}
_SUM_RATE = {"power_rule": "sum-rate"}
_RIVALS: dict[str, dict[str, Any]] = {
    "mr": {"name": "mr"},
    "local-mmse": {"name": "local-mmse"},
    "central-mmse, hub": {"name": "central-mmse"} | _HUB | _SUM_RATE,
    "team-mmse": {"name": "team-mmse"} | _SUM_RATE,
    **{
        name + label: {"name": name, "timing": timing}
        for name in ("wmmse", "consensus-sca")
        for label, timing in (("", "async"), (", rounds", "sync"))
    },
    "robust-sca": {"name": "robust-sca"},
    "central-circuit, hub": {"name": "central-circuit"} | _HUB,
}
_LINEAR = ("mr", "local-mmse", "central-mmse", "team-mmse")


def _serving_all(algorithm: dict[str, Any]) -> dict[str, Any]:
    """The optimising algorithms know no clusters, so the linear ones are freed of them too."""
    return algorithm | ({"clusters": False} if algorithm["name"] in _LINEAR else {})


def order(workspace: Workspace) -> dict[str, str]:
    """With exact channels and a perfect mesh."""
    keys = {"problem.csi_error": 0, "log.interval": "100ms"}
    settings: dict[str, dict[str, Any]] = {"The paper's": {}}
    for area in ("400m", "1km", "2km"):
        settings[f"Cell-free, {area}"] = {"problem": _SMALL | {"area": area}, "topology.nodes": 16}
    designs = {name: {"name": name} for name in _LINEAR[:3]}
    designs |= {f"{name}, sum-rate rule": {"name": name} | _SUM_RATE for name in _LINEAR[2:]}
    parts = []
    for index, (setting, model) in enumerate(settings.items()):
        vary: dict[str, Any] = {"algorithm": list(designs.values())}
        rows = workspace.sweep(f"order-{index}", model | keys | {"duration": "3ms"}, vary=vary, seeds=SEEDS)
        parts.append(rows.assign(setting=setting, design=labelled(rows, "algorithm", designs)))
    linear = table(pd.concat(parts), ["setting"], {design: where({"design": design}) for design in designs})
    keys |= {"duration": "1s", "problem.reference": True}
    vary = {"algorithm.name": ["wmmse", "admm"], "algorithm.timing": ["async", "sync"]}
    rows = workspace.sweep("order-optimising", keys, vary=vary, seeds=SEEDS // 2)
    columns = {timing: where({"algorithm.timing": timing}, share) for timing in vary["algorithm.timing"]}
    return {"order": linear, "order-optimising": table(rows, ["algorithm.name"], columns)}


def users(workspace: Workspace) -> dict[str, str]:
    """The users' rates at the book's size, on a perfect mesh."""
    keys = {"problem": _PILOTS, "duration": "4ms", "log.interval": "4ms"}
    workspace.sweep("users", keys, vary={"algorithm.name": list(_LINEAR)}, seeds=SEEDS)
    folder = workspace.folder / "users"
    workspace.publish(folder / "distribution.png", "users")

    def percentile(name: str) -> Cell:
        columns = [name, f"{name}_ci95_low", f"{name}_ci95_high"]
        return lambda rows: "{:.2f} ({:.2f} to {:.2f})".format(*rows[columns].iloc[0])

    def mean(name: str, digits: int) -> Cell:
        return lambda rows: f"{rows[name].item():.{digits}f} ± {rows[f'{name}_ci95'].item():.{digits}f}"

    columns = {
        "Median user": percentile("user_rates_median"),
        "5th percentile": percentile("user_rates_p5"),
        "Jain's index": mean("final_jain_index", 2),
    }
    return {"users": table(pd.read_csv(folder / "comparison.csv"), ["algorithm.name"], columns)}


def cell_free(workspace: Workspace) -> dict[str, str]:
    """Every algorithm with its defaults, but averaging. Without a RIS, admm is wmmse."""
    keys = {
        "problem": _PILOTS | {"users": 8, "area": "400m", "pilots": 4},
        "topology": {"kind": "nearest", "nodes": 16},
        "log.interval": "2ms",
        "sweep.target": "80%",
    }
    algorithms = {label: _serving_all(each | {"averaging": True}) for label, each in _RIVALS.items()}
    vary = {"links": list(LINKS.values()), "algorithm": list(algorithms.values())}
    rows = workspace.sweep("cell-free", keys, vary=vary, seeds=SEEDS // 2)
    rows = rows.assign(design=labelled(rows, "algorithm", algorithms), links=labelled(rows, "links", LINKS))
    columns = {
        "Sum rate": rate,
        "Least rate": lambda rows: estimate(rows.least_rate),
        "Time to target (ms)": to_target("time_to_target_s", 1e3),
        "Traffic to target (MB)": to_target("bytes_to_target", 1e-6),
        "All traffic (MB)": lambda rows: estimate(rows.bytes_sent / 1e6),
    }
    return {"cell-free": table(rows, ["links", "design"], columns)}
