"""Logs and sweeps of earlier formats in today's terms.

Format 1 named its scores, but did not describe them. Format 2 differs from 3 in what its end record tells the
verdict, and in that staleness was by the stations' own reckoning.
"""

from bisect import bisect_left
from typing import Any

from backhaul_analysis._criteria import Criteria, Metric, metric_record
from backhaul_analysis._names import time_in_words
from backhaul_analysis.verdict._designs import left_out
from backhaul_emulator.records import Record
from backhaul_userinput import warn

VERDICT = ("status", "reason", "causes", "notes")  # a summary's judgement and its words, which a release may improve
STALENESS = ("staleness_ns", "mean_staleness_s", "max_staleness_s")


def upgraded_start(start: Record) -> Record:
    old = start["criteria"]
    if not old["scores"]:
        return start | {"criteria": Criteria().record()}
    objective, agreement = old["scores"]
    goal = old.get(f"max_{objective}")
    spread = Metric(
        agreement,
        agreement.capitalize(),
        old.get(f"{agreement}_unit", ""),
        "lower",
        goal=old.get(f"max_{agreement}", goal),
    )
    rule_without_a_goal = "design" if old["one_shot"] else "plateau"
    criteria = Criteria(
        (_objective(objective, goal), spread),
        rule=rule_without_a_goal if goal is None else "threshold",
        leading=(agreement,),
        agreement=agreement,
        needs_contact=old.get("needs_contact", True),
        needs_steps=old.get("needs_contact", False),
        starts_cold=start["scenario"]["algorithm"].get("transport") != "free",
        ageing=old.get("ageing", False),
        crash_exponent=2,
        scale=None if goal is None else max(old["spread"], goal),
    )
    return start | {"criteria": criteria.record()}


def upgraded_cell(cell: Record) -> Record:
    metrics = [_objective(cell["score"], cell["tolerance"])] if cell["score"] else []
    return cell | {"metrics": [metric_record(metric) for metric in metrics]}


def _objective(name: str, goal: float | None) -> Metric:
    """Format 1 knew two: a distance with a tolerance, and a rate without one."""
    if goal is not None:
        return Metric(name, "Largest distance from the mean", better="lower", goal=goal)
    return Metric(name, name.replace("_", " ").capitalize(), "bit/s/Hz")


def upgraded_closing(closing: Record, curve: dict[str, list[Any]]) -> Record:
    """Format 1 has no checkpoints, so its samples stand in for them."""
    times = [round(time * 1e9) for time in curve["time_s"]]
    last_step = times[bisect_left(curve["steps"], curve["steps"][-1])] if times else 0
    return {"checkpoints": curve | {"t_ns": times}, "last_step_ns": last_step} | closing


def with_logged_verdict(summary: dict[str, Any], start: Record, end: Record, partial: Record | None) -> dict[str, Any]:
    """A stored run keeps its verdict and its empty fields, with a warning where today's verdict would be another.

    `partial` is the hub's last line on a design that left stations out. Before format 3, nothing else told of one.
    """
    logged, writer = end["summary"], f"backhaul {start['versions'].get('backhaul')}"
    if logged["status"] != summary["status"]:
        rule = ", by a rule that depended on log.interval" if start["format"] == 1 else ""
        doubt = ". That assumes a channel that moves fast; --verify measures it" if start["criteria"]["ageing"] else ""
        warn(
            f"{writer} judged this run {logged['status']}{rule}. "
            f"By today's rule it is {summary['status']}: {summary['reason']}{doubt}"
        )
    elif partial and logged["status"] == "converged" and _was_of_the_last_design(partial, end):
        warn(
            f"{writer} judged this run converged, by a rule that did not ask whether every station had a design. "
            f"At {time_in_words(partial['t_ns'])} its hub logged: {partial['message']}. --verify gives today's status"
        )
    if _has_skewed_clocks(start["scenario"]) and logged["mean_staleness_s"] is not None:
        warn(f"{writer} worked out staleness on the stations' own clocks, so this run's may hold their offsets")
    return dict.fromkeys(logged) | summary | {name: logged[name] for name in ("format", *VERDICT) if name in logged}


def _was_of_the_last_design(partial: Record, end: Record) -> bool:
    """Roughly, and unless only the dead were left out."""
    since = min(0.8 * end["t_ns"], end.get("last_step_ns") or end["t_ns"])
    return partial["t_ns"] >= since and not left_out(partial).isdisjoint(end["alive"])


def _has_skewed_clocks(scenario: Record) -> bool:
    return any(name in scenario["stations"] for name in ("clock_offset", "clock_drift"))


def outdated_fields(version: int, scenario: Record) -> tuple[str, ...]:
    """Those in which a stored run of this format may differ from today's, though it ran alike."""
    if version >= 3:
        return ()
    was_estimated = _has_skewed_clocks(scenario) or scenario["algorithm"].get("shared_sum")
    return ("format", *VERDICT, *(STALENESS if was_estimated else ()))
