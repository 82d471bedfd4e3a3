"""The one log of a live run: the emulator's network and observer, with the journals in place of stations."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from traceback import FrameSummary
from typing import Any

import orjson

from backhaul_emulator._accounts import Ending, PairAccount
from backhaul_emulator._failure import StationError
from backhaul_emulator._log import EventLog
from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._journal import Journal, Standing
from backhaul_emulator.live._station import QUIET, Plan
from backhaul_emulator.live.wire._codec import Unreadable, decode
from backhaul_emulator.live.wire._reassembly import PATIENCE
from backhaul_emulator.records import Record
from backhaul_emulator.virtual._clock import DELIVERY, TIMER, TOPOLOGY, Alarm
from backhaul_emulator.virtual._network import Network

_EARLY = (journal.FAILED, journal.INTERRUPTED)
_Arrival = tuple[int, str | None]  # when, and why it was dropped there


class Merge(Network):
    """It never passes a time before all journals have, and calls `wait` until they do.

    A message is logged with the delay that it really took, so it is held back until that is known.
    """

    def __init__(self, plan: Plan, log: EventLog, journals: Sequence[Journal], wait: Callable[[], None]) -> None:
        super().__init__(plan.setup, plan.station, log, plan.clock)
        self._plan, self._journals, self._wait = plan, journals, wait
        self._of_station: dict[int, list[Journal]] = defaultdict(list)
        for each in journals:
            self._of_station[each.station].append(each)
        self._arrivals: dict[tuple[int, int, int], list[_Arrival]] = defaultdict(list)
        self._busy: set[int] = set()  # stations that may yet do something by themselves
        self._returned: set[int] = set()
        self._while_busy: Alarm | None = None
        self._in_flight = self._lost = 0
        self._timed, self._imposed, self._late = 0, 0, 0  # messages, their delays by the model, and what came on top
        self._clock.after(0, TOPOLOGY, self._read_ahead, background=True)

    def report(self) -> Record:
        """How the machine kept up, and what the sockets lost and refused."""
        refused: Counter[str] = Counter()
        for each in self._journals:
            refused.update(each.standing.refused)
        shares = (
            sum(each.standing.overdue_ns for each in own) / max(1, *(each.stood_at for each in own))
            for own in self._of_station.values()
        )
        return {
            "overdue": min(1.0, max(shares)),
            "stuck": sorted({each.station for each in self._journals if each.ending == journal.STUCK}),
            "imposed_ns": self._imposed // max(1, self._timed),
            "late_ns": self._late // max(1, self._timed),
            "lost": self._lost,
            "refused": dict(sorted(refused.items())),
        }

    def _read_ahead(self) -> None:
        while (behind := min(self._journals, key=lambda each: each.complete_until)).complete_until <= self.now:
            self._read(behind)
        if behind.complete_until < math.inf:
            self._clock.after(int(behind.complete_until) - self.now, TOPOLOGY, self._read_ahead, background=True)

    def _read(self, source: Journal) -> None:
        if not source.has_more:
            self.log.flush()
            self._wait()
            return
        takers: dict[int, Callable[..., None]] = {
            journal.SEND: self._send,
            journal.STEP: self._step,
            journal.PUBLICATION: self._publish,
            journal.EVENT: self._event,
            journal.STANDING: self._stand,
            journal.END: self._end,
        }
        for kind, time, *fields in source.read():
            if kind == journal.ARRIVAL:
                self._arrivals[fields[0], fields[1], fields[2]].append((time, fields[3]))
            else:
                matters = kind != journal.STANDING and (kind != journal.END or fields[0] in _EARLY)
                take = partial(takers[kind], source, *fields)
                self._clock.after(max(0, time - self.now), TIMER, take, background=not matters)

    def _start(self, node: int) -> None:
        self.hosts[node].begin_life()
        self._set_busy(node, True)

    def _crash(self, node: int) -> None:
        self.hosts[node].end_life()
        self._returned.discard(node)
        self._set_busy(node, False)

    def _set_busy(self, node: int, is_busy: bool) -> None:
        (self._busy.add if is_busy else self._busy.discard)(node)
        if self._busy and not self._while_busy:
            self._while_busy = self._clock.after(self._plan.duration + 1 - self.now, TIMER, lambda: None)
        elif self._while_busy and not self._busy:
            self._while_busy.cancel()
            self._while_busy = None

    def _is_alive(self, source: Journal) -> bool:
        host = self.hosts[source.station]
        return host.published is not None and host.life == source.process

    def _send(self, source: Journal, target: int, number: int, size: int, fate: Any) -> None:
        now, account = self.now, self._accounts.between(source.station, target)
        if fate == "link-down":
            account.count_drop(now, account.count_send(now, size, None), fate)
            return
        if fate is not None:
            self.cabling.link((source.station, target)).transmit(now, size)  # which counts the headers
        if isinstance(fate, str):
            account.count_loss(now, account.count_send(now, size, None), fate)
            return
        delays = sorted(fate) if isinstance(fate, list) else [fate or 0]
        arrivals = self._arrivals_of((source.station, source.process, number), target, delays)
        if not arrivals:
            seq = account.count_send(now, size, None)
            if self._was_heard_out(target, now + delays[0]):
                self._lost += 1
                account.count_loss(now, seq, "loss")
            else:
                self._in_flight += 1
            return
        seq = account.count_send(now, size, max(0, arrivals[0][0] - now))
        for copy, ((time, reason), imposed) in enumerate(zip(arrivals, delays, strict=False)):
            delay = max(0, time - now)
            if copy:
                account.count_duplicate(now, seq, delay)
            self._in_flight += 1
            self._clock.after(delay, DELIVERY, partial(self._arrive, account, target, seq, delay, imposed, reason))

    def _arrivals_of(self, message: tuple[int, int, int], target: int, delays: list[int]) -> list[_Arrival]:
        given_up = self.now + delays[-1] + 1.1 * PATIENCE * 1e9 / self._plan.live.slow
        while len(self._arrivals[message]) < len(delays):
            behind = min(self._of_station[target], key=lambda each: each.complete_until)
            if behind.complete_until > given_up:
                break
            self._read(behind)
        return sorted(self._arrivals.pop(message), key=lambda arrival: arrival[0])

    def _was_heard_out(self, target: int, due: int) -> bool:
        """Whether the station listened for long enough to call a message lost that was due then."""
        long_after = due + QUIET * 1e9 / self._plan.live.slow
        return all(each.ending == journal.OVER or each.stood_at > long_after for each in self._of_station[target])

    def _arrive(
        self, account: PairAccount, target: int, seq: int, delay: int, imposed: int, reason: str | None
    ) -> None:
        self._in_flight -= 1
        if reason:
            account.count_drop(self.now, seq, reason)
            return
        account.count_delivery(self.now, seq, delay)
        self._timed, self._imposed, self._late = self._timed + 1, self._imposed + imposed, self._late + delay - imposed
        if self.hosts[target].published is not None:
            self._set_busy(target, True)

    def _step(self, source: Journal, staleness: int | None) -> None:
        self._accounts.count_step(self.now, source.station, staleness)

    def _publish(self, source: Journal, data: bytes) -> None:
        host = self.hosts[source.station]
        if not self._is_alive(source) or host.published is None:
            return
        try:
            host.published.update(state := decode(data))
            if host.on_publish:
                host.on_publish(host.id, state)
        except Unreadable:
            what = "it published an object whose class the observer lacks; define that at the top of its file"
            raise StationError(host.id, self.now, what) from None
        except Exception as cause:
            raise self.loop.failure(host.id, cause) from cause

    def _event(self, source: Journal, event: str, fields: bytes) -> None:
        self.log.emit(event, self.now, **orjson.loads(fields))

    def _stand(self, source: Journal, standing: Standing) -> None:
        if not self._is_alive(source):
            return
        node = source.station
        self._set_busy(node, not standing.is_idle)
        if standing.has_returned:
            self._returned.add(node)
        self._accounts.waits.pop(node, None)
        if standing.waiting:
            self._accounts.waits[node] = standing.waiting

    def _end(self, source: Journal, how: str, what: str, frames: list[list[Any]]) -> None:
        if how == journal.FAILED:
            failure = StationError(source.station, self.now, what)
            failure.frames = [FrameSummary(file, number, name, line=line) for file, number, name, line in frames]
            raise failure
        if how == journal.INTERRUPTED and source.station:
            raise StationError(source.station, self.now, "its host was interrupted")
        if how == journal.INTERRUPTED:
            raise KeyboardInterrupt

    def _unfinished(self) -> list[int]:
        return [host.id for host in self.hosts if host.published is not None and host.id not in self._returned]

    def _ending(self, busy: bool) -> Ending:
        for each in self._journals:
            self._accounts.undated_steps += each.standing.undated_steps
            if each.standing.work:
                self.setup.cpus[each.station].add(each.standing.work)
        return super()._ending(busy)._replace(messages_in_flight=self._in_flight)
