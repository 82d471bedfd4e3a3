"""Is the asynchronous algorithm sound, and why does a worse network sometimes give a better rate?"""

import pandas as pd

from studies.tools import SEEDS, Cell, Workspace, estimate, paired, rate, share, table, where

_KINDS = ["ring", "star", "mesh"]
_QUIET = {"log.interval": "50ms"}
_EXACT = _QUIET | {"problem.csi_error": 0}
_WITHOUT_LATE_COPIES: dict[str, dict[str, object]] = {
    "No RIS": {"problem.surfaces": 0},
    "Lazy weights": {"topology.weights": "lazy-metropolis"},
}


def _change_from(baseline: pd.DataFrame) -> Cell:
    """In percent of the baseline's rate on the same draw, channel error and graph."""
    keys = ["problem.csi_error", "topology.kind", "seed"]

    def cell(rows: pd.DataFrame) -> str:
        both = rows.merge(baseline, on=keys, suffixes=("", "_baseline"))
        return estimate(100 * (both.sum_rate / both.sum_rate_baseline - 1), sign="+")

    return cell


def clocks(workspace: Workspace) -> dict[str, str]:
    keys = _QUIET | {"algorithm.steps": 300, "duration": "1s"}
    cases = {"problem.csi_error": [0, 0.2], "topology.kind": _KINDS}
    jitters, delays = ["0ms", "0.01ms", "0.2ms", "0.5ms"], ["0.5ms", "1ms", "2ms", "5ms"]

    def sweep(name: str, fixed: dict[str, object], vary: dict[str, list[str]]) -> pd.DataFrame:
        return workspace.sweep(f"clocks-{name}", keys | fixed, vary=cases | vary, seeds=SEEDS)

    rounds = sweep("rounds", {"algorithm.timing": "sync"}, {})
    naive = sweep("naive", {"algorithm.running_sums": False}, {}).assign(case="naive")
    jittered = sweep("jitter", {}, {"stations.compute_jitter": jitters})
    delayed = sweep("delay", {}, {"links.delay": delays})
    from_rounds = _change_from(rounds)
    from_fast = _change_from(jittered[jittered["stations.compute_jitter"] == "0.2ms"])
    columns = {"Rate in rounds": where({"case": "rounds"})}
    columns |= {f"Jitter {jitter}": where({"stations.compute_jitter": jitter}, from_rounds) for jitter in jitters}
    columns["Naive tracker, 0.2ms"] = where({"case": "naive"}, from_rounds)
    noisy_mesh = keys | {"topology.kind": "mesh"}
    controls = {"None": {}, "No jitter": {"stations.compute_jitter": 0}, **_WITHOUT_LATE_COPIES}
    controlled = pd.concat(
        workspace.sweep(
            f"clocks-control-{index}", noisy_mesh | control, vary={"links.delay": ["0.1ms", "1ms"]}, seeds=SEEDS
        ).assign(control=name)
        for index, (name, control) in enumerate(controls.items())
    )
    gain = {"Gain of 1 ms over 0.1 ms": paired({"links.delay": "1ms"}, {"links.delay": "0.1ms"})}
    return {
        "delay-helps": table(controlled, ["control"], gain),
        "clocks": table(pd.concat([rounds.assign(case="rounds"), jittered, naive]), list(cases), columns),
        "added-delay": table(delayed, list(cases), {d: where({"links.delay": d}, from_fast) for d in delays}),
    }


def loss_helps(workspace: Workspace) -> dict[str, str]:
    keys = _EXACT | {"links.delay": "20ms"}
    vary = {"links.loss": ["0%", "50%"], "topology.kind": _KINDS}
    controls = {"None": {}, **_WITHOUT_LATE_COPIES}
    rows = pd.concat(
        workspace.sweep(f"loss-helps-{index}", keys | control, vary=vary, seeds=SEEDS).assign(control=name)
        for index, (name, control) in enumerate(controls.items())
    )
    gain = paired({"links.loss": "50%"}, {"links.loss": "0%"})
    return {"loss-helps": table(rows, ["control"], {kind: where({"topology.kind": kind}, gain) for kind in _KINDS})}


def faults(workspace: Workspace) -> dict[str, str]:
    down = {"at": "150ms", "node": 1, "state": "down"}
    schedules = {
        "None": [],
        "Restart": [down, down | {"at": "155ms", "state": "up"}],
        "Crash": [down],
        "Partition": [{"at": "150ms", "partition": [[0, 1]]}, {"at": "300ms", "repair": True}],
    }
    algorithms = {
        "In rounds": {"timing": "sync"},
        "Asynchronous": {"timing": "async"},
        "Naive tracker": {"running_sums": False},
        "robust-sca": {"name": "robust-sca"},
    }
    keys = _EXACT | {"duration": "1s", "problem.reference": True}
    rows = pd.concat(
        workspace.sweep(
            f"faults-{index}", keys | {"events": events}, vary={"algorithm": list(algorithms.values())}, seeds=SEEDS
        ).assign(fault=name)
        for index, (name, events) in enumerate(schedules.items())
    )
    columns = {
        label: where({"algorithm": typed}, lambda rows: f"{rate(rows)} ({share(rows).split()[0]}%)")
        for label, typed in zip(algorithms, dict.fromkeys(rows.algorithm), strict=True)
    }
    lossy_star = {"algorithm.name": "robust-sca", "topology.kind": "star"}
    star = workspace.sweep("lossy-star", lossy_star, vary={"links.loss": ["0%", "70%"]}, seeds=SEEDS)
    over_time = {
        "Averaged over time": lambda rows: estimate(rows.mean_sum_rate),
        "On the worst draw": lambda rows: f"{rows.mean_sum_rate.min():.1f}",
    }
    return {"faults": table(rows, ["fault"], columns), "lossy-star": table(star, ["links.loss"], over_time)}
