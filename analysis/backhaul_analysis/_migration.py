"""Logs of format 1, as today's verdict needs them."""

from bisect import bisect_left
from typing import Any

from backhaul_analysis._verdict import Curve
from backhaul_emulator.records import Record
from backhaul_userinput import warn


def upgraded_start(start: Record) -> Record:
    is_free = start["scenario"]["algorithm"].get("transport") == "free"
    return start | {"criteria": {"starts_cold": not is_free} | start["criteria"]}


def upgraded_closing(closing: Record, curve: Curve) -> Record:
    """Format 1 has no checkpoints, so its samples stand in for them."""
    times = [round(time * 1e9) for time in curve["time_s"]]
    last_step = times[bisect_left(curve["steps"], curve["steps"][-1])] if times else 0
    return {"checkpoints": curve | {"t_ns": times}, "last_step_ns": last_step} | closing


def with_logged_verdict(summary: dict[str, Any], start: Record, end: Record) -> dict[str, Any]:
    """A stored run keeps the verdict that it was given, with a warning where today's would be another."""
    logged = {name: end["summary"][name] for name in ("status", "reason")}
    if logged["status"] != summary["status"]:
        warn(
            f"backhaul {start['versions'].get('backhaul')} judged this run {logged['status']}, by a rule that depended "
            f"on log.interval. By today's rule it is {summary['status']}: {summary['reason']}"
        )
    return summary | logged
