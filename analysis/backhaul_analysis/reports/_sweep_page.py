"""The report of a sweep. It adapts to whichever keys were varied."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from backhaul_analysis._criteria import Metric, title
from backhaul_analysis._files import write_csv
from backhaul_analysis._statistics import censored_median
from backhaul_analysis._sweep_folder import Run, Sweep
from backhaul_analysis.plots._keys import Point
from backhaul_analysis.plots._measures import LEAST_SEEDS, pooled, quantile_measures
from backhaul_analysis.plots._run_table import RunTable
from backhaul_analysis.reports import _html as html
from backhaul_analysis.reports._comparison import rival_keys, usual_baseline
from backhaul_analysis.reports._estimates import Estimate, number
from backhaul_analysis.reports._named_sites import names_in
from backhaul_analysis.reports._sweep_answer import answer
from backhaul_analysis.reports._sweep_figures import (
    draw_curves,
    draw_distribution,
    draw_heat_maps,
    draw_trends,
    value_label,
)

_MAX_ROWS = 500
_MAX_SETTINGS = 9  # more are folded away
_COSTS = {
    "time_to_target_s": ("Time (ms)", 1e3),
    "steps_to_target": ("Steps", 1),
    "bytes_to_target": ("MB", 1e-6),
}


def write_sweep_report(sweep: Sweep, folder: Path) -> Path:
    """Write `report.html`, its figures and `comparison.csv` into the folder, and return the page's path."""
    grid = RunTable(sweep)
    statuses = Counter(run.summary["status"] for run in sweep.runs)
    counts = ", ".join(f"{count:,} {status}" for status, count in sorted(statuses.items()))
    parts = [
        _lead(grid),
        html.tag("p", f"{len(sweep.manifest['cells']):,} cells × {len(sweep.manifest['seeds'])} seeds: {counts}."),
    ]
    parts += _tuned_settings(sweep)
    if len(versions := Counter(filter(None, _column(sweep.runs, "backhaul_version")))) > 1:
        made = ", ".join(f"{count:,} by {version}" for version, count in sorted(versions.items()))
        parts.append(html.tag("p", f"The runs were made by different versions of backhaul: {made}."))
    has_values = any(grid.value(run) is not None for run in sweep.runs)
    for heading, name, draw, applies in (
        ("Heat maps", "heatmap", draw_heat_maps, len(grid.plotted) > 1),
        ("Scores", "trends", draw_trends, bool(grid.axes)),
        ("Convergence", "curves", draw_curves, grid.objective is not None),
        ("Distribution", "distribution", draw_distribution, bool(grid.lists)),
    ):
        if applies and has_values:
            png, extras = draw(grid, folder / name)
            parts += [html.tag("h2", heading), html.image(png.read_bytes(), *extras)]
        else:  # a figure of an earlier grid would mislead
            for extension in ("png", "pdf"):
                (folder / f"{name}.{extension}").unlink(missing_ok=True)
    rows = _comparison(grid)
    write_csv(folder / "comparison.csv", [_flat(row) for row in rows])
    parts += [html.tag("h2", "Comparison"), html.tag("p", _method(sweep, grid, len(rows))), _table(grid, rows)]
    parts += [*_troubled_runs(sweep, grid), html.scenario(sweep.manifest["base"])]
    parts.append(html.table_scripts(names_in(run.summary for run in sweep.runs), numbered=False))
    heading = "Sweep of " + " × ".join(grid.axes) if grid.axes else "Sweep of seeds"
    return html.write_page(folder / "report.html", heading, parts)


def _tuned_settings(sweep: Sweep) -> list[str]:
    """A tuning's cells differ in more than their varied values."""
    if "tuned" not in sweep.manifest:
        return []
    axes, cells = list(sweep.manifest["axes"]), [cell for cell in sweep.manifest["cells"] if "trials" in cell]
    rows = [[*(cell["typed"][key] for key in axes), cell["trials"], cell.get("tuned")] for cell in cells[:_MAX_ROWS]]
    table = html.table([*axes, "Trials", "Best values"], rows)
    return [html.folded("These settings were tuned, on other seeds than those shown here", table)]


def _lead(grid: RunTable) -> str:
    findings, method = answer(grid)
    parts = []
    for headline, sentences in findings:
        listed = html.bullets(sentences[:_MAX_ROWS])
        if len(sentences) > _MAX_SETTINGS:
            listed = html.folded("Each setting" if len(sentences) <= _MAX_ROWS else f"The first {_MAX_ROWS}", listed)
        parts += [html.headline(headline), listed]
    return html.lead([*parts, method and html.hint(method)], alarm=any(run.failed for run in grid.sweep.runs))


def _troubled_runs(sweep: Sweep, grid: RunTable) -> list[str]:
    finished = (run for run in sweep.runs if run.applies and not run.failed)
    poor = [run for run in finished if run.row.get("causes") or run.summary["status"] != "converged"]
    parts = []
    for name, heading, runs in (
        ("poor", "Runs that did badly", poor),
        ("failed", "Runs without a result", [run for run in sweep.runs if run.failed]),
        ("inapplicable", "Runs that are not applicable", [run for run in sweep.runs if not run.applies]),
    ):
        if not runs:
            continue
        words = ["status", *(["causes"] if any(_column(runs, "causes")) else []), "reason"]
        listed = (
            [*(_axis_cell(grid, key, run.cell["typed"][key]) for key in grid.axes), run.seed, run.row["row"]]
            + [run.row.get(column) or None for column in words]
            for run in runs[:_MAX_ROWS]
        )
        parts.append(html.tag("h2", f"{heading} ({len(runs)})"))
        if len(runs) > _MAX_ROWS:
            parts.append(html.hint(f"The first {_MAX_ROWS} are shown; results.csv has all."))
        parts.append(html.sortable_table(name, [*grid.axes, "seed", "row", *words], listed, len(grid.axes)))
    return parts


def _axis_cell(grid: RunTable, key: str, value: str) -> html.Ranked | str:
    """A quantity sorts by its size, whatever unit it was typed in."""
    return html.Ranked(value, grid.axes[key].index(value)) if key in grid.plotted else value


def _baseline(grid: RunTable) -> Point:
    return {key: usual_baseline(grid, key) for key in rival_keys(grid)[:1]}


def _comparison(grid: RunTable) -> list[dict[str, Any]]:
    """A row for each cell. Differences pair each run with the baseline's run on the same seed."""
    rows, baseline = [], _baseline(grid)
    for point in grid.points(*grid.others(*baseline), *baseline):
        runs, base = grid.runs(point), grid.runs(point | baseline)
        if not runs:
            continue
        comparable = bool(base) and runs is not base and runs[0].cell["metrics"][:1] == base[0].cell["metrics"][:1]
        pairs = [] if not comparable else list(zip(runs, base, strict=True))
        row: dict[str, Any] = {**point, "runs": len(runs), "failed": grid.failures(point)}
        row |= {"score": grid.score and grid.score.name, "against": next(iter(baseline.values()), None)}
        row["mean"] = Estimate.of([grid.value(run) for run in runs])
        row["difference"] = Estimate.of([_minus(grid.value(a), grid.value(b)) for a, b in pairs])
        row["share_of_reference"] = Estimate.of(_column(runs, "share_of_reference"))
        for metric in grid.metrics[:1]:
            row[f"mean_{metric.name}"] = Estimate.of(_column(runs, f"mean_{metric.name}"))
        for metric in _unscored_metrics(grid):
            row[f"final_{metric.name}"] = Estimate.of(_column([run for run in runs if not run.failed], metric.name))
        for measure in quantile_measures(grid):
            ends = pooled(grid, point, *measure.quantile).tolist() if measure.quantile else ()
            for suffix, end in zip(("", "_ci95_low", "_ci95_high"), ends, strict=True):
                row[measure.name + suffix] = end if math.isfinite(end) else None
        row["reached_target"] = sum(map(bool, _column(runs, "reached_target")))
        for cost in _COSTS:
            row[f"median_{cost}"] = censored_median(_column(runs, cost))
            differences = [_minus(a.row.get(cost), b.row.get(cost)) for a, b in pairs]
            row[f"difference_{cost}"] = Estimate.of([] if None in differences else differences)
            base_median = censored_median(_column(base, cost)) if pairs else None
            row[f"difference_of_median_{cost}"] = _minus(row[f"median_{cost}"], base_median)
        rows.append(row)
    return rows


def _unscored_metrics(grid: RunTable) -> list[Metric]:
    return [metric for metric in grid.metrics if not grid.score or metric.name != grid.score.name]


def _column(runs: list[Run], name: str) -> list[Any]:
    return [run.row.get(name) for run in runs]


def _minus(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """Each estimate as two columns: its mean, and the half-width of its interval."""
    flat = {}
    for name, value in row.items():
        if isinstance(value, Estimate):
            for column, figure in ((name, value.mean), (f"{name}_ci95", value.width)):
                flat[column] = figure if math.isfinite(figure) else None
        else:
            flat[name] = value
    return flat


def _table(grid: RunTable, rows: list[dict[str, Any]]) -> str:
    def estimates(name: str, factor: float = 1, sign: str = "") -> list[html.Ranked | None]:
        column = (row[name] for row in rows)
        return [html.Ranked(e.text(factor, sign), e.mean) if math.isfinite(e.mean) else None for e in column]

    if not (rows := rows[:_MAX_ROWS]):
        return ""
    keys = [key for key in rows[0] if key in grid.axes]
    columns: dict[str, list[Any]] = {key: [_axis_cell(grid, key, row[key]) for row in rows] for key in keys}
    columns[value_label(grid)] = estimates("mean")
    columns["Δ"] = estimates("difference", sign="+")
    columns["Of reference (%)"] = estimates("share_of_reference", 100)
    columns |= {title(metric): estimates(f"final_{metric.name}") for metric in _unscored_metrics(grid)}
    columns |= {each.title: [_quantile_cell(row, each.name) for row in rows] for each in quantile_measures(grid)}
    columns["Failed"] = [row["failed"] or None for row in rows]
    if grid.score:
        columns["Reached"] = [f"{row['reached_target']} of {row['runs']}" for row in rows]
    if grid.has_costs:
        for cost, (label, factor) in _COSTS.items():
            columns[label] = [_median_cell(row[f"median_{cost}"], factor) for row in rows]
            if label != "Steps":
                columns[f"Δ {label}"] = [_change_cell(row[f"difference_of_median_{cost}"], factor) for row in rows]
    filled = {label: cells for label, cells in columns.items() if any(cell is not None for cell in cells)}
    return html.sortable_table("comparison", list(filled), zip(*filled.values(), strict=True), len(keys))


def _quantile_cell(row: dict[str, Any], name: str) -> html.Ranked | None:
    if (value := row[name]) is None:
        return None
    low, high = row[f"{name}_ci95_low"], row[f"{name}_ci95_high"]
    return html.Ranked(number(value) + ("" if low is None else f" ({number(low)} to {number(high)})"), value)


def _median_cell(median: float | None, factor: float) -> html.Ranked:
    return html.Ranked("never", math.inf) if median is None else html.Ranked(number(factor * median), median)


def _change_cell(change: float | None, factor: float) -> html.Ranked | None:
    return None if change is None else html.Ranked(number(factor * change, sign="+"), change)


def _method(sweep: Sweep, grid: RunTable, rows: int) -> str:
    rule = sweep.manifest["target"]
    text = f"Means over seeds: ± a 95% interval or, with under {LEAST_SEEDS} runs, the least and the greatest run. "
    text += "Each interval is for one comparison, so among many cells some will differ by chance. "
    if grid.lists:
        text += f"Percentiles are of all seeds' values together, and from {LEAST_SEEDS} runs on have a 95% interval "
        text += "in brackets, by a bootstrap over seeds. "
    for baseline in _baseline(grid).values():
        text += f"Δ is the paired difference from {baseline}, seed by seed; backhaul compare takes any other. "
    if score := grid.score:
        best = "the best score among the cells compared, seed by seed"
        if "value" in rule:
            target = f"{rule['value']:g}"
        elif "reference" in rule:
            target = f"{100 * rule['reference']:g}% of the reference, seed by seed"
        elif score.goal is not None:
            target = "the problem's goal"
        elif not score.follows or (score.better == "higher" and all((run.final or 0) >= 0 for run in sweep.runs)):
            target = f"{rule['share']:.0%} of {best}"
        else:
            target = f"{rule['share']:.0%} of the way from the start to {best}"
        text += f"The target is {target}. "
    if score and grid.has_costs:
        until = "at which a run first gets there" if score.is_average else "from which a run stays there"
        text += f"Time, steps and bytes count up to the point {until}. "
        text += "They are medians over all runs, and read “never” when half or more miss the target. "
        text += "Their Δ is the difference of those medians. "
    return text + (f"The first {_MAX_ROWS} rows are shown; comparison.csv has all." if rows > _MAX_ROWS else "")
