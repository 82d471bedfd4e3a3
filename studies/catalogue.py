"""The studies by name. Each returns its tables, keyed by their markers in the page."""

from collections.abc import Callable

from studies.controls import deadline, equal_averaging
from studies.frontier import frontier
from studies.hard_cases import hard_cases, hard_causes, hard_cell_free, parts
from studies.kernel_queue import kernel_queue
from studies.league import league
from studies.live import live_hosts, live_loopback
from studies.moving import break_even, phase
from studies.munich import munich
from studies.paper import paper
from studies.predictors import predictors
from studies.queueing import queueing
from studies.random_scenarios import at_random, hunted
from studies.realism import realism
from studies.remedy import remedy, remedy_grid
from studies.rivals import cell_free, order, users
from studies.shapes import shapes
from studies.soundness import clocks, faults, loss_helps
from studies.tools import Workspace, paired, rate, share, table, to_target, where
from studies.validation import validation

_BOTH = {name: where({"algorithm.name": name}) for name in ("consensus-sca", "robust-sca")}
_COSTS = {
    "Time to target (ms)": to_target("time_to_target_s", 1e3),
    "Traffic to target (MB)": to_target("bytes_to_target", 1e-6),
}
# The tables' words for values as a sweep writes them.
_BURSTS = {
    "loss=0% loss_burst=0": "No loss",
    "loss_burst=0": "Independent losses",
    "loss_burst=10": "Bursts of 10 messages",
    "loss_burst=50": "Bursts of 50 messages",
}
_FLAPS = {
    "flap_up=100h flap_down=10ms": "Always up",
    "flap_up=40ms flap_down=10ms": "40 ms up, 10 ms down",
    "flap_up=200ms flap_down=50ms": "200 ms up, 50 ms down",
}
_HUBS = {
    "central-circuit transport=backhaul samples=30": "Hub, 30 samples",
    "central-circuit transport=backhaul samples=200": "Hub, 200 samples",
}
_SAMPLES = {
    "csi_error=0": "Exact channels",
    "csi_error=0.2": "δ = 0.2, samples around the true channel",
    "csi_mode=fixed": "δ = 0.2, samples around one wrong estimate",
}


def tolerance(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("delay-loss-topology")
    workspace.publish(workspace.folder / "delay-loss-topology" / "heatmap.png", "study")
    losses = {f"{loss} loss": where({"links.loss": loss}) for loss in dict.fromkeys(rows["links.loss"])}
    return {"tolerance": table(rows[rows["topology.kind"] == "ring"], ["links.delay"], losses)}


def timing(workspace: Workspace) -> dict[str, str]:
    sync, asynchronous = ({"algorithm.timing": name} for name in ("sync", "async"))
    columns = {"async": where(asynchronous), "sync": where(sync), "sync − async": paired(sync, asynchronous)}
    columns["Rounds finished"] = where(sync, lambda rows: f"{rows.steps.mean() / 4:.0f}")
    return {"timing": table(workspace.sweep("sync-or-async"), ["problem.csi_error", "links"], columns)}


def bursts(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("bursty-loss")
    return {"bursts": table(rows.assign(case=rows.links.replace(_BURSTS)), ["case"], _BOTH)}


def changes(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("changing-neighbours")
    return {"changes": table(rows.assign(case=rows.topology.replace(_FLAPS)), ["case", "stations.detection"], _BOTH)}


def central(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("central-or-distributed")
    rows = rows.assign(design=rows.algorithm.replace(_HUBS))
    return {"central": table(rows, ["links", "design"], {"Sum rate": rate} | _COSTS)}


def baselines(workspace: Workspace) -> dict[str, str]:
    fitted = [
        {"name": name} | refit for name in ("central-flat", "central-lorentzian") for refit in ({}, {"refit": True})
    ]
    designs = [{"name": "central-circuit"}, *fitted, {"name": "random-ris"}, {"name": "no-ris"}]
    rows = workspace.sweep(
        "baselines", {"problem": {"csi_error": 0, "reference": True}}, vary={"algorithm": designs}, seeds=20
    )
    return {"baselines": table(rows, ["algorithm"], {"Sum rate": rate, "Share (%)": share})}


def misprints(workspace: Workspace) -> dict[str, str]:
    keys = {"algorithm": {"timing": "sync", "steps": 200}, "log.interval": "50ms"}
    vary = {
        "problem": [{"csi_error": 0}, {"csi_error": 0.2}, {"csi_mode": "fixed"}],
        "algorithm.as_printed": [False, True],
    }
    columns = {
        "Corrected": where({"algorithm.as_printed": "false"}),
        "As printed": where({"algorithm.as_printed": "true"}),
    }
    rows = workspace.sweep("misprints", keys, vary=vary, seeds=20)
    return {"misprints": table(rows.assign(knowledge=rows.problem.replace(_SAMPLES)), ["knowledge"], columns)}


STUDIES: dict[str, Callable[[Workspace], dict[str, str]]] = {
    study.__name__.replace("_", "-"): study
    for study in (
        validation,
        queueing,
        kernel_queue,
        live_loopback,
        live_hosts,
        frontier,
        deadline,
        tolerance,
        loss_helps,
        shapes,
        clocks,
        faults,
        timing,
        bursts,
        changes,
        predictors,
        remedy,
        league,
        at_random,
        hunted,
        hard_cases,
        hard_cell_free,
        hard_causes,
        parts,
        central,
        order,
        users,
        cell_free,
        break_even,
        phase,
        realism,
        munich,
        baselines,
        misprints,
        paper,
        equal_averaging,
        remedy_grid,
    )
}
