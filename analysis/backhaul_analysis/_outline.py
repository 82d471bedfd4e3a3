"""A run's outline, which is all but its messages and steps. A live run and a replay both summarise from it."""

from itertools import pairwise
from typing import Any

from backhaul_analysis._verdict import Curve, judge
from backhaul_emulator.records import COUNTERS, Record

SUMMARY_FORMAT = 1
_STALL_SHARE = 0.2  # a wait that spans this much of the run is reported


class _TimeAverage:
    """Of a value that holds until it is next set."""

    def __init__(self) -> None:
        self.first: float | None = None
        self._value, self._since, self._integral = 0.0, 0, 0.0

    def set(self, t_ns: int, value: float) -> None:
        self._integral, self._value, self._since = self.integral(t_ns), value, t_ns
        if not t_ns:
            self.first = value

    def integral(self, t_ns: int) -> float:
        return self._integral + self._value * (t_ns - self._since)


class Outline:
    def __init__(self) -> None:
        self.start: Record = {}
        self.curve: Curve = {name: [] for name in ("time_s", *COUNTERS)}
        self._gap, self._split = _TimeAverage(), _TimeAverage()
        self._membership_changed = 0

    def add(self, record: Record) -> None:
        event, t_ns = record["event"], record["t_ns"]
        if event == "sample":
            self.curve["time_s"].append(t_ns / 1e9)
            for name in COUNTERS:
                self.curve[name].append(record[name])
            for name in self.start["criteria"]["scores"]:
                score = record["scores"][name]
                self.curve.setdefault(name, []).append(None if score is None else float(score))
        elif event == "topology":
            self._split.set(t_ns, record["components"] > 1)
            if record["crashed"] or record["started"]:
                self._membership_changed = t_ns
        elif event == "gap":
            self._gap.set(t_ns, record["spectral_gap"])
        elif event == "start":
            self.start = record

    def summarise(self, t_ns: int, closing: Record) -> dict[str, Any]:
        """`closing` holds the fields of the end record."""
        criteria, staleness = self.start["criteria"], closing["staleness_ns"]
        status, reason = judge(criteria, self.curve, closing | {"membership_ns": self._membership_changed})
        summary = {"format": SUMMARY_FORMAT, "status": status, "reason": reason, "stop": closing["stop"]}
        summary |= {"time_s": t_ns / 1e9, "disagreement": None}
        summary |= {name: self.curve.get(name, [None])[-1] for name in criteria["scores"]}
        if criteria["score"] == "sum_rate":
            summary["mean_sum_rate"] = _time_average(self.curve["time_s"], self.curve.get("sum_rate", []))
        if "reference_sum_rate" in closing:
            reference, rate = closing["reference_sum_rate"], summary["sum_rate"]
            summary["reference_sum_rate"] = reference
            summary["share_of_reference"] = rate / reference if reference and rate is not None else None
        summary |= {name: closing[name] for name in (*COUNTERS, "messages_in_flight")}
        summary |= {
            "mean_staleness_s": staleness["total"] / staleness["count"] / 1e9 if staleness["count"] else None,
            "max_staleness_s": staleness["worst"] / 1e9 if staleness["count"] else None,
            "spectral_gap": self._gap.first,
            "mean_spectral_gap": self._gap.integral(t_ns) / t_ns if t_ns else self._gap.first,
            "disconnected_s": self._split.integral(t_ns) / 1e9,
            "notes": _notes(t_ns, closing, self.start["scenario"]["algorithm"].get("steps")),
        }
        return summary


def _time_average(times: list[float], values: list[float | None]) -> float | None:
    finite = [value for value in values if value is not None]
    if not finite or len(finite) < len(values):
        return None
    area = sum((t1 - t0) * (v0 + v1) / 2 for (t0, v0), (t1, v1) in pairwise(zip(times, finite, strict=True)))
    return area / times[-1] if times[-1] else finite[-1]


def _notes(t_ns: int, closing: Record, steps: int | None) -> list[str]:
    notes = []
    if closing["stop"] == "deadlock":
        notes.append(f"deadlock: nodes {closing['unfinished'][:10]} wait for something that nothing can bring")
    stalls = [wait for wait in closing["waiting"] if t_ns - wait["since_ns"] > _STALL_SHARE * t_ns]
    for wait in stalls[:4]:
        notes.append(f"node {wait['node']} has been stalled since {wait['since_ns'] / 1e6:g} ms: {wait['for']}")
    if steps and closing["stop"] == "duration" and min(closing["node_steps"]) < steps:
        notes.append(f"the duration ended before every station had taken its {steps} steps")
    if steps and not closing["steps"] and closing["stop"] == "finished":
        notes.append("algorithm.steps had no effect: no station called node.step()")
    if closing.get("fates_beyond_log"):
        notes.append(
            f"{closing['fates_beyond_log']} messages went beyond the log, and drew their fates from the link model"
        )
    return notes
