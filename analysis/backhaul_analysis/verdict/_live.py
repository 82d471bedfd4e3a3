"""What a summary says of a live run: how the machine kept up, what the sockets refused, and the hosts' clocks."""

import math
from collections.abc import Mapping
from typing import Any

from backhaul_analysis._names import Names
from backhaul_emulator.records import Record

_TOLERATED = 0.1  # of the time, or of the delay
_MOST_STRETCH = 1000


def live_figures(start: Record, closing: Record) -> dict[str, Any]:
    """A log that is cut off tells only how the run was started."""
    how = start["live"]
    figures: dict[str, Any] = {
        "slowed": float(how["slowed"]),
        "imposed": bool(how["imposed"]),
        "hosts": int(how["hosts"]),
    }
    if measured := closing.get("live"):
        clocks = [
            {"node": int(clock["node"]), "offset_s": clock["ahead_ns"] / 1e9, "uncertainty_s": clock["doubt_ns"] / 1e9}
            | {"drift": float(clock["drift"])}
            for clock in measured.get("clocks", ())
        ]
        figures |= {
            "stretch": 1 / max(1 - measured["overdue"], 1 / _MOST_STRETCH),
            "added_delay_s": measured["late_ns"] / 1e9,
            "lost": int(measured["lost"]),
            "refused": {str(why): int(count) for why, count in measured["refused"].items()},
            "clocks": clocks,
        }
    return figures


def live_notes(start: Record, closing: Record, end: int, names: Names) -> list[str]:
    figures, measured = live_figures(start, closing), closing.get("live")
    if not measured:
        return []
    lags, factor = [], figures["stretch"]
    if figures["stretch"] > 1 + _TOLERATED:
        lags.append(f"the slowest station took {figures['stretch']:.2f} times as long as the scenario says")
    step = end * len(closing["node_steps"]) / closing["steps"] if closing["steps"] else 0
    bearable = _TOLERATED * (measured["imposed_ns"] + step)
    if figures["imposed"] and figures["hosts"] == 1 and measured["late_ns"] > bearable:
        lags.append(f"messages arrived {measured['late_ns'] / 1e6:.3g} ms late on average")
    if figures["imposed"] and figures["hosts"] == 1 and figures["lost"]:
        lags.append(f"{figures['lost']:,} messages were lost that the links had let through")
    if measured["stuck"]:
        stuck = ", ".join(names[node] for node in measured["stuck"][:10])
        lags.append(f"nodes [{stuck}] were killed in work that outlasted their time, so their last events are missing")
    notes = []
    if lags:
        slower = math.ceil(3 * figures["slowed"] * min(factor, 10))
        advice = f"--slow {slower}" if figures["imposed"] else "a longer stations.compute"
        notes.append(f"the machine did not keep up: {', and '.join(lags)}; try {advice}")
    if figures["imposed"] and figures["hosts"] > 1 and figures["lost"]:
        notes.append(f"the real network lost {figures['lost']:,} messages that the imposed links had let through")
    if figures["refused"]:
        counts = ", ".join(f"{count:,} {why}" for why, count in figures["refused"].items())
        notes.append(f"datagrams were dropped unread: {counts}")
    doubt = max((clock["uncertainty_s"] for clock in figures["clocks"]), default=0) * 1e9 / figures["slowed"]
    if doubt > _TOLERATED * (measured["imposed_ns"] + measured["late_ns"]) > 0:
        notes.append(
            f"the hosts' clocks are known to ±{doubt / 1e6:.2g} ms, so one-way delays are too; round trips are exact"
        )
    return notes


def live_in_words(figures: Mapping[str, Any]) -> str:
    parts = ["on one machine" if figures["hosts"] == 1 else f"on {figures['hosts']} hosts"]
    parts.append("with the links imposed" if figures["imposed"] else "on the real network alone")
    if figures["slowed"] != 1:
        parts.append(f"slowed {figures['slowed']:g} times")
    text = ", ".join(parts)
    if "stretch" in figures:
        delay = "beyond their links' delay" if figures["imposed"] else "to arrive"
        text += f"; waits took {figures['stretch']:.2f} times as long as asked"
        text += f", and messages {1e3 * figures['added_delay_s']:.3g} ms {delay}"
    if figures.get("clocks"):
        offset = max(abs(clock["offset_s"]) for clock in figures["clocks"])
        doubt = max(clock["uncertainty_s"] for clock in figures["clocks"])
        text += f"; clocks were up to {1e3 * offset:.4g} ± {1e3 * doubt:.2g} ms from station 0's"
    return text
