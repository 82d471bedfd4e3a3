"""A station's processor in virtual time: how long counted work takes, and how much of it there has been."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

_LONGEST_JOB = 10**18  # ns. It is beyond any run's end, and yet the clock does not take it for never


class Job(NamedTuple):
    """Work that the processor has taken on. Times are nanoseconds."""

    operations: float
    since: int
    until: int
    held: int = 0  # for how long after that its step may not end


@dataclass
class Cpu:
    """One station's, through all its lives. It does one job at a time, in the order in which they were given."""

    speed: float  # operations a second
    least_step: int  # nanoseconds from the end of one step to that of the next
    jobs: list[Job] = field(default_factory=list)  # those that have not ended
    operations: float = 0.0  # of those that have
    worked: int = 0  # the nanoseconds that they took
    held: int = 0  # and those that steps took besides: for `least_step`, or because they gave no count
    uncounted_steps: int = 0
    longest_job: int = 0  # nanoseconds, of any that it took on
    _stepped_at: int = 0

    def begin_life(self, now: int) -> None:
        self.jobs.clear()
        self._stepped_at = now

    def take_on(self, now: int, operations: float, stretch: float, is_step: bool) -> Job:
        """`stretch` is the factor by which jitter changes its time."""
        since = max([now, *(job.until for job in self.jobs)])
        until = since + max(1, round(min(stretch * operations * 1e9 / self.speed, _LONGEST_JOB)))
        held, self.longest_job = 0, max(self.longest_job, until - since)
        if is_step:
            held = max(0, self._stepped_at + round(stretch * self.least_step) - until)
            self._stepped_at = until + held
        self.jobs.append(job := Job(operations, since, until, held))
        return job

    def finish(self, job: Job) -> None:
        self.jobs.remove(job)
        self.operations += job.operations
        self.worked += job.until - job.since
        self.held += job.held

    def totals(self) -> list[Any]:
        return [self.operations, self.worked, self.held, self.uncounted_steps, self.longest_job, self.jobs]

    def add(self, totals: list[Any]) -> None:
        """Count in those of a later life that ran elsewhere."""
        operations, worked, held, uncounted_steps, longest_job, jobs = totals
        self.operations += operations
        self.worked += worked
        self.held += held
        self.uncounted_steps += uncounted_steps
        self.longest_job, self.jobs = max(self.longest_job, longest_job), [Job(*job) for job in jobs]

    def abandon(self, job: Job, now: int) -> None:
        self.jobs.remove(job)
        self._stepped_at = min(self._stepped_at, now)
