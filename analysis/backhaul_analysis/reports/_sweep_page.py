"""The report of a sweep. It adapts to whichever keys were varied."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from backhaul_analysis._criteria import title
from backhaul_analysis._files import write_csv
from backhaul_analysis._statistics import censored_median, interval
from backhaul_analysis._sweep_folder import Run, Sweep
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._run_table import Point, RunTable
from backhaul_analysis.reports._sweep_figures import draw_curves, draw_heat_maps, draw_trends, value_label

_MAX_ROWS = 500
_COSTS = {
    "time_to_target_s": ("Time (ms)", 1e3),
    "steps_to_target": ("Steps", 1),
    "bytes_to_target": ("MB", 1e-6),
}


def write_sweep_report(sweep: Sweep, folder: Path) -> Path:
    grid = RunTable(sweep)
    statuses = Counter(run.summary["status"] for run in sweep.runs)
    counts = ", ".join(f"{count:,} {status}" for status, count in sorted(statuses.items()))
    parts = [html.tag("p", f"{len(sweep.manifest['cells']):,} cells × {len(sweep.manifest['seeds'])} seeds: {counts}.")]
    if len(versions := Counter(filter(None, _column(sweep.runs, "backhaul_version")))) > 1:
        made = ", ".join(f"{count:,} by {version}" for version, count in sorted(versions.items()))
        parts.append(html.tag("p", f"The runs were made by different versions of backhaul: {made}."))
    has_values = any(grid.value(run) is not None for run in sweep.runs)
    for heading, name, draw, applies in (
        ("Heat maps", "heatmap", draw_heat_maps, len(grid.plotted) > 1),
        ("Final values", "trends", draw_trends, bool(grid.axes)),
        ("Convergence", "curves", draw_curves, grid.objective is not None),
    ):
        if applies and has_values:
            parts += [html.tag("h2", heading), html.image(*draw(grid, folder / name))]
        else:  # a figure of an earlier grid would mislead
            for extension in ("png", "pdf"):
                (folder / f"{name}.{extension}").unlink(missing_ok=True)
    rows = _comparison(grid)
    write_csv(folder / "comparison.csv", rows)
    parts += [html.tag("h2", "Comparison"), html.tag("p", _method(sweep, grid, len(rows))), _table(grid, rows)]
    for heading, runs in (
        ("Runs without a result", [run for run in sweep.runs if run.failed]),
        ("Runs that are not applicable", [run for run in sweep.runs if not run.applies]),
    ):
        columns = ["row", *grid.axes, "seed", "status", "reason"]
        listed = ([run.row.get(column) for column in columns] for run in runs[:_MAX_ROWS])
        parts += [html.tag("h2", f"{heading} ({len(runs)})"), html.table(columns, listed)] if runs else []
    heading = "Sweep of " + " × ".join(grid.axes) if grid.axes else "Sweep of seeds"
    return html.write_page(folder / "report.html", heading, [*parts, html.scenario(sweep.manifest["base"])])


def _baseline(grid: RunTable) -> Point:
    if grid.compared is None:
        return {}
    values = grid.axes[grid.compared]
    return {grid.compared: next((value for value in values if "mesh" in value), values[0])}


def _comparison(grid: RunTable) -> list[dict[str, Any]]:
    """A row for each cell. Differences pair each run with the baseline's run on the same seed."""
    rows = []
    for point in grid.points(*grid.others(grid.compared), grid.compared):
        runs, base = grid.runs(point), grid.runs(point | _baseline(grid))
        if not runs:
            continue
        comparable = bool(base) and runs is not base and runs[0].cell["metrics"][:1] == base[0].cell["metrics"][:1]
        pairs = [] if not comparable else list(zip(runs, base, strict=True))
        row: dict[str, Any] = {**point, "runs": len(runs), "failed": grid.failures(point)}
        row |= _estimate("mean", [grid.value(run) for run in runs])
        row |= _estimate("difference", [_minus(grid.value(a), grid.value(b)) for a, b in pairs])
        row |= _estimate("share_of_reference", _column(runs, "share_of_reference"))
        for metric in grid.metrics[:1]:
            row |= _estimate(f"mean_{metric.name}", _column(runs, f"mean_{metric.name}"))
        for metric in grid.metrics[1:]:
            row |= _estimate(f"final_{metric.name}", _column([run for run in runs if not run.failed], metric.name))
        row["reached_target"] = sum(map(bool, _column(runs, "reached_target")))
        for cost in _COSTS:
            row[f"median_{cost}"] = censored_median(_column(runs, cost))
            differences = [_minus(a.row.get(cost), b.row.get(cost)) for a, b in pairs]
            row |= _estimate(f"difference_{cost}", [] if None in differences else differences)
        rows.append(row)
    return rows


def _column(runs: list[Run], name: str) -> list[Any]:
    return [run.row.get(name) for run in runs]


def _minus(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b


def _estimate(name: str, samples: list[float | None]) -> dict[str, float | None]:
    mean, width = interval([sample for sample in samples if sample is not None])
    return {
        name: float(mean) if np.isfinite(mean) else None,
        f"{name}_ci95": float(width) if np.isfinite(width) else None,
    }


def _table(grid: RunTable, rows: list[dict[str, Any]]) -> str:
    def estimates(name: str, factor: float = 1, sign: str = "") -> list[str | None]:
        pairs = ((row[name], row[f"{name}_ci95"] or 0) for row in rows)
        return [None if mean is None else _with_interval(factor * mean, factor * width, sign) for mean, width in pairs]

    rows = rows[:_MAX_ROWS]
    columns: dict[str, list[Any]] = {key: [row[key] for row in rows] for key in rows[0] if key in grid.axes}
    columns[value_label(grid)] = estimates("mean")
    columns["Δ"] = estimates("difference", sign="+")
    columns["Of reference (%)"] = estimates("share_of_reference", 100)
    columns |= {title(metric): estimates(f"final_{metric.name}") for metric in grid.metrics[1:]}
    columns["Failed"] = [row["failed"] or None for row in rows]
    if grid.objective:
        columns["Reached"] = [f"{row['reached_target']} of {row['runs']}" for row in rows]
        for cost, (label, factor) in _COSTS.items():
            medians = (row[f"median_{cost}"] for row in rows)
            columns[label] = ["never" if median is None else _with_interval(factor * median) for median in medians]
            if label != "Steps":
                columns[f"Δ {label}"] = estimates(f"difference_{cost}", factor, "+")
    filled = {label: cells for label, cells in columns.items() if any(cell is not None for cell in cells)}
    return html.table(list(filled), zip(*filled.values(), strict=True))


def _with_interval(mean: float, width: float = 0, sign: str = "") -> str:
    """Both to the interval's second digit, or to the mean's third if that is coarser."""
    scale = max(10 * width, abs(mean)) or 1
    if not 1e-3 < scale < 1e9:
        return f"{mean:{sign}.2g}" + (f" ± {width:.2g}" if width else "")
    decimals = max(0, 2 - math.floor(math.log10(scale)))
    return f"{mean:{sign},.{decimals}f}" + (f" ± {width:,.{decimals}f}" if width else "")


def _method(sweep: Sweep, grid: RunTable, rows: int) -> str:
    rule, text = sweep.manifest["target"], "Means over seeds, with 95% intervals. "
    if grid.compared:
        text += f"Δ is the paired difference from {_baseline(grid)[grid.compared]}, seed by seed. "
    if objective := grid.objective:
        best = "the best final value among the cells compared, seed by seed"
        if "value" in rule:
            target = f"{rule['value']:g}"
        elif objective.goal is not None:
            target = "the problem's goal"
        elif objective.better == "higher" and all((run.final or 0) >= 0 for run in sweep.runs):
            target = f"{rule['share']:.0%} of {best}"
        else:
            target = f"{rule['share']:.0%} of the way from the start to {best}"
        text += f"The target is {target}. Time, steps and bytes count up to the point from which a run "
        text += "stays there. They are medians over all runs, and read “never” when half or more miss the target. "
        text += "Their Δ is given only where every run on both sides reaches it. "
    return text + (f"The first {_MAX_ROWS} rows are shown; comparison.csv has all." if rows > _MAX_ROWS else "")
