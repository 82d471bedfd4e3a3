"""The paper's figure: the sum rate against each station's power."""

import numpy as np

from backhaul_analysis import interval
from backhaul_analysis.reports import COLOURS, MARKERS, new_figure, save
from studies.tools import Workspace, table, where

_DISTRIBUTED = {
    "consensus-sca timing=sync steps=200": "Proposed",
    "consensus-sca timing=sync steps=200 cooperation=false": "No cooperation",
    "robust-sca steps=200": "robust-sca",
}
_CENTRALISED = {
    "central-flat": "Centralized FF",
    "central-lorentzian": "Centralized Lorentzian",
    "central-circuit": "central-circuit",
}
_PANELS = {"": "Centralised designs see one sample", " samples=200": "Every design sees 200 samples"}


def paper(workspace: Workspace) -> dict[str, str]:
    rows = workspace.sweep("paper")
    powers = list(dict.fromkeys(rows["problem.power"]))
    dbm = 10 * np.log10(rows["problem.power_w"].unique()) + 30
    with new_figure(1, 2, (8.4, 4), sharey=True) as (figure, axes):
        for ax, (suffix, title) in zip(axes[0], _PANELS.items(), strict=True):
            lines = _DISTRIBUTED | {name + suffix: label for name, label in _CENTRALISED.items()}
            for index, (name, label) in enumerate(lines.items()):
                own = rows[rows.algorithm == name].pivot(index="seed", columns="problem.power", values="sum_rate")
                style = {"color": COLOURS[index], "marker": MARKERS[index], "markersize": 5, "markerfacecolor": "none"}
                ax.errorbar(
                    dbm, *interval(own[powers]), label=label, linestyle="-" if name in _DISTRIBUTED else "--", **style
                )
            ax.set(title=title, xlabel="Power of each station (dBm)", xticks=dbm)
        axes[0, 0].set_ylabel("Sum rate (bit/s/Hz)")
        axes[0, 0].legend()
        workspace.publish(save(figure, workspace.folder / "paper" / "sum-rate-against-power"), "paper")
    return {"paper": table(rows, ["algorithm"], {power: where({"problem.power": power}) for power in powers})}
