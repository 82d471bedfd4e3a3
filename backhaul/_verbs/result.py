"""What a run or a replay hands back."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from backhaul._verbs.notebook import card
from backhaul._verbs.plotting import Plottable
from backhaul_analysis import RunState, find_log, rebuild
from backhaul_userinput import InputError

if TYPE_CHECKING:
    import pandas as pd

    from backhaul_analysis.conditions import Conditions, History
    from backhaul_analysis.plots import Chart, Choice, Labels


class Result(Plottable):
    """The outcome of a run or a replay.

    `summary` is what `summary.json` holds, and `solution` what `solution.npz` does (empty after a replay).
    `scenario` is the resolved scenario, and `folder` where files were written, if any were.
    """

    def __init__(
        self, state: RunState, solution: dict[str, NDArray[Any]], folder: Path | None, log: Path | None = None
    ) -> None:
        self.summary: dict[str, Any] = state.summary
        self.solution = solution
        self.folder = folder
        self._state = state
        self._log = log or folder  # where its events are
        self._history: History | None = None  # where the replay has gathered it on its way

    @cached_property
    def scenario(self) -> dict[str, Any]:
        from backhaul._scenario.releases import upgraded  # which loads every algorithm's keys

        return upgraded(self._state.start["scenario"])

    @property
    def curve(self) -> "pd.DataFrame":
        """The observer's samples: `time_s`, the counters so far, and the scores."""
        return frame(self._state.curve)

    @property
    def links(self) -> "pd.DataFrame":
        """A row for each direction of a link that was used."""
        return frame(self._state.labelled_links())

    @property
    def routes(self) -> "pd.DataFrame":
        """A row for each station and each peer that it sent to, end to end."""
        return frame(self._state.labelled_routes())

    @property
    def spectral_gaps(self) -> "pd.DataFrame":
        """The gap of V^t from each `time_s` on."""
        return frame(self._state.gaps, ["time_s", "spectral_gap"])

    @property
    def disconnections(self) -> "pd.DataFrame":
        """The spells in which the living stations were split; `until_s` is missing for one that lasts."""
        return frame(self._state.disconnections, ["from_s", "until_s"])

    @property
    def weights(self) -> NDArray[np.float64]:
        """V^t at the end, or at the time that a replay stopped at."""
        matrix = np.zeros([len(self._state.start["nodes"])] * 2)
        for (i, j), weight in self._state.weights.items():
            matrix[i, j] = weight
        return matrix + np.triu(matrix, 1).T if self._state.is_symmetric else matrix

    @property
    def conditions(self) -> dict[str, float | None]:
        """What the run gave the algorithm: `crossing_time_s`, `mixing_rate`, `longest_pause_s` and `oldest_news_s`."""
        return dict(self._conditions.values)

    @property
    def conditions_over_time(self) -> "pd.DataFrame":
        """The same in each twentieth of the run, `from_s` and `until_s`."""
        return frame(self._conditions.over_time()).astype(float)

    @cached_property
    def _conditions(self) -> "Conditions":
        from backhaul_analysis.conditions import History

        if self._history is not None:
            return self._history.conditions(self._state)
        if self._log is None:
            raise InputError("the conditions are read from the log, and this run wrote none; run it with out=")
        history, at = History(), round(self.summary["time_s"] * 1e9) if self.summary["stop"] == "paused" else None
        return history.conditions(rebuild(find_log(self._log), at, history.add))

    def _chart(self, choice: "Choice", labels: "Labels") -> "Chart":
        from backhaul_analysis.plots import run_chart

        return run_chart(self._state, choice, labels)

    def _repr_html_(self) -> str:
        summary = self.summary
        facts = [
            (f"{m.label} ({m.unit})" if m.unit else m.label, summary.get(m.name)) for m in self._state.criteria.metrics
        ]
        facts += [
            ("Share of the reference", summary.get("share_of_reference")),
            ("Carried from the gateway", summary.get("carried_rate")),
            ("Virtual time (ms)", 1e3 * summary["time_s"]),
            ("Messages", f"{summary['messages_sent']:,} sent, {summary['messages_dropped']:,} dropped"),
            ("Saved in", self.folder),
        ]
        causes = [cause for cause in summary.get("causes", ()) if cause not in summary["reason"]]
        known = [(name, value) for name, value in facts if value is not None]
        return card(f"{summary['status']}: {summary['reason']}", [*causes, *summary["notes"]], known, self.plot)

    def __repr__(self) -> str:
        names = [
            metric.name for metric in self._state.criteria.metrics[:1] if self.summary.get(metric.name) is not None
        ]
        scores = "".join(f", {name}={self.summary[name]:.4g}" for name in names)
        return f"Result({self.summary['status']}{scores}, time_s={self.summary['time_s']:g})"


def frame(data: Any, columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(data, columns=columns)
