"""Has the objective settled, and where it should? Judged on the checkpoints, which logging does not affect."""

from bisect import bisect_right

import numpy as np

from backhaul_analysis._criteria import Criteria, Metric, sign
from backhaul_analysis._trend import Trend, fit_trend, held_peak
from backhaul_emulator.records import Record

_TREND_SHARE = 0.4  # of the run; a shorter stretch of a noisy curve shows trends that are not there
_LAST_SHARE = 0.2  # of the run, in which the stations must still be at work
_MOST_RISE = 0.04  # over the trend's stretch, on top of twice the scatter
_MOST_SCATTER = 0.02
_FLAT = 0.005  # a last fifth that is this still has settled, whatever came just before it
_RISE_PER_GAIN = 0.25
_LOSS_FROM_PEAK = 0.05


def subject(metric: Metric) -> str:
    """The metric within a sentence. A label that begins with an abbreviation keeps its capital."""
    return f"the {metric.label[:1].lower()}{metric.label[1:]}" if metric.label[1:2].islower() else f"the {metric.label}"


class Plateau:
    """A run's objective at its checkpoints, with the sign that makes higher better. Each check gives an objection."""

    def __init__(self, criteria: Criteria, closing: Record) -> None:
        self._criteria, self._closing, objective = criteria, closing, criteria.metrics[0]
        self._sign, self._subject = sign(objective), subject(objective)
        times, values = (np.array(closing["checkpoints"][name], dtype=float) for name in ("t_ns", objective.name))
        self._times, self._values = times[~np.isnan(values)], self._sign * values[~np.isnan(values)]
        has_stopped = closing["stop"] == "finished" and closing["steps"]
        self.end = float(max(closing["last_step_ns"], self._times[0]) if has_stopped else times[-1])

    def _trend(self) -> tuple[Trend, float, float]:
        """The trend that counts, the share of the run that it spans, and the rise that it is allowed."""
        last, trend = (
            fit_trend(self._times, self._values, max(self._times[0], self.end * (1 - share)), self.end)
            for share in (_LAST_SHARE, _TREND_SHARE)
        )
        trend, share = (last, _LAST_SHARE) if abs(last.rise) + 2 * last.scatter <= _FLAT else (trend, _TREND_SHARE)
        return trend, share, _MOST_RISE + 2 * min(trend.scatter, _MOST_SCATTER)

    def is_climbing(self) -> bool:
        trend, _, allowed = self._trend()
        first, gain = self._values[0], self._values[-1] - self._values[0]
        # Tiny steps give a slow climb, which is still a large part of all that the run has gained.
        creeps = gain > self._criteria.least_gain * abs(first) and trend.rise * trend.level > _RISE_PER_GAIN * gain
        return bool(trend.rise > allowed or (creeps and self._criteria.starts_cold))

    def moving(self) -> str | None:
        trend, share, allowed = self._trend()
        stretch = f"the last {share:.0%} of the run"
        better, worse = ("climbing", "falling")[:: self._sign]
        if self.is_climbing():
            return f"{self._subject} is still {better}, by {trend.rise:.1%} over {stretch}"
        if -trend.rise > allowed:
            return f"{self._subject} is {worse}, by {-trend.rise:.1%} over {stretch}"
        if trend.scatter > _MOST_SCATTER:
            return f"{self._subject} still swings, by {trend.scatter:.1%} RMS over {stretch}"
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
        first, final = self._values[0], self._values[-1]
        before, since = np.split(self._values, [np.searchsorted(self._times, closing["membership_ns"])])
        spared = (len(closing["alive"]) / len(closing["node_steps"])) ** (exponent or 0)
        if exponent and final < (1 - _LOSS_FROM_PEAK) * spared * (peak := held_peak(before)):
            return f"{self._subject} collapsed from {peak:.3g} to {final:.3g} after a crash"
        peak = held_peak(since)
        if final < peak - _LOSS_FROM_PEAK * max(abs(peak), abs(peak - first)):
            best = "below its peak" if self._sign > 0 else "above its least"
            return f"{self._subject} settled at {self._sign * final:.3g}, well {best} of {self._sign * peak:.3g}"
        least = spared * (first + self._criteria.least_gain * abs(first)) if self._criteria.starts_cold else 0.0
        if final <= least:
            return f"{self._subject} has barely {'risen' if self._sign > 0 else 'fallen'} from its start"
        return None
