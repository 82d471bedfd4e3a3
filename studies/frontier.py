"""The delay and loss up to which cooperation keeps half of its gain, for users who walk."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backhaul_analysis.reports import COLOURS, MARKERS, new_figure, save
from studies.tools import ROOT, Workspace, first_zero, table, tuned, where

Keys = dict[str, Any]
_SCENARIO = tomllib.loads((ROOT / "examples" / "frontier.toml").read_text("utf-8"))
_SWEEP = _SCENARIO.pop("sweep")
_CYCLE_MS = 1e3 * 299_792_458 / (1.4 * 3.5e9)
_LONG = {"duration": "480ms", "topology.kind": "ring"}
_TRIALS = 40


class _Design(NamedTuple):
    keys: Keys
    delays_ms: tuple[float, ...]  # the first is that of perfect links


_DESIGNS = {
    "robust-sca": _Design({"name": "robust-sca"}, (0.1, 2, 4, 8, 16)),
    "team-mmse": _Design({"name": "team-mmse", "power_rule": "sum-rate"}, (0.1, 3, 6, 12)),
    "central-circuit, hub": _Design(
        {"name": "central-circuit", "transport": "backhaul", "period": "1ms", "iterations": 40}, (0.1, 1, 2, 4)
    ),
    "consensus-sca, tuned": _Design({"name": "consensus-sca"}, (0.1, 0.5, 1, 2)),
}


def frontier(workspace: Workspace) -> dict[str, str]:
    rows = pd.concat(limits(workspace, label) for label in _DESIGNS)
    short, losses = rows[~rows.is_long], list(rows["links.loss"].unique())
    workspace.publish(_figure(short, losses, workspace.folder / "frontier"), "frontier")
    columns = {"Gain (%)": lambda rows: f"{rows.perfect[~rows.is_long].mean():+.0f}"}
    columns |= {f"{loss} loss": where({"links.loss": loss, "is_long": False}, _delay) for loss in losses}
    columns["0% loss, 3 times the run"] = where({"is_long": True}, _delay)
    return {"frontier": table(rows, ["design", "topology.kind"], columns)}


def limits(workspace: Workspace, label: str) -> pd.DataFrame:
    """For each topology, loss and seed: the gain on `perfect` links, and the `limit` in ms at which half is left."""
    keys, delays = _DESIGNS[label]
    scenario = _with(keys)
    if label.endswith("tuned"):
        scenario = _tuned(workspace, keys)
    name, ladder = f"frontier-{keys['name']}", {"links.delay": [f"{delay}ms" for delay in delays]}
    short = workspace.sweep(name, scenario, vary=_SWEEP["vary"] | ladder, seeds=_SWEEP["seeds"])
    long = workspace.sweep(f"{name}-long", scenario, overrides=_LONG, vary=ladder, seeds=_SWEEP["seeds"])
    long = long.assign(**{"topology.kind": "ring", "links.loss": "0%"})
    found = []
    for is_long, rows in ((False, short), (True, long)):
        rows = rows.assign(gain=100 * (rows.steady_sum_rate / rows.seed.map(_floor(workspace, is_long)) - 1))
        for (kind, seed), runs in rows.groupby(["topology.kind", "seed"], sort=False):
            perfect = runs.gain.iloc[0]
            for loss, by_delay in runs.groupby("links.loss", sort=False):
                limit = first_zero(np.array(delays), by_delay.gain.to_numpy() - perfect / 2)
                cell = {"topology.kind": kind, "links.loss": loss, "is_long": is_long, "longest": delays[-1]}
                found.append(cell | {"design": label, "seed": seed, "perfect": perfect, "limit": limit})
    return pd.DataFrame(found)


def _with(algorithm: Keys) -> Keys:
    return _SCENARIO | {"algorithm": _SCENARIO["algorithm"] | algorithm}


def _tuned(workspace: Workspace, algorithm: Keys) -> Keys:
    """On a lossless ring of 0.5 ms."""
    scenario = _with(algorithm) | {"topology.kind": "ring", "links.delay": "0.5ms"}
    return tuned(workspace, f"frontier-tuning-{algorithm['name']}", scenario, _TRIALS)


def _floor(workspace: Workspace, is_long: bool) -> pd.Series:
    local, overrides = _tuned(workspace, {"name": "local-mmse"}), _LONG if is_long else {}
    rows = workspace.sweep(f"frontier-floor{'-long' * is_long}", local, overrides=overrides, seeds=_SWEEP["seeds"])
    return rows.set_index("seed").steady_sum_rate


def _delay(rows: pd.DataFrame) -> str:
    """The median in ms, and in Doppler cycles."""
    if rows.empty:
        return ""
    if (limit := rows.limit.median()) == np.inf:
        return f"over {rows.longest.iloc[0]:g}"
    return f"{limit:.1f} ({limit / _CYCLE_MS:.3f})" if limit else "none"


def _figure(rows: pd.DataFrame, losses: list[str], folder: Path) -> Path:
    percents = [int(loss.rstrip("%")) for loss in losses]
    folder.mkdir(exist_ok=True)
    with new_figure(1, 3, (8.4, 3.4), sharey=True) as (figure, axes):
        for ax, (kind, of_kind) in zip(axes[0], rows.groupby("topology.kind", sort=False), strict=True):
            for index, (label, own) in enumerate(of_kind.groupby("design", sort=False)):
                found = own.pivot(index="seed", columns="links.loss", values="limit")[losses]
                gain = rows.perfect[rows.design == label].mean()
                style = {"color": COLOURS[index], "marker": MARKERS[index], "markersize": 4, "clip_on": False}
                ax.plot(percents, found.median(), label=f"{label}: gains {gain:.0f}%", **style)
                ax.fill_between(percents, found.min(), found.max(), color=COLOURS[index], alpha=0.2, linewidth=0)
            ax.set(title=str(kind).capitalize(), xlabel="Loss (%)", xticks=percents)
        axes[0, 0].set(ylabel="Delay that halves the gain (ms)", ylim=(0, None))
        cycles = axes[0, -1].secondary_yaxis("right", functions=(lambda ms: ms / _CYCLE_MS, lambda n: n * _CYCLE_MS))
        cycles.set_ylabel("Doppler cycles")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return save(figure, folder / "frontier")
