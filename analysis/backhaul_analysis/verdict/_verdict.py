"""Did a run converge? Agreement alone is never enough."""

from typing import Any

from backhaul_analysis._criteria import Criteria, Metric, sign
from backhaul_analysis.verdict._contact import in_contact, in_recent_contact
from backhaul_analysis.verdict._level import Level
from backhaul_analysis.verdict._motion import has_moved, leeway, phases_wander
from backhaul_analysis.verdict._outages import Outages
from backhaul_analysis.verdict._plateau import STILL_IMPROVING, Plateau, subject
from backhaul_emulator.records import Record

Curve = dict[str, list[Any]]
Verdict = tuple[str, str]  # the status, and the reason for it in words
_BLOW_UP = 1000
_VANISHED = 1e-6  # of its first value: an objective to lower that is down to this has no plateau to reach
_PROGRESS = 0.05  # of what was left to the goal, in the last fifth of the run
_UNFINISHED = {"paused": "the replay is paused", "cut-off": "the log is cut off"}
_UNHEARD = "some stations never heard each other"


def judge(criteria: Criteria, curve: Curve, closing: Record, outages: Outages) -> Verdict:
    """Of the logged curve only the last sample counts, so the verdict does not depend on what was logged."""
    if closing["stop"] == "crashed":
        return "crashed", closing["failure"]
    if closing["stop"] in _UNFINISHED:
        return "undecided", f"{_UNFINISHED[closing['stop']]} before the run's end, and only a whole run is judged"
    objective = criteria.objective
    if objective is None or not curve.get(objective.name) or closing.get("nothing_scored"):
        return "not-converged", "there is no score to judge by"
    final = {metric.name: curve[metric.name][-1] for metric in criteria.metrics}
    scores = [score for score in closing["checkpoints"].get(objective.name, ()) if score is not None]
    if final[objective.name] is None or final.get(criteria.agreement or "", 0) is None:
        return "diverged", criteria.words.get("infinite", f"{subject(objective)} is not a finite number")
    scale = abs(scores[0]) if criteria.scale is None and scores else criteria.scale
    if objective.better == "lower" and scale and final[objective.name] > _BLOW_UP * scale:
        start = criteria.words.get("scale", "its first value")
        return "diverged", f"{subject(objective)} grew to over {_BLOW_UP} times {start}"
    agree = _agree(criteria, final)
    if criteria.rule == "threshold":
        return _by_threshold(criteria, closing, final[objective.name], agree)
    if criteria.rule == "design":
        return _of_one_design(criteria, closing, final[objective.name], agree)
    if objective.better == "lower" and 0 <= scores[-1] <= _VANISHED * scores[0] and in_contact(closing, since=0):
        return "converged", f"{subject(objective)} fell to under a millionth of its first value"
    return _by_plateau(criteria, closing, outages, final)


def too_short(criteria: Criteria, closing: Record) -> str | None:
    """What at the end of the run shows that more time would have helped."""
    if criteria.rule == "design":  # which keeps no checkpoints
        return None
    objective = criteria.metrics[0]
    pairs = zip(closing["checkpoints"]["t_ns"], closing["checkpoints"].get(objective.name, ()), strict=False)
    points = [(time, sign(objective) * score) for time, score in pairs if score is not None]
    if len(points) < 2:
        return None
    if criteria.rule == "plateau":
        return _plateau(criteria, closing).too_short()
    before = next(score for time, score in reversed(points) if time <= 0.8 * points[-1][0] or time == points[0][0])
    left = abs(sign(objective) * (objective.goal or 0) - before)
    return STILL_IMPROVING if points[-1][1] - before > _PROGRESS * left else None


def _plateau(criteria: Criteria, closing: Record) -> Plateau:
    is_restless = _moves(criteria, closing) or phases_wander(closing)
    return Level(criteria, closing) if is_restless else Plateau(criteria, closing)


def _moves(criteria: Criteria, closing: Record) -> bool:
    return criteria.ageing and has_moved(closing)


def _agree(criteria: Criteria, final: Record, factor: float = 1.0) -> bool:
    """Whether they do once their spread is divided by `factor`."""
    spreads = [metric for metric in criteria.metrics if metric.name == criteria.agreement]
    return all(_meets(metric, final[metric.name] / factor) for metric in spreads)


def _meets(metric: Metric, value: float) -> bool:
    return metric.goal is not None and sign(metric) * value >= sign(metric) * metric.goal


def _by_threshold(criteria: Criteria, closing: Record, value: float, agree: bool) -> Verdict:
    objective, words = criteria.metrics[0], criteria.words
    if not in_contact(closing, since=0):
        return "not-converged", _UNHEARD
    if _meets(objective, value):
        return "converged", words.get("met", f"{subject(objective)} meets its goal of {objective.goal:.3g}")
    short = f"{subject(objective)} is {value:.3g}, short of its goal of {objective.goal:.3g}"
    return "not-converged", words.get("agreed" if agree else "apart", short)


def _of_one_design(criteria: Criteria, closing: Record, value: float, agree: bool) -> Verdict:
    objections = {
        "not every station holds the design": closing["unfinished"],
        str(closing.get("unapplied")): "unapplied" in closing,
        "the channel has moved on since the design": _moves(criteria, closing),
        "a station crashed or restarted after the design": closing["membership_ns"] > closing["last_step_ns"],
        "not every station holds the last design": "without_design" in closing,
        "the stations hold different designs, or one that achieves nothing": not agree or not value,
    }
    reason = next((reason for reason, applies in objections.items() if applies), None)
    return ("not-converged", reason) if reason else ("converged", "every station holds the finished design")


def _by_plateau(criteria: Criteria, closing: Record, outages: Outages, final: Record) -> Verdict:
    plateau = _plateau(criteria, closing)
    if reason := plateau.left_behind():  # which explains a silence or a fall
        return "not-converged", reason
    if criteria.needs_contact and not in_recent_contact(closing, plateau.end, outages):
        return "not-converged", f"{_UNHEARD}, or not in the last twentieth of the run"
    if criteria.starts_cold and not in_contact(closing, since=0):
        return "not-converged", _UNHEARD
    apart = None if _agree(criteria, final) else criteria.words.get("apart", "the stations disagree")
    moves = _moves(criteria, closing)
    # Copies that follow a moving channel always lag each other.
    is_lag = moves and _agree(criteria, final, leeway(closing, plateau.end / 2))
    unsettled = [plateau.moving(), None if is_lag else apart]
    undesigned = "not every station holds a recent design" if "without_design" in closing else None
    if reason := "; ".join(filter(None, unsettled)) or plateau.unattended() or undesigned or plateau.too_poor():
        return "not-converged", reason
    if moves:
        caveat = f", though {apart}" if apart else ""
        return "converged", f"{subject(criteria.metrics[0])} holds a steady level on the moving channel{caveat}"
    agreement = "the stations agree and " if criteria.agreement else ""
    if phases_wander(closing):
        return "converged", f"{agreement}{subject(criteria.metrics[0])} holds a steady level while the phases wander"
    return "converged", f"{agreement}{subject(criteria.metrics[0])} has settled"
