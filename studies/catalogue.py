"""The studies by name. Each returns its tables, keyed by their markers in the page."""

from collections.abc import Callable

from studies.controls import crowds, deadline, equal_averaging, prediction, sizes, tuning
from studies.frontier import frontier
from studies.hard_cases import hard_cases, hard_causes, hard_cell_free, parts
from studies.munich import munich
from studies.paper import paper
from studies.realism import realism
from studies.remedy import remedy, remedy_grid
from studies.rivals import break_even, league, order, users
from studies.soundness import clocks, faults, surprises
from studies.tools import Workspace, estimate, paired, rate, share, table, to_target, where
from studies.validation import validation

_BOTH = {name: where({"algorithm.name": name}) for name in ("consensus-sca", "robust-sca")}
_COSTS = {
    "Time to target (ms)": to_target("time_to_target_s", 1e3),
    "Traffic to target (MB)": to_target("bytes_to_target", 1e-6),
}


def topologies(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("delay-loss-topology")
    workspace.publish(workspace.folder / "delay-loss-topology" / "heatmap.png", "study")
    losses = {f"{loss} loss": where({"links.loss": loss}) for loss in dict.fromkeys(rows["links.loss"])}
    corners = rows[(rows["links.delay"] + rows["links.loss"]).isin(["0.1ms0%", "1ms10%", "5ms0%", "5ms30%"])]
    pairing = ["links.delay", "links.loss", "seed"]
    mesh = corners[corners["topology.kind"] == "mesh"].set_index(pairing).sum_rate
    corners = corners.join(mesh.rename("mesh_rate"), on=pairing)
    columns = {"Sum rate": rate, "Against the mesh": lambda rows: estimate(rows.sum_rate - rows.mesh_rate, sign="+")}
    return {
        "tolerance": table(rows[rows["topology.kind"] == "ring"], ["links.delay"], losses),
        "topologies": table(corners, ["links.delay", "links.loss", "topology.kind"], columns | _COSTS),
    }


def timing(workspace: Workspace) -> dict[str, str]:
    sync, asynchronous = ({"algorithm.timing": name} for name in ("sync", "async"))
    columns = {"async": where(asynchronous), "sync": where(sync), "sync − async": paired(sync, asynchronous)}
    columns["Rounds"] = where(sync, lambda rows: f"{rows.steps.mean() / 4:.0f}")
    return {"timing": table(workspace.sweep("sync-or-async"), ["problem.csi_error", "links"], columns)}


def bursts(workspace: Workspace) -> dict[str, str]:
    return {"bursts": table(workspace.sweep("bursty-loss"), ["links"], _BOTH)}


def changes(workspace: Workspace) -> dict[str, str]:
    return {"changes": table(workspace.sweep("changing-neighbours"), ["topology", "stations.detection"], _BOTH)}


def central(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("central-or-distributed")
    return {"central": table(rows, ["links", "algorithm"], {"Sum rate": rate} | _COSTS)}


def walking(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("walking")
    columns = {
        name.split()[0]: where({"algorithm": name}, lambda rows: estimate(rows.mean_sum_rate))
        for name in dict.fromkeys(rows.algorithm)
    }
    return {"walking": table(rows, ["problem.speed", "links.delay"], columns)}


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
    return {"misprints": table(workspace.sweep("misprints", keys, vary=vary, seeds=20), ["problem"], columns)}


STUDIES: dict[str, Callable[[Workspace], dict[str, str]]] = {
    study.__name__.replace("_", "-"): study
    for study in (
        validation,
        frontier,
        deadline,
        topologies,
        surprises,
        sizes,
        clocks,
        faults,
        timing,
        bursts,
        changes,
        remedy,
        tuning,
        crowds,
        hard_cases,
        hard_cell_free,
        hard_causes,
        parts,
        central,
        walking,
        order,
        users,
        league,
        break_even,
        prediction,
        realism,
        munich,
        baselines,
        misprints,
        paper,
        equal_averaging,
        remedy_grid,
    )
}
