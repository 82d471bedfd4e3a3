"""The counts and log lines of one direction of a cable, which messages cross as one hop of their route."""

from typing import Any

from backhaul_emulator._accounts import DirectionCounts
from backhaul_emulator._log import EventLog, template

Identity = tuple[int, int, int]  # of a message: its source, its target and its number


class CableAccount(DirectionCounts):
    """It counts packets: whole messages, or their fragments. Its ends are nodes of the graph."""

    def __init__(self, source: int, target: int, log: EventLog) -> None:
        super().__init__(source, target)
        self._ends = {"from": source, "to": target}
        self._log = log if log.keeps_messages else None
        if self._log:
            self._line = template("hop", t_ns=..., src=..., dst=..., seq=..., **self._ends, bytes=..., delay_ns=...)

    def count_hop(self, now: int, message: Identity, size: int, delay: int) -> None:
        self._sent += 1
        self._bytes += size
        if self._log:
            self._log.append_line(self._line % (now, *message, size, delay))

    def count_duplicated_hop(self, now: int, message: Identity, size: int, delays: tuple[int, int]) -> None:
        self._sent += 1
        self._bytes += size
        self._duplicated += 1
        self._note("hop", now, message, bytes=size, delay_ns=delays[0], copy_delay_ns=delays[1])

    def count_lost_hop(self, now: int, message: Identity, size: int, reason: str) -> None:
        self._sent += 1
        self._bytes += size
        self._drops[reason] += 1
        self._note("hop", now, message, bytes=size, delay_ns=None, reason=reason)

    def count_arrival(self, now: int, delay: int) -> None:
        self.delivered += 1
        self._total_delay += delay
        self._last_delivery = now

    def count_cut(self, now: int, message: Identity, delay: int) -> None:
        """A packet that was due now, on a cable that went down meanwhile."""
        self._drops["link-down"] += 1
        self._note("hop-cut", now, message, delay_ns=delay)

    def _note(self, event: str, now: int, message: Identity, **fields: Any) -> None:
        if self._log:
            identity = dict(zip(("src", "dst", "seq"), message, strict=True))
            self._log.append({"event": event, "t_ns": now} | identity | self._ends | fields)
