"""Runs of ping as probes, checked against their own summaries."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from backhaul_impairments.readers._ping_lines import Counts, Failure, Meaning, Reply, Start, Times, Unread, meaning
from backhaul_userinput import InputError, Reading, warn

MAX_PROBES = 5_000_000
_LINES_OF_EVIDENCE = 200
_WARNINGS_AT_MOST = 5
_WRAP = 2**16
_NEAR_WRAP = 60_000

Trips = list[float | None]  # milliseconds; None is a lost probe


@dataclass
class _Run:
    """What the lines of one run say."""

    line: int
    start: Start | None = None
    probes: list[Reply | Failure] = field(default_factory=list)  # with their numbers unwrapped
    heard: set[tuple[int | None, str]] = field(default_factory=set)
    unread_after: set[int] = field(default_factory=set)  # the probe numbers that an unread line follows
    newest: int = -1
    counts: Counts | None = None
    times: Times | None = None

    def unwrapped(self, number: int | None) -> int | None:
        if number is None or number >= _WRAP:
            return number
        laps, place = divmod(max(self.newest, 0), _WRAP)
        return number + _WRAP * (laps + (place - number > _NEAR_WRAP) - (laps > 0 and number - place > _NEAR_WRAP))

    def is_over_at(self, said: Meaning) -> bool:
        if isinstance(said, Start):
            return bool(self.start or self.probes or self.counts)
        if isinstance(said, Reply) and said.number is not None and not said.marked and not self.counts:
            return (self.unwrapped(said.number), said.source) in self.heard
        return self.counts is not None and isinstance(said, Reply | Failure | Counts)

    def add(self, said: Meaning) -> None:
        if isinstance(said, Reply | Failure):
            self.probes.append(said._replace(number=(number := self.unwrapped(said.number))))
            self.newest = max(self.newest, -1 if number is None else number)
            self.heard |= {(number, said.source)} if isinstance(said, Reply) else set()
        elif isinstance(said, Unread):
            self.unread_after.add(self.newest)
        elif isinstance(said, Start):
            self.start = said
        elif isinstance(said, Counts):
            self.counts = said
        else:
            self.times = said


def is_ping(text: str) -> bool:
    lines = islice(filter(str.strip, text[:100_000].split("\n")), _LINES_OF_EVIDENCE)
    said = [found for line in lines if (found := meaning(line))]
    if any(isinstance(s, Reply | Counts) or (isinstance(s, Failure) and s.number is not None) for s in said):
        return True
    return bool(said) and all(isinstance(s, Start) or (isinstance(s, Failure) and s.certain) for s in said)


def parse_ping(text: str) -> tuple[Trips, Reading]:
    return read_probes(((number, meaning(line)) for number, line in enumerate(text.split("\n"), 1)), "ping")


def read_probes(lines: Iterable[tuple[int, Meaning | None]], program: str) -> tuple[Trips, Reading]:
    """Each probe's round trip, over all the runs. Only a first reply counts."""
    runs, unread = _split(lines)
    trips: Trips = []
    doubts: list[str] = []
    for run in runs:
        numbered = any(probe.number is not None for probe in run.probes)
        found, doubt = _numbered(run) if numbered else _unnumbered(run)
        if doubt := doubt or _other_doubt(run, found):
            doubts.append(f"the run at line {run.line}: {doubt}")
        check_size(len(trips) + len(found))
        trips += found
    if not trips:
        raise InputError(_why_empty(runs, program))
    for doubt in doubts[:_WARNINGS_AT_MOST]:
        warn(doubt)
    if len(doubts) > _WARNINGS_AT_MOST:
        warn(f"{len(doubts) - _WARNINGS_AT_MOST:,} more runs are in doubt")
    if len(hosts := {host for run in runs for host in islice(_sources(run), 1)}) > 1:
        warn(f"runs to {len(hosts)} different hosts are joined into one link")
    replies = sum(trip is not None for trip in trips)
    used = (f"runs: {len(runs):,}", f"replies: {replies:,}", f"losses: {len(trips) - replies:,}")
    reading = Reading(f"{program} output", used, tuple(f"line {number}" for number in unread))
    reading.warn_of_unused("a line that cannot be read counts neither as a reply nor as a loss")
    return trips, reading


def _split(lines: Iterable[tuple[int, Meaning | None]]) -> tuple[list[_Run], list[int]]:
    """The runs, and the unread lines that might have been probes."""
    runs, unread = [_Run(1)], []
    for number, said in lines:
        if isinstance(said, Failure) and not said.certain and (runs[-1].newest >= 0 or not _is_open(runs[-1])):
            said = Unread(False)  # only Windows tells of a loss without a number, and only inside a run
        if isinstance(said, Unread) and (said.has_digit or _is_open(runs[-1])):
            unread.append(number)
        if said is not None:
            if runs[-1].is_over_at(said):
                runs.append(_Run(number))
            runs[-1].add(said)
    return [run for run in runs if run.start or run.probes or run.counts], unread


def _is_open(run: _Run) -> bool:
    return bool(run.start or run.probes) and not run.counts


def _sources(run: _Run) -> Iterator[str]:
    return (probe.source for probe in run.probes if isinstance(probe, Reply))


def _numbered(run: _Run) -> tuple[Trips, str | None]:
    """A missing number is a loss, unless the summary or an unread line gives another reason for it."""
    shown: dict[int, float | None] = {}
    for probe in run.probes:
        if probe.number is not None and shown.get(probe.number) is None:  # a reply can follow its own time-out
            shown[probe.number] = probe.milliseconds if isinstance(probe, Reply) else None
    first = min(shown)
    if run.start and run.start.first_number is not None:
        first = min(first, run.start.first_number)
    span, replies = max(shown) - first + 1, sum(trip is not None for trip in shown.values())
    if run.counts and run.counts.received == replies and run.counts.sent >= span:
        return [shown.get(number) for number in range(first, first + check_size(run.counts.sent))], None
    check_size(span)
    trips: Trips = []
    previous = first - 1
    for number in sorted(shown):
        explained = previous in run.unread_after or (previous < first and -1 in run.unread_after)
        trips += [None] * (0 if explained else number - previous - 1) + [shown[number]]
        previous = number
    if run.counts:
        if trips.count(None) > run.counts.sent - run.counts.received:
            trips = [shown[number] for number in sorted(shown)]
        return trips, _disagreement(run.counts, trips)
    missing = len(trips) - len(shown)
    return trips, f"{missing:,} missing numbers count as losses, which no summary confirms" if missing else None


def _unnumbered(run: _Run) -> tuple[Trips, str | None]:
    """Windows prints a line for each probe. A sentence is a loss if the summary then adds up, or if it is known."""
    replies = sum(isinstance(probe, Reply) for probe in run.probes)
    targets = {*_sources(run), run.start.target if run.start else ""}  # a sentence from there is a damaged reply
    answered = sum(
        isinstance(p, Failure) and bool(p.source) and (p.certain or p.source not in targets) for p in run.probes
    )
    adds_up = run.counts is not None and run.counts.received in (replies, replies + answered)
    confirmed = adds_up and run.counts is not None and len(run.probes) <= run.counts.sent
    kept = [probe for probe in run.probes if confirmed or isinstance(probe, Reply) or probe.certain]
    trips = [probe.milliseconds if isinstance(probe, Reply) else None for probe in kept]
    if run.counts and adds_up and len(trips) <= run.counts.sent:
        return trips + [None] * (check_size(run.counts.sent) - len(trips)), None
    if run.counts:
        return trips, _disagreement(run.counts, trips)
    left_out = len(run.probes) - len(kept)
    return trips, f"{left_out:,} lines are not used, since no summary shows them to be losses" if left_out else None


def _disagreement(counts: Counts, trips: Trips) -> str:
    replies = sum(trip is not None for trip in trips)
    return (
        f"its summary says {counts.sent:,} sent and {counts.received:,} received, but its lines show "
        f"{len(trips):,} probes and {replies:,} replies; only those are used"
    )


def _other_doubt(run: _Run, trips: Trips) -> str | None:
    if run.start and not run.counts:
        return f"it has no summary to check its {len(trips):,} probes against, and may have been cut short"
    replies = [trip for trip in trips if trip is not None]
    if not run.times or not replies or len(replies) < len(list(_sources(run))):  # duplicates enter ping's figures
        return None
    found = (min(replies), sum(replies) / len(replies), max(replies))
    for name, stated, own in zip(("least", "mean", "longest"), run.times, found, strict=False):
        if not math.isclose(stated, own, rel_tol=0.011, abs_tol=run.times.rounding):  # a reply has three digits
            return f"its summary gives a {name} time of {stated:g} ms, but its lines give {own:.4g} ms"
    return None


def _why_empty(runs: list[_Run], program: str) -> str:
    counts, times = (runs[0].counts, runs[0].times) if runs else (None, None)
    if counts is None or not counts.sent:
        return f"this is taken for {program} output, but holds no probe that can be read"
    loss = 1 - math.sqrt(min(1, counts.received / counts.sent))
    keys = f'loss = "{100 * loss:.3g}%"' + (f' and delay = "{times.mean / 2:g}ms"' if times else "")
    return (
        f"the file has only a summary ({counts.received:,} of {counts.sent:,} replied), and no reply to replay; "
        f"run {program} without -q, or give each direction {keys}"
    )


def check_size(probes: int) -> int:
    if probes > MAX_PROBES:
        raise InputError(f"{probes:,} probes are over the limit of {MAX_PROBES:,}")
    return probes
