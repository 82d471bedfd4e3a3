"""Did a run converge? Agreement alone is never enough."""

from bisect import bisect_right
from typing import Any

import networkx as nx

from emulator.records import Record

Curve = dict[str, list[Any]]
_LAST_SHARE = 0.2  # of the run, over which the rate must hold still
_RATE_TOLERANCE = 0.02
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
    objection = _average_objection if score == "error" else _rate_objection
    if reason := objection(criteria, curve, closing):
        return "not-converged", reason
    if score == "error":
        return "converged", f"every station is within {criteria['max_error']:.3g} of the true mean"
    return "converged", "the stations agree and the sum rate has settled"


def _average_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    if not _in_contact(closing, since=0):
        return "some stations never heard each other"
    if curve["error"][-1] <= criteria["max_error"]:
        return None
    if curve["disagreement"][-1] <= criteria["max_error"]:
        return "the stations agree on a wrong value"
    return "the stations do not agree yet"


def _rate_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    times, rates = curve["time_s"], [rate or 0.0 for rate in curve["sum_rate"]]
    end = times[-1]
    if criteria["needs_contact"] and not _in_contact(closing, since=0 if criteria["one_shot"] else end / 2 * 1e9):
        return "some stations never heard each other, or not in the second half of the run"
    if curve["disagreement"][-1] > criteria["max_disagreement"]:
        return "the stations' RIS settings disagree"
    if criteria["one_shot"] and closing["stop"] == "finished" and not criteria["ageing"]:
        return None
    recent = bisect_right(times, end * (1 - _LAST_SHARE)) - 1
    if curve["steps"][-1] - curve["steps"][recent] < len(closing["alive"]):
        return "the stations took too few steps in the last fifth of the run"
    if max(rates[recent:]) - min(rates[recent:]) > _RATE_TOLERANCE * rates[-1]:
        return f"the sum rate still moved by over {_RATE_TOLERANCE:.0%} in the last fifth of the run"
    if rates[-1] <= rates[0] * (1 - 1e-9) or rates[-1] < (1 - _LOSS_FROM_PEAK) * max(rates) or not rates[-1]:
        return "the sum rate settled at zero, below its start, or well below its peak"
    return None


def _in_contact(closing: Record, since: float) -> bool:
    """Whether news could flow from each living station to each other, over links that delivered since then."""
    heard = nx.DiGraph()
    heard.add_nodes_from(closing["alive"])
    for link in closing["links"]:
        last = link["last_delivery_ns"]
        if last is not None and last >= since and link["src"] in heard and link["dst"] in heard:
            heard.add_edge(link["src"], link["dst"])
    return bool(heard) and nx.is_strongly_connected(heard)
