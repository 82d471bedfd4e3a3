"""The accounts that any network keeps: the counts and log lines of messages and steps, and the closing record.

They schedule nothing and read no clock. Each call is told the true time, in nanoseconds since the run began.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from backhaul_emulator._log import EventLog, template
from backhaul_emulator.records import Record

_STEP = template("step", t_ns=..., node=..., step=..., staleness_ns=...)
_STEP_ALONE = template("step", t_ns=..., node=..., step=..., staleness_ns=None)
_LARGEST = 2**63  # that a log holds


@dataclass(slots=True)
class _Totals:
    """The whole network's counts."""

    steps: int = 0
    messages_sent: int = 0
    messages_duplicated: int = 0
    messages_delivered: int = 0
    messages_dropped: int = 0
    bytes_sent: int = 0


@dataclass(slots=True)
class _Staleness:
    """The ages of the oldest input of each step."""

    count: int = 0
    total: int = 0
    worst: int = 0


class _Burst(NamedTuple):
    """Messages that were lost one after another, and when the first and the last were sent."""

    messages: int = 0
    since_ns: int = 0
    until_ns: int = 0


class Ending(NamedTuple):
    """What only the network knows of how its run ended."""

    stop: str  # "finished", "duration", "deadlock" or "crashed"
    unfinished: list[int]
    alive: list[int]
    messages_in_flight: int


class DirectionCounts:
    """What became of all that was sent one way. Its subclasses count in line, since they are on the hottest path."""

    def __init__(self, src: int, dst: int) -> None:
        self.delivered = 0
        self._src, self._dst = src, dst
        self._sent = self._bytes = self._duplicated = self._total_delay = 0
        self._last_delivery: int | None = None
        self._drops: Counter[str] = Counter()

    def statistics(self) -> Record:
        return {
            "src": self._src,
            "dst": self._dst,
            "sent": self._sent,
            "duplicated": self._duplicated,
            "delivered": self.delivered,
            "drops": dict(sorted(self._drops.items())),
            "bytes": self._bytes,
            "total_delay_ns": min(self._total_delay, _LARGEST),
            "last_delivery_ns": self._last_delivery,
        }


class PairAccount(DirectionCounts):
    """What became of the messages from one station to another, end to end."""

    def __init__(self, src: int, dst: int, totals: _Totals, log: EventLog) -> None:
        super().__init__(src, dst)
        self.longest_burst = _Burst()
        self._totals = totals
        self._log = log if log.keeps_messages else None
        if self._log:
            self._send_line = template("send", t_ns=..., src=src, dst=dst, seq=..., bytes=..., delay_ns=...)
            self._open_send_line = template("send", t_ns=..., src=src, dst=dst, seq=..., bytes=..., delay_ns=None)
            self._deliver_line = template("deliver", t_ns=..., src=src, dst=dst, seq=..., delay_ns=...)
        self._last_lost, self._lost_in_a_row, self._losing_since = -1, 0, 0

    def count_send(self, now: int, size: int, delay: int | None) -> int:
        """Returns the message's number, by which the other calls know it. `delay` is None if none was decided."""
        seq = self._sent
        self._sent = seq + 1
        self._bytes += size
        totals = self._totals
        totals.messages_sent += 1
        totals.bytes_sent += size
        if self._log:
            if delay is None:
                self._log.append_line(self._open_send_line % (now, seq, size))
            else:
                self._log.append_line(self._send_line % (now, seq, size, delay))
        return seq

    def count_duplicate(self, now: int, seq: int, delay: int | None) -> None:
        self._duplicated += 1
        self._totals.messages_duplicated += 1
        self._note("duplicate", now, seq, delay_ns=delay)

    def count_delivery(self, now: int, seq: int, delay: int) -> None:
        self.delivered += 1
        self._total_delay += delay
        self._last_delivery = now
        self._totals.messages_delivered += 1
        if self._log:
            self._log.append_line(self._deliver_line % (now, seq, delay))

    def count_drop(self, now: int, seq: int, reason: str) -> None:
        self._drops[reason] += 1
        self._totals.messages_dropped += 1
        if self._log:
            self._note("drop", now, seq, reason=reason)

    def count_loss(self, now: int, seq: int, reason: str) -> None:
        """A drop by a link that works. Only these make bursts."""
        self.count_drop(now, seq, reason)
        if not self._lost_in_a_row or seq > self._last_lost + 1:
            self._lost_in_a_row, self._losing_since = 0, now
        self._last_lost = seq
        self._lost_in_a_row += 1
        if self._lost_in_a_row > self.longest_burst.messages:
            self.longest_burst = _Burst(self._lost_in_a_row, self._losing_since, now)

    def _note(self, event: str, now: int, seq: int, **fields: Any) -> None:
        if self._log:
            self._log.append({"event": event, "t_ns": now, "src": self._src, "dst": self._dst, "seq": seq, **fields})


class Accounts:
    """Those of one run of so many stations."""

    def __init__(self, stations: int, log: EventLog) -> None:
        self.log = log
        self.node_steps = [0] * stations
        self.undated_steps = 0  # whose inputs were dated by an unknown clock
        self.waits: dict[int, tuple[int, str]] = {}  # of each station that is blocked: since when, and for what
        self._totals, self._staleness = _Totals(), _Staleness()
        self._last_step = 0
        self._pairs: list[dict[int, PairAccount]] = [{} for _ in range(stations)]
        self._checkpoints: dict[str, list[Any]] = {}

    def between(self, src: int, dst: int) -> PairAccount:
        if dst not in self._pairs[src]:
            self._pairs[src][dst] = PairAccount(src, dst, self._totals, self.log)
        return self._pairs[src][dst]

    def count_step(self, now: int, node: int, staleness: int | None) -> None:
        step = self.node_steps[node] = self.node_steps[node] + 1
        self._totals.steps += 1
        self._last_step = now
        if staleness is not None:
            self._staleness.count += 1
            self._staleness.total += staleness
            self._staleness.worst = max(self._staleness.worst, staleness)
        if self.log.keeps_messages:
            if staleness is None:
                self.log.append_line(_STEP_ALONE % (now, node, step))
            else:
                self.log.append_line(_STEP % (now, node, step, staleness))

    def sample(self, now: int, scores: Mapping[str, float | None]) -> None:
        """Log the observer's scores beside the counts so far."""
        self.log.emit("sample", now, **self._counts(), scores=scores)

    def checkpoint(self, now: int, scores: Mapping[str, float | None]) -> None:
        """Keep the observer's scores for the closing record."""
        for name, value in {"t_ns": now, "steps": self._totals.steps, **scores}.items():
            self._checkpoints.setdefault(name, []).append(value)

    def close(self, ending: Ending) -> Record:
        """The fields of the closing record."""
        total_staleness = max(-_LARGEST, min(self._staleness.total, _LARGEST))
        waits = sorted(self.waits.items())
        closing = {
            "stop": ending.stop,
            **self._counts(),
            "unfinished": ending.unfinished,
            "alive": ending.alive,
            "waiting": [{"node": node, "since_ns": since, "for": what} for node, (since, what) in waits],
            "messages_in_flight": ending.messages_in_flight,
            "staleness_ns": asdict(self._staleness) | {"total": total_staleness},
            "last_step_ns": self._last_step,
            "checkpoints": self._checkpoints,
            "node_steps": list(self.node_steps),
            "links": [pairs[dst].statistics() for pairs in self._pairs for dst in sorted(pairs)],
        }
        optional = {"longest_burst": self._longest_burst(), "undated_steps": self.undated_steps}
        return closing | {name: value for name, value in optional.items() if value}

    def _counts(self) -> dict[str, int]:
        return {name: getattr(self._totals, name) for name in _Totals.__slots__}

    def _longest_burst(self) -> Record | None:
        bursts = (
            {"src": src, "dst": dst} | account.longest_burst._asdict()
            for src, pairs in enumerate(self._pairs)
            for dst, account in pairs.items()
            if account.longest_burst.messages
        )
        return max(bursts, key=lambda burst: burst["messages"], default=None)
