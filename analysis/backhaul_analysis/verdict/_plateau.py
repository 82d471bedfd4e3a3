"""Has the objective settled, and where it should? Judged on the checkpoints, which logging does not affect."""

from bisect import bisect_right

import numpy as np

from backhaul_analysis._criteria import Criteria, Metric, sign
from backhaul_analysis.verdict._trend import Trend, fit_trend, held_peak, stretch_of
from backhaul_emulator.records import Record

_TREND_SHARE = 0.4  # of the run; a shorter stretch of a noisy curve shows trends that are not there
_LAST_SHARE = 0.2  # of the run, in which the stations must still be at work
MOST_RISE = 0.04  # over the trend's stretch, on top of twice the scatter
_MOST_SCATTER = 0.02
_FLAT = 0.005  # a last fifth that is this still has settled, whatever came just before it
_RISE_PER_GAIN = 0.25
_CROSSINGS = 3  # of its range, from which on a curve swings
LOSS_FROM_PEAK = 0.05
STILL_IMPROVING = "it was still improving"


def subject(metric: Metric) -> str:
    """The metric within a sentence. A label that begins with an abbreviation keeps its capital."""
    return f"the {metric.label[:1].lower()}{metric.label[1:]}" if metric.label[1:2].islower() else f"the {metric.label}"


class Plateau:
    """A run's objective at its checkpoints, with the sign that makes higher better. Each check gives an objection.

    `leeway` widens the tolerances.
    """

    def __init__(self, criteria: Criteria, closing: Record, leeway: float = 1.0) -> None:
        self._leeway = leeway
        self._criteria, self._closing, objective = criteria, closing, criteria.metrics[0]
        self._sign, self._subject = sign(objective), subject(objective)
        times, values = (np.array(closing["checkpoints"][name], dtype=float) for name in ("t_ns", objective.name))
        has_begun = ~np.isnan(values) & (times >= closing.get("started_ns", 0))
        self._times, self._values = times[has_begun], self._sign * values[has_begun]
        self.end = self._end()

    def _end(self) -> float:
        """After the last step nothing changes any more."""
        has_stopped = self._closing["stop"] == "finished" and self._closing["steps"]
        return float(max(self._closing["last_step_ns"], self._times[0]) if has_stopped else self._times[-1])

    def _trend(self) -> tuple[Trend, float, float]:
        """The trend that counts, the share of the run that it spans, and the rise that it is allowed."""
        last, trend = (
            fit_trend(self._times, self._values, max(self._times[0], self.end * (1 - share)), self.end)
            for share in (_LAST_SHARE, _TREND_SHARE)
        )
        trend, share = (last, _LAST_SHARE) if abs(last.rise) + 2 * last.scatter <= _FLAT else (trend, _TREND_SHARE)
        return trend, share, self._leeway * MOST_RISE + 2 * min(trend.scatter, self._leeway * _MOST_SCATTER)

    def too_short(self) -> str | None:
        """What shows that more time would have helped."""
        return STILL_IMPROVING if self._is_climbing() and not self._is_lost_in_swings() else None

    def _is_lost_in_swings(self) -> bool:
        """A line through wide swings has some slope by chance."""
        trend, share, _ = self._trend()
        values = self._values[stretch_of(self._times, self.end * (1 - share), self.end)]
        goes_to_and_fro = np.abs(np.diff(values)).sum() > _CROSSINGS * np.ptp(values)
        return bool(goes_to_and_fro and trend.scatter > max(_MOST_SCATTER, abs(trend.rise) / 2))

    def _is_climbing(self) -> bool:
        trend, _, allowed = self._trend()
        first, gain = self._values[0], self._values[-1] - self._values[0]
        # Tiny steps give a slow climb, which is still a large part of all that the run has gained.
        has_gained = gain > self._criteria.least_gain * abs(first)
        creeps = has_gained and trend.rise * trend.level > self._leeway * _RISE_PER_GAIN * gain
        return bool(trend.rise > allowed or (creeps and self._criteria.starts_cold))

    def moving(self) -> str | None:
        trend, share, allowed = self._trend()
        stretch = f"the last {share:.0%} of the run"
        # The line decides, and the words are of the curve itself: across a step, a line overshoots at both ends.
        values = self._values[stretch_of(self._times, self.end * (1 - share), self.end)]
        before, after = values[0], values[-1]
        is_climbing, is_falling = self._is_climbing(), -trend.rise > allowed
        if is_climbing and after > before and not self._is_lost_in_swings():
            verb = "is still climbing" if self._sign > 0 else "is still falling"
            return f"{self._subject} {verb}{self._change(before, after)} over {stretch}"
        if is_falling and after < before and not self._is_lost_in_swings():
            verb = "fell" if self._sign > 0 else "rose"
            return f"{self._subject} {verb}{self._change(before, after)} over {stretch}"
        if is_climbing or is_falling or trend.scatter > self._leeway * _MOST_SCATTER:
            low, high = np.min(self._sign * values), np.max(self._sign * values)
            swing = f"by {trend.scatter:.1%} RMS of its mean, between {low:.4g} and {high:.4g},"
            return f"{self._subject} still swings, {swing} over {stretch}"
        return None

    def _change(self, before: float, after: float) -> str:
        """A percentage is of the earlier value. There is none where the objective starts at zero or passes it."""
        percent = f" by {abs(after / before - 1):.1%}," if before and after / before >= 0 else ""
        return f"{percent} from {self._sign * before:.4g} to {self._sign * after:.4g}{',' if percent else ''}"

    def left_behind(self) -> str | None:
        """Have stations stopped while the problem changes? A frozen one waits for them."""
        return None

    def unattended(self) -> str | None:
        """A curve is also flat when nobody is working on it."""
        closing, recent = self._closing, self.end * (1 - _LAST_SHARE)
        if closing["membership_ns"] > recent:
            return "a station crashed or restarted in the last fifth of the run"
        if not self._criteria.needs_contact and closing["membership_ns"] > closing["last_step_ns"]:
            return "a station crashed or restarted after the last design"
        times, steps = closing["checkpoints"]["t_ns"], closing["checkpoints"]["steps"]
        if self._criteria.needs_steps and steps[-1] - steps[bisect_right(times, recent) - 1] < len(closing["alive"]):
            return "the stations took too few steps in the last fifth of the run"
        return None

    def too_poor(self) -> str | None:
        closing, exponent = self._closing, self._criteria.crash_exponent
        final, before = self._values[-1], self._values[self._times < closing["membership_ns"]]
        if exponent and final < (1 - LOSS_FROM_PEAK) * self._spared() * (peak := held_peak(before)):
            return f"{self._subject} collapsed from {peak:.3g} to {final:.3g} after a crash"
        return self.below_peak() or self._no_gain(final)

    def below_peak(self) -> str | None:
        first, final = self._values[0], self._values[-1]
        peak = held_peak(self._values[self._times >= self._closing["membership_ns"]])
        if final < peak - self._leeway * LOSS_FROM_PEAK * max(abs(peak), abs(peak - first)):
            best = "below its peak" if self._sign > 0 else "above its least"
            return f"{self._subject} settled at {self._sign * final:.3g}, well {best} of {self._sign * peak:.3g}"
        return None

    def _spared(self) -> float:
        """The share of the objective that the crashes must leave."""
        alive = len(self._closing["alive"]) / len(self._closing["node_steps"])
        return float(alive ** (self._criteria.crash_exponent or 0))

    def _no_gain(self, final: float, verb: str = "is at") -> str | None:
        first, criteria = self._values[0], self._criteria
        least = self._spared() * (first + criteria.least_gain * abs(first)) if criteria.starts_cold else 0.0
        if criteria.starts_cold and final < min(least, first - LOSS_FROM_PEAK * abs(first)):
            level, start = self._sign * final, self._sign * first
            return f"{self._subject} {verb} {level:.3g}, which is worse than its start of {start:.3g}"
        if final <= least:
            return f"{self._subject} has barely {'risen' if self._sign > 0 else 'fallen'} from its start"
        return None
