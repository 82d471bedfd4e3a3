"""What a hunt hands back."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from backhaul._verbs.plotting import Plottable
from backhaul._verbs.result import frame
from backhaul_analysis import hunt_in_words
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, printable

if TYPE_CHECKING:
    import pandas as pd

    from backhaul_analysis.plots import Chart, Choice, Labels

_PRINTED = ("found", "trials", "scenario", "target", "score", "hunts")


class Hunt(Plottable):
    """Whether it `found` a failing case, after how many `trials`, and the path of the smallest one's `scenario`.

    `hunts` has the details of each cell. These and the other fields of `--json` can also be read as `result["found"]`.
    As text, it is the account that the command prints.
    """

    def __init__(self, record: Record, folder: Path | None) -> None:
        self.folder = folder
        self._record = _with_path(record, folder) | {"hunts": [_with_paths(each, folder) for each in record["hunts"]]}
        self.found: bool = self["found"]
        self.trials: int = self["trials"]
        self.scenario: str | None = self["scenario"]
        self.hunts: list[dict[str, Any]] = self["hunts"]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each case that was tried, as `trials.csv` has it."""
        return frame(self["rows"])

    def assert_nothing_found(self) -> None:
        """For a test. It also fails if nothing but the base scenario could be judged."""
        __tracebackhide__ = True  # pytest then shows the caller's line
        if self.found or any(map(_was_in_vain, self.hunts)):
            raise AssertionError(f"the hunt {'found a failing case' if self.found else 'covered nothing'}\n{self}")

    def _as_json(self) -> Record:
        return {name: self[name] for name in _PRINTED}

    def _chart(self, choice: "Choice", labels: "Labels") -> "Chart":
        raise InputError("a hunt has no figure; run one of the scenarios that it wrote, and plot that run")

    def __getitem__(self, name: str) -> Any:
        return self._record[name]

    def __repr__(self) -> str:
        blocks = [block for hunt in self.hunts for block in hunt_in_words(hunt, self._record)]
        return "\n\n".join(_as_text(heading, fields) for heading, fields in blocks)


def _was_in_vain(hunt: Record) -> bool:
    """Whether its trials could not be judged, or none had a place for the faults that were asked for."""
    faults = hunt["covered"]["faults"]
    had_no_fault = bool(faults) and not any(faults.values())
    return hunt["trials"] > 1 and (hunt["covered"]["trials"] <= 1 or had_no_fault)


def _as_text(heading: str, fields: list[tuple[str, str]]) -> str:
    width = max((len(name) for name, _ in fields), default=0)
    lines = [heading, *(f"  {name:<{width}}  {text}" for name, text in fields)]
    return "\n".join(printable(line).replace("\n", " ") for line in lines)


def _with_paths(hunt: Record, folder: Path | None) -> Record:
    cases = {name: _with_path(hunt[name], folder) for name in ("smallest", "worst") if hunt[name]}
    return _with_path(hunt, folder) | cases


def _with_path(record: Record, folder: Path | None) -> Record:
    return record | {"scenario": str(folder / record["scenario"]) if folder and record["scenario"] else None}
