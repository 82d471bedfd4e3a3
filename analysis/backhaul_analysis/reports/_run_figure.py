"""A run's convergence over virtual time."""

from pathlib import Path

import numpy as np

from backhaul_analysis._rebuild import Rebuilt
from backhaul_analysis.reports._style import COLOURS, SCORE_LABELS, new_figure, save, time_unit, use_log_scale

_MAX_SHADED_SPELLS = 200


def panels(run: Rebuilt) -> list[tuple[str, str, bool]]:
    """The curves to show: their names, their labels, and whether the scale is logarithmic."""
    criteria = run.start["criteria"]
    if criteria["score"] not in run.curve:
        return [
            ("messages_delivered", "Messages delivered", False),
            ("messages_dropped", "Messages dropped", False),
        ]
    unit = f" ({criteria['disagreement_unit']})" if criteria.get("disagreement_unit") else ""
    return [
        (criteria["score"], SCORE_LABELS[criteria["score"]], criteria["score"] == "error"),
        ("disagreement", f"Disagreement{unit}", True),
    ]


def draw_convergence(run: Rebuilt, stem: Path) -> Path:
    """The score and the disagreement; the spectral gap too if it changed. Spells of disconnection are shaded."""
    end = run.summary["time_s"]
    scale, time_label = time_unit(end)
    times = scale * np.array(run.curve["time_s"])
    changes = len({gap for _, gap in run.gaps}) > 1
    with new_figure(2 + changes, 1, (6.2, 4.2 + 1.4 * changes), sharex=True) as (figure, grid):
        axes = grid[:, 0]
        figure.set_layout_engine(None)  # fixed margins halve the time that every run spends here
        figure.subplots_adjust(left=0.13, right=0.97, bottom=0.11, top=0.93, hspace=0.12)
        for ax, colour, (name, label, logarithmic) in zip(axes, COLOURS, panels(run), strict=False):
            values = np.clip(np.array(run.curve[name], dtype=float), None, 1e200)
            ax.plot(times, values, color=colour, marker="o" if len(times) < 20 else None)
            ax.set_ylabel(label)
            if logarithmic and (values > 0).any():
                use_log_scale(ax)
        if reference := run.summary.get("reference_sum_rate"):
            axes[0].axhline(
                reference, color="black", linestyle="--", linewidth=1, label="central-circuit, true channel"
            )
            axes[0].legend(loc="lower right")
        if changes:
            at, gaps = np.transpose([*run.gaps, (end, run.gaps[-1][1])])
            axes[2].step(scale * at, gaps, where="post", color=COLOURS[2])
            axes[2].set_ylabel("Spectral gap")
        spells = run.disconnections[:_MAX_SHADED_SPELLS]
        for ax in axes:
            for since, until in spells:
                ax.axvspan(scale * (since or 0), scale * (end if until is None else until), color="0.9", zorder=0)
        shading = "; grey: disconnected" if spells else ""
        axes[0].set_title(f"{run.start['scenario']['algorithm']['name']}: {run.summary['status']}{shading}")
        axes[-1].set_xlabel(time_label)
        return save(figure, stem)
