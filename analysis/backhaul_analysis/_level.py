"""Is the objective's level steady? On a moving channel it never stands still, and its peaks are chance."""

import math

import numpy as np

from backhaul_analysis._plateau import LOSS_FROM_PEAK, MOST_RISE, Plateau
from backhaul_analysis._trend import Series, fit_trend, stretch_of

_ERRORS = 3  # standard errors that a change may have by chance
_MOST_CHANGE = 0.3  # however wildly the objective swings
_TAIL = 0.1  # of the run; a line hardly sees a change that comes so late


class Level(Plateau):
    """The checks of a plateau, on means over the run's second half."""

    def _end(self) -> float:
        return float(self._times[-1])

    def too_short(self) -> str | None:
        """Only an algorithm that starts cold has progress to make, and a slow fade may look like that."""
        is_at_work = self._criteria.starts_cold and self._closing["stop"] == "duration"
        has_risen = self._between(self.end * 3 / 4, self.end).mean() > self._between(self.end / 2, self.end).mean()
        if is_at_work and has_risen and self.moving():
            return "its level was still improving, by its own work or with the channel"
        return None

    def moving(self) -> str | None:
        half, tail = self.end / 2, self.end * (1 - _TAIL)
        trend = fit_trend(self._times, self._values, max(self._times[0], half), self.end)
        if abs(trend.rise) > min(MOST_RISE + _ERRORS * trend.rise_error, _MOST_CHANGE):
            return self._unsteady(self.end * 3 / 4, "quarter")
        before, late = self._between(half, tail), self._between(tail, self.end)
        if abs(late.mean() - before.mean()) > MOST_RISE * trend.level + _ERRORS * before.std():
            return self._unsteady(tail, "tenth")
        return None

    def unattended(self) -> str | None:
        has_stopped = self._closing["steps"] and self._closing["last_step_ns"] < self.end / 2
        return super().unattended() or ("the channel has moved on since the last step" if has_stopped else None)

    def too_poor(self) -> str | None:
        changed, exponent = self._closing["membership_ns"], self._criteria.crash_exponent
        level = self._between(max(self.end / 2, changed), self.end).mean()
        if exponent and changed > self._times[0]:
            earlier = self._between(changed / 2, changed)[:-1]  # the last is of after the change
            usual = earlier.mean() - _ERRORS * earlier.std() if len(earlier) else -math.inf
            if level < (1 - LOSS_FROM_PEAK) * self._spared() * usual:
                return f"{self._subject} collapsed from {earlier.mean():.3g} to {level:.3g} after a crash"
        return self._no_gain(level)

    def _between(self, since: float, until: float) -> Series:
        return self._values[stretch_of(self._times, since, until)]

    def _unsteady(self, since: float, part: str) -> str:
        before, late = np.mean(self._between(self.end / 2, since)), np.mean(self._between(since, self.end))
        verb = "rose" if self._sign * (late - before) > 0 else "fell"
        change = self._change(float(before), float(late))
        return f"{self._subject} has no steady level: its mean {verb}{change} in the last {part} of the run"
