"""The delay up to which each topology meets a deadline on a frozen channel, at each loss."""

import pandas as pd

import backhaul
from studies.tools import QUICK_SEEDS, ROOT, Workspace, table, where


def _median_and_range(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    if pd.isna(row.limit):
        return str(row.status).replace("-", " ")
    limit, low, high = ("beyond" if pd.isna(row[end]) else f"{1e3 * row[end]:.1f}" for end in ("limit", "low", "high"))
    return f"{limit} ({low} to {high})" + ", not monotonic" * (row.status == "not-monotonic")


def frontier(workspace: Workspace) -> dict[str, str]:
    rows = backhaul.limit(
        ROOT / "examples" / "frontier.toml",
        search="links.delay=0.1ms..100ms",
        target="80% of reference",
        seeds=QUICK_SEEDS if workspace.quick else None,
        out=workspace.folder / "frontier",
        workers=workspace.workers,
        progress=True,
    )
    workspace.publish(workspace.folder / "frontier" / "frontier.png", "frontier")
    losses = {f"{loss} loss": where({"links.loss": loss}, _median_and_range) for loss in rows["links.loss"]}
    return {"frontier": table(rows, ["algorithm.name", "topology.kind"], losses)}
