"""Did a run converge? Agreement alone is never enough."""

from bisect import bisect_right
from typing import Any

import networkx as nx
import numpy as np

from backhaul_analysis._trend import Series, fit_trend, held_peak
from backhaul_emulator.records import Record

Curve = dict[str, list[Any]]
_TREND_SHARE = 0.4  # of the run; a shorter stretch of a noisy curve shows trends that are not there
_LAST_SHARE = 0.2  # of the run, in which the stations must still be at work
_CONTACT_SHARE = 0.05  # of the run, within which the stations must have heard each other
_CONTACT_STEPS = 3  # or within this many steps each, if that is longer
_MOST_RISE = 0.04  # over the trend's stretch, on top of twice the scatter
_MOST_SCATTER = 0.02
_FLAT = 0.005  # a last fifth that is this still has settled, whatever came just before it
_LEAST_GAIN = 0.02
_RISE_PER_GAIN = 0.25
_LOSS_FROM_PEAK = 0.05
_BLOW_UP = 1000
_UNFINISHED = {"paused": "the replay is paused", "cut-off": "the log is cut off"}


def judge(criteria: Record, curve: Curve, closing: Record) -> tuple[str, str]:
    """The status, and the reason for it in words. Of the logged curve only the last sample counts."""
    score = criteria["score"]
    if closing["stop"] == "crashed":
        return "crashed", closing["failure"]
    if closing["stop"] in _UNFINISHED:
        return "undecided", f"{_UNFINISHED[closing['stop']]} before the run's end, and only a whole run is judged"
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
    if closing["membership_ns"] > closing["last_step_ns"]:
        return "a station crashed or restarted after the design"
    if curve["disagreement"][-1] > criteria["max_disagreement"] or not curve["sum_rate"][-1]:
        return "the stations hold different designs, or one with no rate"
    return None


def _rate_objection(criteria: Record, curve: Curve, closing: Record) -> str | None:
    checkpoints = closing["checkpoints"]
    times = np.array(checkpoints["t_ns"], dtype=float)
    rates = np.nan_to_num(np.array(checkpoints["sum_rate"], dtype=float))
    end = closing["last_step_ns"] if closing["stop"] == "finished" else times[-1]
    if unheard := _contact_objection(criteria, closing, end):
        return unheard
    disagree = curve["disagreement"][-1] > criteria["max_disagreement"]
    unsettled = [_trend_objection(criteria, times, rates, end), disagree and "the stations' RIS settings disagree"]
    return (
        "; ".join(objection for objection in unsettled if objection)
        or _work_objection(criteria, closing, end)
        or _level_objection(criteria, closing, times, rates)
    )


def _contact_objection(criteria: Record, closing: Record, end: float) -> str | None:
    if criteria["needs_contact"]:
        times, steps = closing["checkpoints"]["t_ns"], closing["checkpoints"]["steps"]
        last_steps = times[max(0, bisect_right(steps, steps[-1] - _CONTACT_STEPS * len(closing["alive"])) - 1)]
        if not _in_contact(closing, since=min(end * (1 - _CONTACT_SHARE), last_steps)):
            return "some stations never heard each other, or not in the last twentieth of the run"
    elif criteria["starts_cold"] and not _in_contact(closing, since=0):
        return "some stations never heard each other"
    return None


def _trend_objection(criteria: Record, times: Series, rates: Series, end: float) -> str | None:
    last = fit_trend(times, rates, end * (1 - _LAST_SHARE), end)
    trend = fit_trend(times, rates, end * (1 - _TREND_SHARE), end)
    if abs(last.rise) + 2 * last.scatter <= _FLAT:
        trend = last
    stretch = f"the last {_LAST_SHARE if trend is last else _TREND_SHARE:.0%} of the run"
    gain = rates[-1] - rates[0]
    # Tiny steps give a slow climb, which is still a large part of all that the run has gained.
    creeps = criteria["starts_cold"] and trend.rise * trend.level > _RISE_PER_GAIN * gain > 0
    if trend.rise > _MOST_RISE + 2 * min(trend.scatter, _MOST_SCATTER) or (creeps and gain > _LEAST_GAIN * rates[0]):
        return f"the sum rate is still climbing, by {trend.rise:.1%} over {stretch}"
    if -trend.rise > _MOST_RISE + 2 * min(trend.scatter, _MOST_SCATTER):
        return f"the sum rate is falling, by {-trend.rise:.1%} over {stretch}"
    if trend.scatter > _MOST_SCATTER:
        return f"the sum rate still swings, by {trend.scatter:.1%} RMS over {stretch}"
    return None


def _work_objection(criteria: Record, closing: Record, end: float) -> str | None:
    """A curve is also flat when nobody is working on it."""
    recent = end * (1 - _LAST_SHARE)
    if closing["membership_ns"] > recent:
        return "a station crashed or restarted in the last fifth of the run"
    if not criteria["needs_contact"]:
        is_outdated = closing["membership_ns"] > closing["last_step_ns"]
        return "a station crashed or restarted after the last design" if is_outdated else None
    times, steps = closing["checkpoints"]["t_ns"], closing["checkpoints"]["steps"]
    if steps[-1] - steps[bisect_right(times, recent) - 1] < len(closing["alive"]):
        return "the stations took too few steps in the last fifth of the run"
    return None


def _level_objection(criteria: Record, closing: Record, times: Series, rates: Series) -> str | None:
    """The curve has settled, but perhaps not where it should."""
    before, since = np.split(rates, [np.searchsorted(times, closing["membership_ns"])])
    final, living_share = rates[-1], len(closing["alive"]) / len(closing["node_steps"])
    # The stations' amplitudes add, so at low SNR the rate goes with the square of their number.
    if final < (1 - _LOSS_FROM_PEAK) * living_share**2 * (peak := held_peak(before)):
        return f"the sum rate collapsed from {peak:.3g} to {final:.3g} after a crash"
    if final < (1 - _LOSS_FROM_PEAK) * (peak := held_peak(since)):
        return f"the sum rate settled at {final:.3g}, well below its peak of {peak:.3g}"
    if not final or (criteria["starts_cold"] and final <= (1 + _LEAST_GAIN) * living_share**2 * rates[0]):
        return "the sum rate has barely risen from its start"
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
