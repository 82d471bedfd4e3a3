"""What is measured and how a run is judged. Both are data in a log's first line, so a replay needs no code."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from numbers import Real
from typing import Any

from backhaul_emulator.records import COUNTERS, Record
from backhaul_userinput import InputError, quoted

_RULES = ("threshold", "plateau", "design")
# What a summary, a curve and a sweep's row already hold.
_TAKEN = {
    *COUNTERS,
    "format",
    "status",
    "reason",
    "stop",
    "time_s",
    "t_ns",
    "notes",
    "causes",
    "messages_in_flight",
    "seed",
    "row",
}
_TAKEN |= {"mean_staleness_s", "max_staleness_s", "spectral_gap", "mean_spectral_gap", "disconnected_s", "target"}
_TAKEN |= {"share_of_reference", "reached_target", "time_to_target_s", "steps_to_target", "bytes_to_target"}
_TAKEN |= {"backhaul_version", "staleness_s"}


@dataclass(frozen=True)
class Metric:
    """A number by which a run is scored.

    `name` is its field in summaries and tables, and `label` and `unit` are for figures. `better` is "higher" or
    "lower". A run whose first metric has a `goal` has converged once it meets that. A metric that is added to a
    problem through `problem.metrics` needs `measure`, a function of the run's solution at that moment.
    """

    name: str
    label: str
    unit: str = ""
    better: str = "higher"
    _: KW_ONLY
    goal: float | None = None
    measure: Callable[[Mapping[str, Any]], float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z]\w{0,99}", self.name):
            raise InputError(f"a metric's name is letters, digits and underscores, not {quoted(self.name)}")
        if self.name in _TAKEN:
            raise InputError(f"a metric cannot be called {self.name}, which is already a field of the results")
        if not isinstance(self.label, str) or not isinstance(self.unit, str):
            raise InputError(f"the label and unit of the metric {self.name} must be text")
        if self.better not in ("higher", "lower"):
            raise InputError(f'the metric {self.name} is better "higher" or "lower", not {quoted(self.better)}')
        if self.unit in ("higher", "lower"):
            raise InputError(f'the unit of the metric {self.name} is "{self.unit}"; write better="{self.unit}"')
        if self.goal is not None and not (isinstance(self.goal, Real) and math.isfinite(self.goal)):
            raise InputError(f"the goal of the metric {self.name} must be a finite number")


def sign(metric: Metric) -> int:
    """The factor that makes higher better."""
    return 1 if metric.better == "higher" else -1


def title(metric: Metric) -> str:
    return f"{metric.label} ({metric.unit})" if metric.unit else metric.label


def metric_record(metric: Metric) -> Record:
    described = {name: getattr(metric, name) for name in ("name", "label", "unit", "better")}
    return described | {"goal": None if metric.goal is None else float(metric.goal)}


@dataclass(frozen=True)
class Criteria:
    """A problem's metrics, of which the first is the objective, and the rule for a run's status.

    By `threshold` the objective must meet its goal, and by `plateau` it must settle. `design` is for a solution
    that is worked out once.
    """

    metrics: tuple[Metric, ...] = ()
    rule: str = "plateau"
    leading: tuple[str, ...] = ()  # fields that open the summary, even where nothing measures them
    agreement: str | None = None  # the metric that meets its goal when the stations agree
    needs_contact: bool = True  # the stations must keep hearing each other
    needs_steps: bool = False  # and keep counting steps
    starts_cold: bool = True  # so the objective must improve
    least_gain: float = 0.02  # by this share of its start
    ageing: bool = False  # the problem changes with time
    trusts_clocks: bool = False  # the algorithm takes other stations' times for its own
    crash_exponent: float | None = None  # the objective may fall with this power of the share of stations alive
    scale: float | None = None  # an objective to lower has diverged far beyond this; by default its first value
    reference: str = "the reference"  # what a reference value is of
    words: dict[str, str] = field(default_factory=dict)  # the problem's own wording of some verdicts
    lists: tuple[Metric, ...] = ()  # measured at the end alone, with a value for each user or the like

    def __post_init__(self) -> None:
        names = [metric.name for metric in self.metrics]
        columns = names + [each.name for each in self.lists]
        columns += [f"{kind}_{name}" for kind in ("mean", "reference") for name in names[:1]]
        if len(set(columns)) < len(columns):
            raise InputError(f"the names of the metrics clash: {quoted(names)}")
        if self.rule not in _RULES or self.agreement not in (None, *names):
            raise InputError("the rule for judging the run is unknown")

    @property
    def objective(self) -> Metric | None:
        return self.metrics[0] if self.metrics else None

    @property
    def averaged(self) -> Metric | None:
        """The objective, if the summary has its means over time."""
        return None if self.rule == "threshold" else self.objective

    def record(self) -> Record:
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        described = {name: [metric_record(metric) for metric in plain[name]] for name in ("metrics", "lists")}
        return plain | described | {"leading": list(self.leading)}

    @classmethod
    def from_record(cls, record: Record) -> "Criteria":
        described = {name: tuple(Metric(**metric) for metric in record[name]) for name in ("metrics", "lists")}
        words = {str(key): str(text) for key, text in record["words"].items()}
        given: Record = record | described | {"leading": tuple(map(str, record["leading"])), "words": words}
        return cls(**given)
