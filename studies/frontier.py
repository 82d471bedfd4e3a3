"""The delay up to which each topology meets a deadline on a frozen channel, at each loss."""

import pandas as pd

import backhaul
from studies.tools import QUICK_SEEDS, ROOT, Workspace, table, where

_LEAST_MS, _MOST_MS = 0.1, 100


def _median_and_range(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    if pd.isna(row.limit):
        return str(row.status).replace("-", " ")
    low = f"under {_LEAST_MS}" if pd.isna(row.low) else f"{1e3 * row.low:.1f}"
    high = f"over {_MOST_MS}" if pd.isna(row.high) else f"{1e3 * row.high:.1f}"
    cell = f"{1e3 * row.limit:.1f} ({low} to {high})"
    if row.status == "not-monotonic":
        return f"{cell}, not monotonic"
    return cell


def frontier(workspace: Workspace) -> dict[str, str]:
    rows = backhaul.limit(
        ROOT / "examples" / "frontier.toml",
        search=f"links.delay={_LEAST_MS}ms..{_MOST_MS}ms",
        target="80% of reference",
        seeds=QUICK_SEEDS if workspace.quick else None,
        out=workspace.folder / "frontier",
        workers=workspace.workers,
        progress=True,
    )
    workspace.publish(workspace.folder / "frontier" / "frontier.png", "frontier")
    losses = {f"{loss} loss": where({"links.loss": loss}, _median_and_range) for loss in rows["links.loss"]}
    return {"frontier": table(rows, ["algorithm.name", "topology.kind"], losses)}
