"""What the hunt in one cell found and covered, as plain records, and what it warns of."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import backhaul_analysis as analysis
from backhaul._sweep.axes import label_of, opening
from backhaul._sweep.hunting.cases import CRASH, DEADLOCK, DIVERGENCE, MISS, Outcome
from backhaul._sweep.hunting.pursuit import PATIENCE, Attempt, Pursuit
from backhaul._sweep.hunting.shrinking import MOST_ATTEMPTS
from backhaul._sweep.space import Dimension, Interval
from backhaul_emulator.records import Record
from backhaul_userinput import warn

_FAILURES = {MISS: "it misses the target", DIVERGENCE: "it diverges", DEADLOCK: "it deadlocks", CRASH: "it crashes"}


def findings_of(pursuit: Pursuit, varied: Mapping[str, Any]) -> Record:
    smallest, worst = pursuit.smallest, pursuit.worst
    hunt: Record = pursuit.typed | {"found": bool(smallest), "trials": len(pursuit.trials), "scenario": None}
    hunt |= {"base_fails": bool(smallest) and len(pursuit.trials) == 1}
    hunt["smallest"] = smallest and _case(pursuit, smallest, varied) | {"control": _control(pursuit)}
    hunt["worst"] = _case(pursuit, worst, varied) if worst.failure or worst.margin is not None else None
    hunt |= {"covered": _covered(pursuit), "notes": _notes(pursuit)}
    for note in hunt["notes"]:
        warn(opening(pursuit.typed) + note)
    return hunt


def _case(pursuit: Pursuit, outcome: Outcome, varied: Mapping[str, Any]) -> Record:
    """Its `overrides` turn the scenario that was given into it."""
    judge, case, yardstick = pursuit.judge, outcome.case, outcome.yardstick
    source = judge.scenario(case, outcome.events)
    idle = judge.resolve(source)[1]
    keys = {key: value for key, value in case.keys.items() if key not in idle}
    keys |= {"seed": case.seed} if case.seed != pursuit.seeds[0] else {}
    overrides = {**varied, **judge.choices.started, **judge.choices.spelt_out(keys), **dict.fromkeys(idle)}
    overrides |= {"events": source.raw["events"]} if outcome.events else {}
    record: Record = {"failure": outcome.failure, "cause": _cause(outcome), "keys": keys, "events": outcome.events}
    record |= {"score": outcome.score, "target": outcome.level, "margin": outcome.margin}
    record |= {"against": yardstick and yardstick.name, "against_score": yardstick and yardstick.score}
    record["share"] = _share(outcome, judge.score)
    return record | {"overrides": overrides, "run": outcome.run, "scenario": None}


def _share(outcome: Outcome, score: analysis.Score | None) -> float | None:
    """Of its yardstick's score. Where lower is better, that would read as a lead."""
    other = outcome.yardstick.score if outcome.yardstick else None
    if not score or score.better == "lower" or outcome.score is None or other is None or other <= 0:
        return None
    return outcome.score / other


def _cause(outcome: Outcome) -> str:
    """In the words of the run's own summary."""
    summary = outcome.summary
    verdict = f"{_FAILURES[outcome.failure]}: " if outcome.failure else ""
    causes = [cause for cause in summary.get("causes", ()) if cause not in summary["reason"]]
    return verdict + "; ".join([summary["reason"], *causes, *summary.get("notes", ())])


def _control(pursuit: Pursuit) -> str | None:
    longer = pursuit.with_patience
    if longer is None or longer.gap:
        return None
    answer = "still fails" if longer.failure else "meets the target, so it may only be slow"
    return f"in a run {PATIENCE} times as long it {answer}"


def _covered(pursuit: Pursuit) -> Record:
    """Of the trials that could be judged on all their seeds."""
    judged = [trial for trial in pursuit.trials if not any(outcome.gap for outcome in trial)]
    outcomes = [outcome for trial in judged for outcome in trial]
    kinds = Counter(fault.kind for trial in judged for fault in trial[0].played)
    space = [each for each in pursuit.judge.choices.space if each.key != "seed"]
    return {
        "trials": len(judged),
        "seeds": len({outcome.case.seed for outcome in outcomes}),
        "keys": {each.key: _tried(each, outcomes) for each in space},
        "faults": {kind: kinds[kind] for kind in pursuit.plan.kinds},
        "permanent": pursuit.plan.permanent,
        "faults_within": pursuit.window if pursuit.plan.kinds else None,
        "gaps": dict(Counter(_first_gap(trial) for trial in pursuit.trials if _first_gap(trial)).most_common()),
    }


def _first_gap(trial: list[Outcome]) -> str | None:
    return next((outcome.gap for outcome in trial if outcome.gap), None)


def _tried(dimension: Dimension, outcomes: list[Outcome]) -> str:
    values = [outcome.case.keys[dimension.key] for outcome in outcomes if dimension.key in outcome.case.keys]
    if not isinstance(dimension, Interval):
        return ", ".join(label_of(value) for value in dimension.values if value in values) or "none"
    ordered = sorted(set(values), key=lambda value: dimension.place_of(value) or 0.0)
    return f"{len(ordered):,} values from {ordered[0]} to {ordered[-1]}" if ordered[1:] else str([*ordered, "none"][0])


def _notes(pursuit: Pursuit) -> list[str]:
    base, *others = pursuit.trials
    notes = []
    if pursuit.smallest and not others:
        notes.append("the base scenario itself fails, so nothing was searched")
    if gaps := list(filter(None, map(_first_gap, pursuit.trials))):
        notes.append(f"{len(gaps):,} of {len(pursuit.trials):,} trials are not covered. The first: {gaps[0]}")
    unscored = Counter(name for trial in pursuit.trials for name in {name for o in trial for name in o.unscored})
    notes += [f"{name} has no score in {count:,} trials" for name, count in sorted(unscored.items())]
    if others and pursuit.plan.kinds and any(map(pursuit.lacks_time, base)):
        notes.append("the base scenario is slow to meet the target, so a longer duration would leave faults more room")
    if others and pursuit.plan.kinds and not any(trial[0].played or trial[0].gap for trial in others):
        kinds = " or ".join(pursuit.plan.kinds)
        notes.append(f"no {kinds} was tried, since the links or the scenario's own events leave no place for one")
    if others and pursuit.judge.ends_waiting and not pursuit.judge.target:
        notes.append("the base scenario ends with stations waiting, so a deadlock does not count")
    if pursuit.is_cut_short:
        notes.append(f"shrinking stopped after {MOST_ATTEMPTS} attempts, so a smaller case may exist")
    return notes


def row_of(pursuit: Pursuit, attempt: Attempt) -> Record:
    outcome, score = attempt.outcome, pursuit.judge.score
    usual = {key: value for key, value in pursuit.judge.choices.usual.items() if key != "seed"}
    row: Record = pursuit.typed | {"trial": attempt.trial, "purpose": attempt.purpose, "seed": outcome.case.seed}
    row |= {key: _in_a_cell(value) for key, value in {**usual, **outcome.case.keys}.items()}
    row["faults"] = " ".join(fault.kind for fault in outcome.played)
    row["outcome"] = outcome.failure or ("not covered" if outcome.gap else "pass")
    if score:
        row |= {score.name: outcome.score, "target": outcome.level, "target_margin": outcome.margin}
    row |= {"status": outcome.summary.get("status"), "reason": outcome.gap or outcome.summary["reason"]}
    row["run"] = outcome.run
    if yardstick := outcome.yardstick:
        row |= {"against": yardstick.name, "against_score": yardstick.score, "against_run": yardstick.run}
    return row


def _in_a_cell(value: Any) -> Any:
    return value if isinstance(value, int | float | None) else label_of(value)
