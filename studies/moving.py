"""What is left of the gain over not cooperating when users move, and when the stations' phases wander."""

from typing import Any

import numpy as np
import pandas as pd

from backhaul_analysis import interval
from studies.tools import Workspace, estimate, first_zero, labelled, table, tuned, where

Keys = dict[str, Any]
_DROP = {"model": "cell-free", "estimation": "pilots", "users": 6, "area": "300m", "pilots": 6}
BREAK_EVEN = {"problem": _DROP, "topology.nodes": 9, "duration": "200ms", "log.interval": "50ms"}
_SEEDS, _PHASE_SEEDS, _TRIALS = 6, 4, 12
_SPEEDS = {"problem.speed": ["0.5m/s", "1.4m/s", "4m/s"]}
_DELAYS = {"links.delay": ["0.1ms", "2ms", "5ms", "10ms", "20ms", "40ms"]}
_LOCAL = {"name": "local-mmse", "clusters": False}
_JOINT = {"clusters": False, "power_rule": "sum-rate"}
_TEAM = {"name": "team-mmse"} | _JOINT
_HUB = {"transport": "backhaul"}
_PREDICTING = {
    "robust-sca": {"name": "robust-sca"},
    "team-mmse": _TEAM,
    "central-mmse, hub": {"name": "central-mmse", "period": "1ms"} | _JOINT | _HUB,
}


def break_even(workspace: Workspace) -> dict[str, str]:
    rows = pd.concat(gains(workspace, label) for label in _PREDICTING)
    control = workspace.sweep(
        "break-even-control",
        BREAK_EVEN | {"algorithm": _TEAM | {"averaging": True}},
        vary={"problem.speed": ["1.4m/s"]} | _DELAYS,
        seeds=_SEEDS,
    )
    rows = pd.concat([rows, _over_the_floor(workspace, control).assign(design="team-mmse, no prediction")])
    rows = rows.sort_values("problem.speed_m_s", kind="stable")
    columns = {delay: where({"links.delay": delay}, _gain) for delay in _DELAYS["links.delay"]}
    columns["Break-even (ms)"] = _break_even
    return {"break-even": table(rows, ["problem.speed", "design"], columns), "rebound": rebound(workspace)}


def rebound(workspace: Workspace) -> str:
    """wmmse without prediction. If the channel causes its rise with the delay, that comes at the same cycles."""
    parts, cycles = [], ["0.2", "0.4", "0.65", "0.95", "1.4"]
    for speed in (4, 8):
        doppler = speed * 3.5e9 / 299_792_458
        delays = [f"{1e3 * float(each) / doppler:.1f}ms" for each in cycles]
        keys = {"problem.speed": f"{speed}m/s", "algorithm.name": "wmmse"}
        rows = workspace.sweep(f"rebound-{speed}", BREAK_EVEN, overrides=keys, vary={"links.delay": delays}, seeds=3)
        parts.append(rows.assign(cycles=labelled(rows, "links.delay", cycles), **keys))
    columns = {f"{each} cycles": where({"cycles": each}, _steady) for each in cycles}
    return table(pd.concat(parts), ["problem.speed"], columns)


def _steady(rows: pd.DataFrame) -> str:
    return f"{rows.steady_sum_rate.mean():.1f}"


def gains(workspace: Workspace, label: str) -> pd.DataFrame:
    scenario = BREAK_EVEN | {"algorithm": _PREDICTING[label] | {"prediction": True}}
    rows = workspace.sweep(f"break-even-{_PREDICTING[label]['name']}", scenario, vary=_SPEEDS | _DELAYS, seeds=_SEEDS)
    return _over_the_floor(workspace, rows).assign(design=label)


def _over_the_floor(workspace: Workspace, rows: pd.DataFrame) -> pd.DataFrame:
    """With the `gain` in percent over local-mmse, which predicts and is tuned at walking speed."""
    local = BREAK_EVEN | {"problem": _DROP | {"speed": "1.4m/s"}, "algorithm": _LOCAL | {"prediction": True}}
    local = tuned(workspace, "break-even-tuning", local, _TRIALS)
    floor, pairing = workspace.sweep("break-even-floor", local, vary=_SPEEDS, seeds=_SEEDS), ["problem.speed", "seed"]
    rows = rows.join(floor.set_index(pairing).steady_sum_rate.rename("floor"), on=pairing)
    return rows.assign(gain=100 * (rows.steady_sum_rate / rows.floor - 1))


def _gain(rows: pd.DataFrame) -> str:
    return estimate(rows.gain, 0, "+")


def _break_even(rows: pd.DataFrame) -> str:
    """Where the mean gain is first down to 1%, and in brackets where the ends of its interval are."""
    by_delay = rows.pivot(index="seed", columns="links.delay_s", values="gain")
    delays, (mean, width) = 1e3 * by_delay.columns.to_numpy(), interval(by_delay)
    found = (first_zero(delays, np.asarray(mean + side * width) - 1) for side in (0, -1, 1))
    middle, low, high = (f"over {delays[-1]:g}" if delay == np.inf else f"{delay:.2g}" for delay in found)
    return middle if low == high else f"{middle} ({low} to {high})"


_ANGLES = ["0deg", "2deg", "10deg", "20deg"]
_STILL = {
    "Paper's": {"problem": {"csi_error": 0}, "topology.kind": "ring", "duration": "200ms"},
    "Cell-free": BREAK_EVEN | {"duration": "60ms"},
}
_IN_PHASE = {
    "robust-sca": {"name": "robust-sca"},
    "team-mmse": _TEAM,
    "central-circuit, hub": {"name": "central-circuit", "period": "20ms", "iterations": 200} | _HUB,
    "wmmse": {"name": "wmmse"},
    "admm": {"name": "admm"},
    "consensus-sca": {"name": "consensus-sca"},
}


def phase(workspace: Workspace) -> dict[str, str]:
    parts = []
    for setting, keys in _STILL.items():
        designs = {"local-mmse": _LOCAL} | _IN_PHASE
        if "model" in keys["problem"]:
            del designs["admm"]  # which is wmmse without a RIS
        algorithms = [each | {"averaging": True} for each in designs.values()]
        scenario = keys | {"problem": keys["problem"] | {"phase_time": "1ms"}, "log.interval": "50ms"}
        vary = {"algorithm": algorithms, "problem.phase_error": _ANGLES}
        rows = workspace.sweep(f"phase-{len(parts)}", scenario, vary=vary, seeds=_PHASE_SEEDS)
        rows = rows.assign(setting=setting, design=labelled(rows, "algorithm", designs))
        pairing = ["problem.phase_error", "seed"]
        floor = rows[rows.design == "local-mmse"].set_index(pairing).steady_sum_rate.rename("floor")
        parts.append(rows.join(floor, on=pairing))
    columns = {angle.replace("deg", "°"): where({"problem.phase_error": angle}, _rate_or_gain) for angle in _ANGLES}
    return {"phase": table(pd.concat(parts), ["setting", "design"], columns)}


def _rate_or_gain(rows: pd.DataFrame) -> str:
    if rows.design.iloc[0] == "local-mmse":
        return estimate(rows.floor)
    return estimate(rows.steady_sum_rate - rows.floor, sign="+")
