"""All algorithms side by side, on the paper's setup and on the cell-free model."""

from typing import Any

import numpy as np
import pandas as pd

from backhaul_analysis import interval
from studies.tools import LINKS, SEEDS, Cell, Workspace, estimate, labelled, rate, share, table, to_target, where

_PILOTS = {"model": "cell-free", "estimation": "pilots"}
BREAK_EVEN = {"problem": _PILOTS | {"users": 6, "area": "300m", "pilots": 6}, "topology.nodes": 9, "duration": "200ms"}
BREAK_EVEN_SEEDS = 6
_HUB = {"transport": "backhaul"}
_RIVALS: dict[str, dict[str, Any]] = {
    "mr": {"name": "mr"},
    "local-mmse": {"name": "local-mmse"},
    "central-mmse, hub": {"name": "central-mmse"} | _HUB,
    "team-mmse": {"name": "team-mmse"},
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
    small = {"problem": {"model": "cell-free", "users": 8, "area": "400m", "pilots": 4}, "topology.nodes": 16}
    parts = []
    for index, (setting, model) in enumerate({"The paper's": {}, "Cell-free, 16 stations": small}.items()):
        vary = {"algorithm.name": list(_LINEAR)}
        rows = workspace.sweep(f"order-{index}", model | keys | {"duration": "10ms"}, vary=vary, seeds=SEEDS)
        parts.append(rows.assign(setting=setting))
    linear = table(pd.concat(parts), ["setting"], {name: where({"algorithm.name": name}) for name in _LINEAR})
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
        "Sum rate": mean("mean", 0),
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


def break_even(workspace: Workspace) -> dict[str, str]:
    """Each algorithm's gain over local-mmse, by the rate averaged over the run."""
    speeds = {"problem.speed": ["0.5m/s", "1.4m/s", "4m/s"]}
    delays = {"links.delay": ["0.1ms", "1ms", "2ms", "5ms", "10ms", "20ms"]}
    local = BREAK_EVEN | {"algorithm": _serving_all(_RIVALS["local-mmse"])}
    floor = workspace.sweep("break-even-floor", local, vary=speeds, seeds=BREAK_EVEN_SEEDS)
    algorithms = {
        name: _serving_all(_RIVALS[name]) for name in ("central-mmse, hub", "team-mmse", "wmmse", "robust-sca")
    }
    algorithms["central-mmse, hub"] |= {"period": "1ms"}
    vary = speeds | {"algorithm": list(algorithms.values())} | delays
    rows = workspace.sweep("break-even", BREAK_EVEN, vary=vary, seeds=BREAK_EVEN_SEEDS)
    pairing = ["problem.speed", "seed"]
    rows = rows.join(floor.set_index(pairing).mean_sum_rate.rename("floor"), on=pairing)
    rows = rows.assign(design=labelled(rows, "algorithm", algorithms), gain=100 * (rows.mean_sum_rate / rows.floor - 1))
    columns = {
        delay: where({"links.delay": delay}, lambda rows: estimate(rows.gain, 0, "+"))
        for delay in delays["links.delay"]
    }
    return {"break-even": table(rows, ["problem.speed", "design"], columns | {"Break-even (ms)": _break_even})}


def _break_even(rows: pd.DataFrame) -> str:
    """Where the mean gain first turns negative, and in brackets where the ends of its interval do."""
    gains = rows.pivot(index="seed", columns="links.delay_s", values="gain")
    mean, width = interval(gains)
    middle, low, high = (_first_zero(1e3 * gains.columns.to_numpy(), mean + side * width) for side in (0, -1, 1))
    return middle if low == high else f"{middle} ({low} to {high})"


def _first_zero(delays: Any, gains: Any) -> str:
    if (gains > 0).all():
        return f"over {delays[-1]:g}"
    if (after := int(np.argmax(gains <= 0))) == 0:
        return "0"
    return f"{np.interp(0, gains[[after, after - 1]], delays[[after, after - 1]]):.1f}"
