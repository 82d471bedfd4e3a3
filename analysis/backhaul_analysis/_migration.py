"""Logs and sweeps of format 1 in today's terms. That format named its scores, but did not describe them."""

from bisect import bisect_left
from typing import Any

from backhaul_analysis._criteria import Criteria, Metric, metric_record
from backhaul_emulator.records import Record
from backhaul_userinput import warn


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
    criteria = Criteria(
        (_objective(objective, goal), spread),
        rule="threshold" if goal is not None else "design" if old["one_shot"] else "plateau",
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


def with_logged_verdict(summary: dict[str, Any], start: Record, end: Record) -> dict[str, Any]:
    """A stored run keeps its verdict and its empty fields, with a warning where today's verdict would be another."""
    logged = end["summary"]
    if logged["status"] != summary["status"]:
        warn(
            f"backhaul {start['versions'].get('backhaul')} judged this run {logged['status']}, by a rule that depended "
            f"on log.interval. By today's rule it is {summary['status']}: {summary['reason']}"
        )
    return dict.fromkeys(logged) | summary | {name: logged[name] for name in ("format", "status", "reason")}
