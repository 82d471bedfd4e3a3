"""A run's summary, from all its events but the messages and steps. A run and a replay both build it here."""

from itertools import dropwhile, pairwise
from typing import Any

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._migration import upgraded_start
from backhaul_analysis._names import Names
from backhaul_analysis.verdict._cable_outages import CableOutages
from backhaul_analysis.verdict._causes import STALLED, History, bottlenecks, faults, strains
from backhaul_analysis.verdict._computing import computing_figures, computing_notes, slow_steps
from backhaul_analysis.verdict._designs import MissedDesigns
from backhaul_analysis.verdict._live import live_figures, live_notes
from backhaul_analysis.verdict._outages import Outages
from backhaul_analysis.verdict._verdict import Curve, judge, too_short
from backhaul_emulator.records import COUNTERS, Record

SUMMARY_FORMAT = 3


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


class SummaryBuilder:
    """Collects the curve as a run's events pass, and then gives the summary."""

    def __init__(self) -> None:
        self.start: Record = {}
        self._criteria = Criteria()
        self.curve: Curve = {name: [] for name in ("time_s", *COUNTERS)}
        self._gap, self._split = _TimeAverage(), _TimeAverage()
        self._membership_changed = 0
        self._outages, self._missed = Outages(0), MissedDesigns({}, 0)
        self._cable_outages = CableOutages({})

    def add(self, record: Record) -> None:
        event, t_ns = record["event"], record["t_ns"]
        if event == "sample":
            self.curve["time_s"].append(t_ns / 1e9)
            for name in COUNTERS:
                self.curve[name].append(record[name])
            for metric in self._criteria.metrics:
                score = record["scores"][metric.name]
                self.curve.setdefault(metric.name, []).append(None if score is None else float(score))
        elif event == "topology":
            self._split.set(t_ns, record["components"] > 1)
            self._outages.add(record)
            self._missed.add(record)
            if record["crashed"] or record["started"]:
                self._membership_changed = t_ns
        elif event in ("cables", "routes"):
            self._cable_outages.add(record)
        elif event == "log":
            self._missed.add(record)
        elif event == "gap":
            self._gap.set(t_ns, record["spectral_gap"])
        elif event == "start":
            self.start = upgraded_start(record) if "metrics" not in record["criteria"] else record
            self._criteria = Criteria.from_record(self.start["criteria"])
            self._outages = Outages(len(record["nodes"]), bool(record.get("directed")), "own_weights" in record)
            self._cable_outages = CableOutages(record)
            self._missed = MissedDesigns(record["scenario"]["algorithm"], len(record["nodes"]))

    def summarise(self, t_ns: int, closing: Record) -> dict[str, Any]:
        """`closing` holds the fields of the end record."""
        criteria, staleness, names = self._criteria, closing["staleness_ns"], Names.of_stations(self.start)
        steps = self.start["scenario"]["algorithm"].get("steps")
        used_up = bool(steps) and all(closing["node_steps"][node] >= steps for node in closing["alive"])
        closing = closing | {"membership_ns": self._membership_changed, "steps_used_up": used_up}
        status, reason = judge(criteria, self.curve, closing, self._outages)
        reason = names.in_failure(reason) if status == "crashed" else reason
        history = History(self._outages, names, self._cable_outages, Names.of_graph(self.start))
        causes = faults(criteria, history, closing, t_ns, status == "converged")
        if not causes and status != "undecided":  # any other fault explains why channels came late
            causes = self._missed.cause(closing, t_ns, status == "converged", names)
        held_back = bottlenecks(history, closing, t_ns, status == "converged")
        if causes and status in ("not-converged", "diverged") and criteria.objective:
            reason = f"{causes[0]}; {reason}"
        elif t_ns and status in ("not-converged", "diverged") and criteria.objective:
            short = None if status == "diverged" else too_short(criteria, closing)
            held_back += [*slow_steps(criteria, closing, t_ns, bool(short)), *strains(closing, t_ns, short, names)]
        summary = {"format": SUMMARY_FORMAT, "status": status, "reason": reason, "causes": causes + held_back}
        summary |= {"stop": closing["stop"]}
        summary |= {"time_s": t_ns / 1e9} | dict.fromkeys(criteria.leading)
        summary |= {metric.name: self.curve.get(metric.name, [None])[-1] for metric in criteria.metrics}
        if criteria.averaged:
            name = criteria.averaged.name
            summary[f"mean_{name}"] = _time_average(self.curve["time_s"], self.curve.get(name, []))
            if f"steady_{name}" in closing:  # a user's metric may have that name, and keeps it
                summary.setdefault(f"steady_{name}", closing[f"steady_{name}"])
            if f"reference_{name}" in closing:
                reference = summary[f"reference_{name}"] = closing[f"reference_{name}"]
                has_share = reference and summary[name] is not None
                summary["share_of_reference"] = summary[name] / reference if has_share else None
        if "carried" in closing:
            summary.setdefault("carried_rate", closing["carried"]["rate"])
        summary |= {each.name: closing.get(each.name) for each in criteria.lists}
        summary |= {name: closing[name] for name in (*COUNTERS, "messages_in_flight")}
        summary |= {
            "mean_staleness_s": staleness["total"] / staleness["count"] / 1e9 if staleness["count"] else None,
            "max_staleness_s": staleness["worst"] / 1e9 if staleness["count"] else None,
            "spectral_gap": self._gap.first,
            "mean_spectral_gap": self._gap.integral(t_ns) / t_ns if t_ns else self._gap.first,
            "disconnected_s": self._split.integral(t_ns) / 1e9,
        }
        for name in ("link_count", "link_length_m"):
            if name in self.start:  # a user's metric may have that name, and keeps it
                summary.setdefault(name, self.start[name])
        for name, figure in computing_figures(closing).items():
            summary.setdefault(name, figure)
        notes = [*_notes(t_ns, closing, steps, names), *computing_notes(closing)]
        if "live" in self.start:
            summary.setdefault("live", live_figures(self.start, closing))
            notes += live_notes(self.start, closing, t_ns, names)
        return summary | {"notes": notes}


def _time_average(times: list[float], values: list[float | None]) -> float | None:
    """From the first score on. None if any later one is not finite."""
    points = list(dropwhile(lambda point: point[1] is None, zip(times, values, strict=False)))
    finite = [(time, value) for time, value in points if value is not None]
    if not finite or len(finite) < len(points):
        return None
    area = sum((t1 - t0) * (v0 + v1) / 2 for (t0, v0), (t1, v1) in pairwise(finite))
    span = finite[-1][0] - finite[0][0]
    return area / span if span else finite[-1][1]


def _notes(t_ns: int, closing: Record, steps: int | None, names: Names) -> list[str]:
    notes = []
    if closing["stop"] == "deadlock":
        waiting = ", ".join(names[node] for node in closing["unfinished"][:10])
        notes.append(f"deadlock: nodes [{waiting}] wait for something that nothing can bring")
    stalls = [wait for wait in closing["waiting"] if t_ns - wait["since_ns"] > STALLED * t_ns]
    for wait in stalls[:4]:
        since, what = f"{wait['since_ns'] / 1e6:g} ms", names.within(wait["for"])
        notes.append(f"node {names[wait['node']]} has been stalled since {since}: {what}")
    if steps and closing["stop"] == "duration" and min(closing["node_steps"]) < steps:
        notes.append(f"the duration ended before every station had taken its {steps} steps")
    if steps and not closing["steps"] and closing["stop"] == "finished":
        notes.append("algorithm.steps had no effect: no station called node.step()")
    if unscored := closing.get("unscored"):
        notes.append(
            f"nothing scores the published {', '.join(map(repr, unscored))}; the solution holds the last values"
        )
    if undated := closing.get("undated_steps"):
        notes.append(
            f"staleness leaves out {undated:,} steps, whose times were not by the station's own clock; "
            "give node.step another station's node.now or sent_at unchanged, and not as part of an array"
        )
    if closing.get("fates_beyond_log"):
        notes.append(
            f"{closing['fates_beyond_log']} messages went beyond the log, and drew their fates from the link model"
        )
    return notes
