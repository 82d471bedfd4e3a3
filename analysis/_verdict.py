"""Did a run converge? Agreement alone is never enough."""

from bisect import bisect_left, bisect_right
from typing import Any

import networkx as nx

from emulator.records import Record

Curve = dict[str, list[Any]]
_LAST_SHARE = 0.2  # of the run, over which the rate must hold still
_CONTACT_SHARE = 0.05  # of the run, within which the stations must have heard each other
_CONTACT_STEPS = 3  # or within this many steps each, if that is longer
_RATE_TOLERANCE = 0.02
_DRIFT_PER_GAIN = 0.1
_LOSS_FROM_PEAK = 0.05
_BLOW_UP = 1000


def judge(criteria: Record, curve: Curve, closing: Record) -> tuple[str, str]:
    """The status, and the reason for it in words."""
    score = criteria["score"]
    if closing["stop"] == "crashed":
        return "crashed", closing["failure"]
    if not curve.get(score):
        return "not-converged", "there is no score to judge by"
    values = curve[score]
    if values[-1] is None or curve["disagreement"][-1] is None:
        return "diverged", "a station's state is no longer finite"
    if score == "error" and values[-1] > _BLOW_UP * max(criteria["spread"], criteria["max_error"]):
        return "diverged", f"the error grew to over {_BLOW_UP} times the spread of the values"
    if score == "error":
        objection, success = _average_objection, f"every station is within {criteria['max_error']:.3g} of the true mean"
    elif criteria["one_shot"]:
        objection, success = _design_objection, "every station holds the finished design"
    else:
        objection, success = _rate_objection, "the stations agree and the sum rate has settled"
    reason = objection(criteria, curve, closing)
    return ("not-converged", reason) if reason else ("converged", success)


def _average_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    if not _in_contact(closing, since=0):
        return "some stations never heard each other"
    if curve["error"][-1] <= criteria["max_error"]:
        return None
    if curve["disagreement"][-1] <= criteria["max_error"]:
        return "the stations agree on a wrong value"
    return "the stations do not agree yet"


def _design_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    """For a centralised design that is made once."""
    if closing["unfinished"]:
        return "not every station holds the design"
    if criteria["ageing"]:
        return "the channel has moved on since the design"
    if curve["steps"][-1] == curve["steps"][_since_membership_changed(curve, closing)] and closing["membership_s"]:
        return "a station crashed or restarted after the design"
    if curve["disagreement"][-1] > criteria["max_disagreement"] or not curve["sum_rate"][-1]:
        return "the stations hold different designs, or one with no rate"
    return None


def _rate_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    times, steps, rates = curve["time_s"], curve["steps"], [rate or 0.0 for rate in curve["sum_rate"]]
    end = times[bisect_left(steps, steps[-1])] if closing["stop"] == "finished" else times[-1]  # the last step
    last_steps = times[max(0, bisect_right(steps, steps[-1] - _CONTACT_STEPS * len(closing["alive"])) - 1)]
    if criteria["needs_contact"] and not _in_contact(closing, since=1e9 * min(end * (1 - _CONTACT_SHARE), last_steps)):
        return "some stations never heard each other, or not in the last twentieth of the run"
    if curve["disagreement"][-1] > criteria["max_disagreement"]:
        return "the stations' RIS settings disagree"
    recent = bisect_right(times, end * (1 - _LAST_SHARE)) - 1
    if steps[-1] - steps[recent] < len(closing["alive"]):
        return "the stations took too few steps in the last fifth of the run"
    drift, gain = max(rates[recent:]) - min(rates[recent:]), rates[-1] - rates[0]
    if drift > _RATE_TOLERANCE * rates[-1]:
        return f"the sum rate still moved by over {_RATE_TOLERANCE:.0%} in the last fifth of the run"
    if gain <= _RATE_TOLERANCE * rates[0] or drift > _DRIFT_PER_GAIN * gain:
        return "the sum rate has barely risen from its start"
    if rates[-1] < (1 - _LOSS_FROM_PEAK) * max(rates[_since_membership_changed(curve, closing) :]):
        return "the sum rate settled well below its peak"
    return None


def _since_membership_changed(curve: Curve, closing: Record) -> int:
    """The first sample since a station last crashed or restarted."""
    return min(bisect_left(curve["time_s"], closing["membership_s"]), len(curve["time_s"]) - 1)


def _in_contact(closing: Record, since: float) -> bool:
    """Whether news could flow from each living station to each other, over links that delivered since then."""
    heard = nx.DiGraph()
    heard.add_nodes_from(closing["alive"])
    for link in closing["links"]:
        last = link["last_delivery_ns"]
        if last is not None and last >= since and link["src"] in heard and link["dst"] in heard:
            heard.add_edge(link["src"], link["dst"])
    return bool(heard) and nx.is_strongly_connected(heard)
