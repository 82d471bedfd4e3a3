"""Is the objective's level steady? On a moving channel it never stands still, and its peaks are chance."""

import math

import numpy as np

from backhaul_analysis._criteria import Criteria
from backhaul_analysis.verdict._motion import has_moved, leeway
from backhaul_analysis.verdict._plateau import LOSS_FROM_PEAK, MOST_RISE, Plateau
from backhaul_analysis.verdict._trend import Series, fit_trend, stretch_of
from backhaul_emulator.records import Record

_ERRORS = 3  # standard errors that a change may have by chance
_ERRORS_OF_A_POINT = 5  # a single value has longer tails than a mean
_MOST_CHANGE = 0.3  # however wildly the objective swings
_TAIL = 0.1  # of the run; a line hardly sees a change that comes so late
_STEPS_APART = 3  # by which stations that stop together may differ
_LONG_PAUSE_STEPS = 10


class Level(Plateau):
    """The checks of a plateau with the leeway that the channel's motion gives, and on means over the second half."""

    def __init__(self, criteria: Criteria, closing: Record) -> None:
        super().__init__(criteria, closing)
        self._loose = Plateau(criteria, closing, leeway(closing, self.end / 2))

    def _end(self) -> float:
        return float(self._times[-1])

    def too_short(self) -> str | None:
        """Only an algorithm that starts cold has progress to make, and a slow fade may look like that."""
        if not self._criteria.starts_cold or self._has_stopped():
            return None
        if leeway(self._closing, self.end / 2) < 2:  # the channel cannot explain much
            return self._loose.too_short()
        has_risen = self._between(self.end * 3 / 4, self.end).mean() > self._between(self.end / 2, self.end).mean()
        if has_risen and self.moving():
            return "its level was still improving, by its own work or with the channel"
        return None

    def moving(self) -> str | None:
        frozen = Plateau(self._criteria, self._closing)
        if not frozen.moving() and not frozen.below_peak():
            return None
        return self._loose.moving() or self._drifting()

    def _drifting(self) -> str | None:
        half, tail = self.end / 2, self.end * (1 - _TAIL)
        trend = fit_trend(self._times, self._values, max(self._times[0], half), self.end)
        if abs(trend.rise) > min(MOST_RISE + _ERRORS * trend.rise_error, _MOST_CHANGE):
            return self._unsteady(self.end * 3 / 4, "quarter")
        before, late = self._between(half, tail), self._between(tail, self.end)
        if abs(late.mean() - before.mean()) > MOST_RISE * trend.level + _ERRORS * before.std():
            return self._unsteady(tail, "tenth")
        # The last value is the one that the summary gives, and a late collapse hardly moves a mean.
        least = min(before.min(), before.mean() - MOST_RISE * trend.level - _ERRORS_OF_A_POINT * before.std())
        if late[-1] < least:
            final, level = self._sign * late[-1], self._sign * before.mean()
            return f"{self._subject} ends at {final:.3g}, far worse than its level of {level:.3g}"
        return None

    def left_behind(self) -> str | None:
        closing = self._closing
        if self._has_stopped() and has_moved(closing, closing["last_step_ns"]):
            return "the channel has moved on since the last step"
        if self._some_have_stopped() and has_moved(closing, self.end / 2):
            return "some stations have stopped, while the channel moves on"
        return None

    def unattended(self) -> str | None:
        if self._closing["stop"] == "finished":  # so they were at work for as long as the run lasted for them
            return Plateau(self._criteria, self._closing).unattended()
        return super().unattended()

    def _has_stopped(self) -> bool:
        """For good, or for far longer than ever before. Repeated designs come in bursts of steps."""
        closing = self._closing
        if not closing["steps"]:
            return False
        idle, step = self.end - closing["last_step_ns"], closing["last_step_ns"] / max(closing["node_steps"])
        if closing["stop"] == "finished" or closing["steps_used_up"]:
            return bool(idle > step)
        times, steps = (np.array(closing["checkpoints"][name]) for name in ("t_ns", "steps"))
        pauses = np.diff(times[np.diff(steps, prepend=-1) > 0])
        return bool(idle > max(_LONG_PAUSE_STEPS * step, 2 * pauses.max(initial=0)))

    def _some_have_stopped(self) -> bool:
        """They have stepped and returned, and others went on for more than a few steps."""
        steps, working = self._closing["node_steps"], set(self._closing["unfinished"])
        stopped = [steps[node] for node in self._closing["alive"] if steps[node] and node not in working]
        if not (working and stopped):
            return False
        ongoing = [steps[node] for node in working]
        if max(ongoing) > min(stopped) + _STEPS_APART:
            return True
        # Quick stations may have ended long before slow ones. Then most of their steps are missing from the tail.
        times, totals = (self._closing["checkpoints"][name] for name in ("t_ns", "steps"))
        in_tail = totals[-1] - np.interp(self.end * (1 - _TAIL), times, totals)
        return bool(in_tail < _TAIL * (sum(ongoing) + sum(stopped) / 2))

    def too_poor(self) -> str | None:
        changed, exponent = self._closing["membership_ns"], self._criteria.crash_exponent
        level = self._between(max(self.end / 2, changed), self.end).mean()
        if exponent and changed > self._times[0]:
            earlier = self._between(changed / 2, changed)[:-1]  # the last is of after the change
            usual = earlier.mean() - _ERRORS * earlier.std() if len(earlier) else -math.inf
            if level < (1 - LOSS_FROM_PEAK) * self._spared() * usual:
                return f"{self._subject} collapsed from {earlier.mean():.3g} to {level:.3g} after a crash"
        below_peak = Plateau(self._criteria, self._closing, leeway(self._closing, 0)).below_peak()
        return below_peak or self._no_gain(level, "averages") or self._sunk()

    def _sunk(self) -> str | None:
        """A level that lasted a tenth of the run is no chance peak, if the second half never comes near it."""
        half, tenth = self.end / 2, self.end * _TAIL
        starts = np.arange(self._closing["membership_ns"], half - tenth, tenth / 2)
        held = max((self._between(start, start + tenth).min() for start in starts), default=-math.inf)
        late = self._between(half, self.end)
        if late.max() >= held or held - late.mean() <= _MOST_CHANGE * abs(held):
            return None
        level, earlier = self._sign * late.mean(), self._sign * held
        return f"{self._subject} averages {level:.3g}, far worse than the {earlier:.3g} that it held earlier"

    def _between(self, since: float, until: float) -> Series:
        return self._values[stretch_of(self._times, since, until)]

    def _unsteady(self, since: float, part: str) -> str:
        before, late = np.mean(self._between(self.end / 2, since)), np.mean(self._between(since, self.end))
        verb = "rose" if self._sign * (late - before) > 0 else "fell"
        change = self._change(float(before), float(late))
        return f"{self._subject} has no steady level: its mean {verb}{change} in the last {part} of the run"
