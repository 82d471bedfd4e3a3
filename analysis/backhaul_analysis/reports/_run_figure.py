"""A run's convergence over virtual time."""

import textwrap
from pathlib import Path

import numpy as np

from backhaul_analysis._criteria import title
from backhaul_analysis._rebuild import RunState
from backhaul_analysis.plots._style import COLOURS, is_logarithmic, new_figure, save, time_unit, use_log_scale

_MAX_SHADED_SPELLS = 200
_MAX_PANELS = 8


def panels(run: RunState) -> list[tuple[str, str, bool]]:
    """The curves to show: their names, their labels, and whether the scale is logarithmic."""
    metrics = [metric for metric in run.criteria.metrics if metric.name in run.curve][:_MAX_PANELS]
    if not metrics:
        return [("messages_delivered", "Messages delivered", False), ("messages_dropped", "Messages dropped", False)]
    return [(m.name, title(m), is_logarithmic(m, [np.array(run.curve[m.name], dtype=float)])) for m in metrics]


def draw_convergence(run: RunState, stem: Path) -> Path:
    """Each metric, and the spectral gap if it changed. Spells of disconnection are shaded."""
    end = run.summary["time_s"]
    scale, time_label = time_unit(end)
    times = scale * np.array(run.curve["time_s"])
    changes = len({gap for _, gap in run.gaps}) > 1
    shown, objective = panels(run), run.criteria.objective
    height = 1.0 + 1.6 * max(len(shown), 1.5) + 1.4 * changes
    with new_figure(len(shown) + changes, 1, (6.2, height), sharex=True) as (figure, grid):
        axes = grid[:, 0]
        figure.set_layout_engine(None)  # fixed margins halve the time that every run spends here
        figure.subplots_adjust(left=0.13, right=0.97, bottom=0.46 / height, top=1 - 0.3 / height, hspace=0.12)
        for ax, colour, (name, label, logarithmic) in zip(axes, COLOURS, shown, strict=False):
            values = np.clip(np.array(run.curve[name], dtype=float), -1e200, 1e200)
            ax.plot(times, values, color=colour, marker="o" if len(times) < 20 else None)
            ax.set_ylabel(textwrap.fill(label, 32))
            if logarithmic and (values > 0).any():
                use_log_scale(ax)
        if objective and (reference := run.summary.get(f"reference_{objective.name}")):
            axes[0].axhline(reference, color="black", linestyle="--", linewidth=1, label=run.criteria.reference)
            axes[0].legend(loc="lower right")
        if changes:
            at, gaps = np.transpose([*run.gaps, (end, run.gaps[-1][1])])
            axes[-1].step(scale * at, gaps, where="post", color=COLOURS[2])
            axes[-1].set_ylabel("Spectral gap")
        spells = run.disconnections[:_MAX_SHADED_SPELLS]
        for ax in axes:
            for since, until in spells:
                ax.axvspan(scale * (since or 0), scale * (end if until is None else until), color="0.9", zorder=0)
        shading = "; grey: disconnected" if spells else ""
        axes[0].set_title(f"{run.start['scenario']['algorithm']['name']}{shading}")
        axes[-1].set_xlabel(time_label)
        return save(figure, stem)
