"""A case is the base scenario with some keys changed and some faults added. The judge says how it went."""

import math
import re
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from backhaul._scenario.raw import Raw, RawScenario
from backhaul._scenario.resolve import ResolvedScenario, resolve_leniently
from backhaul._simulation.assembly import Assembly, stopped_clock
from backhaul._simulation.memory import MemoryLimit
from backhaul._sweep.askers import Request
from backhaul._sweep.choices import Choices
from backhaul._sweep.hunting.faults import Faults, last_change
from backhaul._sweep.hunting.staging import Stage
from backhaul._sweep.targets import Target
from backhaul_analysis import Score, arrival_at
from backhaul_emulator.records import Record
from backhaul_impairments.units import SECOND
from backhaul_userinput import InputError

T = TypeVar("T")
Asking = Generator[list[Request], list[Record], T]
MISS, DIVERGENCE, DEADLOCK, CRASH = "miss", "divergence", "deadlock", "crash"
_STAGES_KEPT = 64


class Case(NamedTuple):
    keys: Mapping[str, Any]
    seed: int
    faults: Faults = ()


class Yardstick(NamedTuple):
    """The run whose score a target is a share of."""

    name: str
    score: float | None
    run: str


@dataclass
class Outcome:
    """How a case went. It has a `failure`, or a `gap` that says why it could not be judged, or it passed."""

    case: Case
    played: Faults = ()  # those of its faults that can happen on its graph
    events: list[Raw] = field(default_factory=list)  # theirs
    duration: int = 1
    run: str | None = None
    summary: Record = field(default_factory=dict)
    score: float | None = None
    level: float | None = None  # that the score had to reach
    margin: float | None = None  # by which it did, as a share of the level
    needed: int = 0  # nanoseconds until it did
    yardstick: Yardstick | None = None
    unscored: list[str] = field(default_factory=list)  # the yardsticks that have no score here
    failure: str | None = None
    gap: str | None = None

    @property
    def safety(self) -> float:
        """The lower, the worse for the algorithm."""
        if self.margin is not None:
            return min(self.margin, 0.0) if self.failure else self.margin
        return -math.inf if self.failure else math.inf

    @property
    def lateness(self) -> float:
        """The share of the run after which its faults change nothing more."""
        return last_change(self.played) / self.duration

    def fails_like(self, other: "Outcome") -> bool:
        return self.failure == other.failure and self._exception == other._exception

    @property
    def _exception(self) -> str | None:
        """Its type, or the like, without the station, the time or any number."""
        if self.failure != CRASH:
            return None
        what = self.summary["reason"].split(" of virtual time: ", 1)[-1]
        return re.sub(r"[-\d.]", "", what.partition(":")[0])


@dataclass
class Judge:
    """For the cases of one cell. Without a score and a target, only crashes and deadlocks are failures."""

    source: RawScenario
    choices: Choices
    target: Target | None
    score: Score | None
    objective: str
    limit: MemoryLimit
    ends_waiting: bool = True  # whether the base scenario's stations do, so that this alone is no failure
    _stages: dict[str, Stage] = field(default_factory=dict)

    def scenario(self, case: Case, events: Sequence[Raw] = ()) -> RawScenario:
        return with_events(self.source.with_keys(self.choices.spelt_out(case.keys) | {"seed": case.seed}), events)

    def resolve(self, source: RawScenario) -> tuple[ResolvedScenario, dict[str, str]]:
        return resolve_leniently(source, self.choices.inputs)

    def assemble(self, source: RawScenario) -> Assembly:
        return Assembly(self.resolve(source)[0], stopped_clock, self.limit)

    def stage(self, case: Case) -> Stage:
        """Raises InputError if its keys make no scenario."""
        if (name := repr((case.keys, case.seed))) not in self._stages:
            if len(self._stages) == _STAGES_KEPT:
                del self._stages[next(iter(self._stages))]
            self._stages[name] = Stage(self.assemble(self.scenario(case)))
        return self._stages[name]

    def yardsticks(self, source: RawScenario) -> dict[str, RawScenario]:
        """A rival faces the same problem, also where only the algorithm implied its kind."""
        if self.target is None:
            return {}
        if self.target.rivals and "kind" not in source.raw.get("problem", ()):
            source = source.with_keys({"problem.kind": self.resolve(source)[0].problem.chosen_as})
        return self.target.yardsticks(source)

    def judge(self, cases: Sequence[Case]) -> Asking[list[Outcome]]:
        outcomes = [Outcome(case) for case in cases]
        plans = [self._plan(outcome) for outcome in outcomes]
        requests = [(source, case.seed) for case, plan in zip(cases, plans, strict=True) for source in plan.values()]
        runs = iter((yield requests))
        for outcome, plan in zip(outcomes, plans, strict=True):
            if made := {name: next(runs) for name in plan}:
                self._assess(outcome, made.pop(""), made)
        return outcomes

    def _plan(self, outcome: Outcome) -> dict[str, RawScenario]:
        """The scenarios to run: its own, with no name, and its yardsticks. None if it has a gap."""
        try:
            stage = self.stage(outcome.case)
            outcome.duration, (outcome.played, outcome.events) = stage.duration, stage.play(outcome.case.faults)
            plan = {"": self.scenario(outcome.case, outcome.events)}
            self.assemble(plan[""])
        except InputError as error:
            outcome.gap = str(error)
            return {}
        for name, source in self.yardsticks(self._for_yardsticks(outcome, plan[""])).items():
            outcome.unscored.append(name)
            with suppress(InputError):
                self.assemble(source)
                plan[name] = source
        return plan

    def _for_yardsticks(self, outcome: Outcome, own: RawScenario) -> RawScenario:
        """Rivals suffer the same faults. On perfect links it is the algorithm itself, whose bad restart would hide."""
        if self.target is None or self.target.kind != "perfect":
            return own
        lasting = tuple(fault for fault in outcome.played if fault.end is None)
        return self.scenario(outcome.case, self.stage(outcome.case).play(lasting)[1])

    def _assess(self, outcome: Outcome, run: Record, yardsticks: dict[str, Record]) -> None:
        summary = run["summary"]
        outcome.run, outcome.summary = run["name"], summary
        if run.get("refused"):
            outcome.gap = summary["reason"].removeprefix("InputError: ")
            return
        misses = self._misses(outcome, run, yardsticks)
        if summary["status"] == "crashed":
            outcome.failure = CRASH
        elif summary["status"] == "diverged":
            outcome.failure = DIVERGENCE
        elif summary["stop"] == "deadlock" and (misses or not self.ends_waiting):
            outcome.failure = DEADLOCK
        elif misses:
            outcome.failure = MISS
        elif self.target and outcome.level is None:
            outcome.gap = f"there is no score of {' or '.join(outcome.unscored) or 'the reference'} to hold it against"

    def _misses(self, outcome: Outcome, run: Record, yardsticks: dict[str, Record]) -> bool:
        """Notes the score, and the highest level that any yardstick sets."""
        score, target = self.score, self.target
        if score is None or target is None:
            return False
        outcome.score = score.of(run["summary"])
        if not outcome.unscored:
            outcome.level = target.level(score, self.objective, run, None)
        for name, other in yardsticks.items():
            if (level := target.level(score, self.objective, run, other)) is None:
                continue
            outcome.unscored.remove(name)
            if not score.meets(outcome.level, level):
                outcome.level, outcome.yardstick = level, Yardstick(name, score.of(other["summary"]), other["name"])
        if outcome.level is None or outcome.score is None:
            return outcome.level is not None
        if math.isfinite(outcome.level):
            outcome.margin = score.sign * (outcome.score - outcome.level) / (abs(outcome.level) or 1)
        if not score.meets(outcome.score, outcome.level):
            return True
        if (sample := arrival_at(outcome.level, score, self.objective, run)) is not None:
            outcome.needed = round(run["curve"]["time_s"][sample] * SECOND)
        return False


def with_events(source: RawScenario, events: Sequence[Raw]) -> RawScenario:
    """After its own. If those are no list, resolving will say so."""
    own = source.raw.get("events", [])
    return replace(source, raw=source.raw | {"events": [*own, *events]}) if events and isinstance(own, list) else source
