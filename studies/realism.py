"""What is left of the gains on the paper's setup, with pilots and with a RIS that is a real device."""

from typing import Any

import pandas as pd

from studies.tools import LINKS, SEEDS, Workspace, labelled, paired, table, where

_PILOTS = {"problem.estimation": "pilots"}
_DEVICE = {"problem.ris_bits": 2, "problem.ris_control": "nearest"}
_SETTINGS: dict[str, dict[str, Any]] = {
    "As in the paper": {},
    "Pilots": _PILOTS,
    "2 bits": _DEVICE,
    "Both": _PILOTS | _DEVICE,
}
_AVERAGING = {"averaging": True}
_DESIGNS: dict[str, dict[str, dict[str, Any]]] = {
    "perfect": {
        "The paper's": {"name": "consensus-sca", "timing": "sync"},
        "The same, no cooperation": {"name": "consensus-sca", "timing": "sync", "cooperation": False},
        "central-flat, one sample": {"name": "central-flat"},
        "local-mmse": {"name": "local-mmse"} | _AVERAGING,
        "no-ris": {"name": "no-ris", "period": "290ms"} | _AVERAGING,
        "central-circuit": {"name": "central-circuit", "period": "290ms"} | _AVERAGING,
    },
    "slow": {
        "consensus-sca, slow": {"name": "consensus-sca"} | _AVERAGING,
        "wmmse, slow": {"name": "wmmse"} | _AVERAGING,
        "admm, slow": {"name": "admm"} | _AVERAGING,
        "robust-sca, slow": {"name": "robust-sca"},
    },
}
_GAINS = {
    "The paper's over no cooperation": ("The paper's", "The same, no cooperation"),
    "The paper's over central-flat": ("The paper's", "central-flat, one sample"),
    "The paper's over no-ris": ("The paper's", "no-ris"),
    "robust-sca over consensus-sca": ("robust-sca, slow", "consensus-sca, slow"),
    "robust-sca over admm": ("robust-sca, slow", "admm, slow"),
    "robust-sca over wmmse": ("robust-sca, slow", "wmmse, slow"),
}


def realism(workspace: Workspace) -> dict[str, str]:
    parts = []
    for index, (setting, keys) in enumerate(_SETTINGS.items()):
        for links, designs in _DESIGNS.items():
            scenario = keys | {"topology.kind": "ring", "links": LINKS[links], "log.interval": "100ms"}
            vary = {"algorithm": list(designs.values())}
            rows = workspace.sweep(f"realism-{index}-{links}", scenario, vary=vary, seeds=SEEDS // 2)
            parts.append(rows.assign(setting=setting, design=labelled(rows, "algorithm", designs)))
    rows = pd.concat(parts)
    gains = pd.concat(
        rows[rows.design == design].assign(gain=name, side=side)
        for name, pair in _GAINS.items()
        for side, design in zip(("more", "less"), pair, strict=True)
    )
    difference = paired({"side": "more"}, {"side": "less"})
    return {
        "realism": table(rows, ["design"], {name: where({"setting": name}) for name in _SETTINGS}),
        "realism-gains": table(gains, ["gain"], {name: where({"setting": name}, difference) for name in _SETTINGS}),
    }
