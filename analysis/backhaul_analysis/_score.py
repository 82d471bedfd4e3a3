"""What a sweep or a search ranks its runs by, and holds against a target: one number of each summary."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from backhaul_analysis._criteria import Metric
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, quoted

SHARE_OF_REFERENCE = "share_of_reference"


@dataclass(frozen=True)
class Score:
    """A numeric field of the summary, and which way is better."""

    name: str
    label: str
    unit: str = ""
    better: str = "higher"
    goal: float | None = None
    follows: str | None = None  # the metric whose curve leads to it
    is_average: bool = False  # of that curve, over time
    needs: str | None = None  # the scenario key without which no run has it

    @classmethod
    def of_metric(cls, metric: Metric) -> Self:
        return cls(metric.name, metric.label, metric.unit, metric.better, metric.goal, follows=metric.name)

    @property
    def sign(self) -> int:
        """The factor that makes higher better."""
        return 1 if self.better == "higher" else -1

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def of(self, summary: Mapping[str, Any]) -> float | None:
        """None for a run that diverged, crashed or has no such value."""
        value = summary.get(self.name) if summary["status"].endswith("converged") else None
        return value if isinstance(value, int | float) and math.isfinite(value) else None

    def require_recorded(self, summary: Mapping[str, Any]) -> None:
        """For a search, which would take a stored run without the score for a bad one."""
        if summary["status"].endswith("converged") and self.name not in summary and summary["format"] < 3:
            raise InputError(f"an earlier release made runs in this folder without {self.name}; choose another --out")

    def meets(self, value: float | None, level: float | None) -> bool:
        return value is not None and level is not None and bool(self.sign * value >= self.sign * level)

    def share_of(self, share: float, value: float, curve: NDArray[np.float64] | None) -> float:
        """The level that is this share as good as `value`, which `curve` led to.

        Where lower is better or the value is negative, that is a share of the way from the curve's start. Without a
        curve it is worse by that factor: 90% of a cost of 9 is 10.
        """
        if self.better == "higher" and value >= 0:
            return share * value
        if curve is not None and len(known := curve[np.isfinite(curve)]):
            return float(known[0] + share * (value - known[0]))
        if self.sign * value >= 0:
            return share * value
        return value / share if share else -self.sign * math.inf

    def share_of_reference(self, share: float, summary: Mapping[str, Any], objective: str) -> float | None:
        """The level that is this share of the run's reference."""
        if self.name == SHARE_OF_REFERENCE:
            return share
        reference = summary.get(f"reference_{objective}")
        return None if reference is None else share * reference

    def require_reference(self, objective: str) -> None:
        """The reference is a value of the objective, so it says nothing of most other scores."""
        if self.follows != objective and self.name != "carried_rate":
            raise InputError(
                f"the reference is a value of {objective}, so a share of it is no target for the score {self.name}"
            )


def share_of_best(share: float, objective: Metric, curve: NDArray[np.float64]) -> float:
    """`Score.share_of` for the end of an objective's curve."""
    return Score.of_metric(objective).share_of(share, float(curve[np.isfinite(curve)][-1]), curve)


_OF_EVERY_RUN = (
    Score("time_s", "Virtual time", "s", "lower"),
    Score("steps", "Local steps", "", "lower"),
    Score("bytes_sent", "Backhaul traffic", "bytes", "lower"),
    Score("messages_sent", "Messages sent", "", "lower"),
    Score("messages_duplicated", "Messages duplicated", "", "lower"),
    Score("messages_delivered", "Messages delivered"),
    Score("messages_dropped", "Messages dropped", "", "lower"),
    Score("messages_in_flight", "Messages in flight", "", "lower"),
    Score("mean_staleness_s", "Mean staleness", "s", "lower"),
    Score("max_staleness_s", "Largest staleness", "s", "lower"),
    Score("spectral_gap", "Spectral gap"),
    Score("mean_spectral_gap", "Mean spectral gap"),
    Score("disconnected_s", "Time disconnected", "s", "lower"),
    Score("link_count", "Links", "", "lower"),
    Score("link_length_m", "Length of the links", "m", "lower"),
)
_OF_COMPUTING = (
    Score("operations", "Operations", "", "lower", needs="stations.speed"),
    Score("mean_step_s", "Mean time of a step", "s", "lower", needs="stations.speed"),
    Score("max_compute_s", "Longest computation", "s", "lower", needs="stations.speed"),
)


def scores_in(cell: Record) -> dict[str, Score]:
    """All that the runs of a sweep's cell can be scored by, the objective first."""
    metrics = [Score.of_metric(Metric(**metric)) for metric in cell["metrics"]]
    derived = _derived(metrics[0]) if metrics and metrics[0].goal is None else []
    scores: dict[str, Score] = {}
    for score in (*metrics, *derived, *_OF_EVERY_RUN, *_OF_COMPUTING):
        scores.setdefault(score.name, score)  # a user's metric keeps its name
    return scores


def score_in(cell: Record, score: Score | None) -> Score | None:
    """A sweep's score as one of its cells has it. A cell of another problem is scored by its own objective."""
    scores = scores_in(cell)
    if score and score.name in scores:
        return scores[score.name]
    return scores[cell["metrics"][0]["name"]] if cell["metrics"] else None


def _derived(objective: Score) -> list[Score]:
    name, label = objective.name, objective.label
    return [
        replace(objective, name=f"steady_{name}", label=f"{label}, mean over the second half", is_average=True),
        replace(objective, name=f"mean_{name}", label=f"{label}, mean over time", is_average=True),
        Score(f"reference_{name}", "Reference", objective.unit, needs="problem.reference"),
        Score(SHARE_OF_REFERENCE, "Share of the reference", follows=name, needs="problem.reference"),
        Score("carried_rate", "Carried rate", objective.unit, needs="topology.gateway"),
    ]


def sweep_score(manifest: Record) -> Score | None:
    """That of `sweep.score`, or else the default. None where nothing is scored. Refuses one that no run can have."""
    cells = [cell for cell in manifest["cells"] if "not_applicable" not in cell]
    if not (name := manifest.get("score") or _default_name(manifest, cells)):
        return None
    offered = {score.name: score for cell in cells for score in scores_in(cell).values()}
    if name not in offered:
        raise InputError(f"the score cannot be {quoted(name)}; choose from {', '.join(offered)}")
    score = offered[name]
    if score.needs and not any(_sets(cell["scenario"], score.needs) for cell in cells):
        raise InputError(f"the score {name} needs {score.needs}")
    return score


def _default_name(manifest: Record, cells: list[Record]) -> str | None:
    """The objective, or its steady mean where channels move. A folder that began without that goes on without."""
    if not cells or not cells[0]["metrics"]:
        return None
    objective = cells[0]["metrics"][0]["name"]
    began = tuple(map(int, re.findall(r"\d{1,9}", str(manifest["begun_with"].get("backhaul")))[:2]))
    moves = any(cell.get("moves") and cell["metrics"][0]["name"] == objective for cell in cells)
    return f"steady_{objective}" if moves and began >= (1, 2) else objective


def _sets(scenario: Record, key: str) -> bool:
    table, name = key.split(".")
    value = scenario.get(table, {}).get(name)
    return value is not None and value is not False
