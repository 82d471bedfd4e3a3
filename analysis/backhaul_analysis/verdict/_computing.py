"""What a run says of the stations' computing, where `stations.speed` makes that take time."""

from collections.abc import Iterator

from backhaul_analysis._criteria import Criteria
from backhaul_analysis._names import Names, time_in_words
from backhaul_emulator.records import Record

_LONG_JOB = 0.2  # of the run
_BUSY = 0.5  # of the run, from which on a station's processor sets its pace
_FEW_STEPS = 50  # for an algorithm that starts cold, whatever its curve shows
_MUCH_HELD = 0.1  # of the time that steps took
_ADVICE = "raise stations.speed or duration"


def computing_figures(closing: Record) -> Record:
    """For the summary."""
    if not (computing := closing.get("computing")):
        return {}
    spent = sum(computing["worked_ns"]) + sum(computing["idle_ns"])
    mean = spent / closing["steps"] / 1e9 if closing["steps"] else None
    longest = computing["longest_job_ns"] / 1e9
    return {"operations": sum(computing["operations"]), "mean_step_s": mean, "max_compute_s": longest}


def still_computing(closing: Record, end: int, names: Names) -> Iterator[str]:
    """Work that was cut off by the end of the run, and is long enough to explain a bad result."""
    jobs = closing.get("computing", {}).get("unfinished", ())
    if long := [job for job in jobs if job["until_ns"] - job["since_ns"] > _LONG_JOB * end]:
        job = max(long, key=lambda job: job["until_ns"] - job["since_ns"])
        who, verb = names.stations(job["node"] for job in long), "were" if long[1:] else "was"
        since, length = time_in_words(job["since_ns"]), time_in_words(job["until_ns"] - job["since_ns"])
        work = (
            f"station {names[job['node']]} needs {length} for the {job['operations']:.3g} operations begun at {since}"
        )
        yield f"{who} {verb} still computing at the end: {work}; {_ADVICE}"


def slow_steps(criteria: Criteria, closing: Record, end: int, is_short: bool) -> Iterator[str]:
    """Steps that took longer than messages did, in a run that wanted more of them."""
    if not (computing := closing.get("computing")) or not closing["steps"] or closing["steps_used_up"]:
        return
    steps = [max(1, count) for count in closing["node_steps"]]
    worked, count = max(zip(computing["worked_ns"], steps, strict=True), key=lambda pair: pair[0] / pair[1])
    delivered = max(1, closing["messages_delivered"])
    delay = sum(link["total_delay_ns"] for link in closing["links"]) / delivered
    wants_more = is_short or (criteria.starts_cold and count < _FEW_STEPS)
    if wants_more and worked > _BUSY * end and worked / count > delay:
        taken = f"a step took {time_in_words(worked / count)} at the slowest station, which had time for {count:,}"
        yield f"computing held the run back: {taken}; {_ADVICE}"


def computing_notes(closing: Record) -> Iterator[str]:
    if not (computing := closing.get("computing")):
        return
    if uncounted := computing["uncounted_steps"]:
        yield (
            f"stations.speed had no effect on {uncounted:,} steps, which gave no count and so took stations.compute; "
            "call node.compute(operations)"
        )
    elif not any(computing["operations"]) and not computing["unfinished"]:
        yield "stations.speed had no effect: no station counted any operations"
    elif (held := sum(computing["idle_ns"])) > _MUCH_HELD * (spent := held + sum(computing["worked_ns"])):
        yield (
            f"stations were idle for {held / spent:.0%} of their steps' time, since a step takes at least "
            f"{time_in_words(computing['least_step_ns'])} however quick the processor; stations.compute sets that"
        )
