"""The host of station 0: it meets the others, starts all at one moment, and fetches their journals after the run.

So the network under test carries nothing else meanwhile, but a small question and answer now and then.
"""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._board import wall_ns
from backhaul_emulator.live._journal import Journal
from backhaul_emulator.live._processes import POLL, Processes
from backhaul_emulator.live._station import Plan
from backhaul_emulator.live.hosts import _talk as talk
from backhaul_emulator.live.hosts._line import Line
from backhaul_emulator.live.hosts._offsets import Offset, fitted, measured, surest
from backhaul_emulator.live.hosts._talk import CHUNK_BYTES, MOST_CHUNKS, Answer, Ask, Bye, Chunk, Fetch
from backhaul_emulator.records import Record
from backhaul_userinput import InputError

_ROUND_TRIPS = 20  # for each estimate of an offset
_QUICKLY, _RARELY = 0.02, 0.5  # seconds between questions: to measure, and during the run
_NOTICE = 300_000_000  # nanoseconds from the order to the start, besides a few round trips
_IDLE_FOR = 2.0  # seconds, after which stations that all wait are stopped
_LEAST_CHUNKS = 8


@dataclass
class _Host:
    """What the collector knows of a guest."""

    station: int
    answer: Answer | None = None
    heard_at: float = 0.0
    offsets: list[Offset] = field(default_factory=list)
    before: Offset | None = None
    gone: str | None = None  # why


class Collector:
    """Call `collect` once."""

    def __init__(self, plan: Plan, processes: Processes, run: bytes, stack: ExitStack) -> None:
        self._plan, self._processes, self._run, self._stack = plan, processes, run, stack
        self._line, self._board = Line(plan, processes, run), processes.board
        self._hosts = {station: _Host(station) for station in range(1, len(processes.addresses))}
        self._asked_at, self._busy_at = 0.0, 0.0
        self._chunks: list[Chunk] = []
        self._fetching, self._chunk_at = 0, 0.0  # from which station, and when its last chunk came
        self._trouble: str | None = None

    def collect(self) -> tuple[list[Journal], list[Record]]:
        """All journals, and the other hosts' clocks."""
        try:
            self._meet()
            try:
                self._talk(_RARELY, self._run_is_over)
            except KeyboardInterrupt:  # what was measured is still merged, unless Ctrl-C comes again
                self._board.is_interrupted = True
                self._stop("the host of station 0 was interrupted")
            return self._gather()
        except BaseException as error:
            is_for_all = isinstance(error, InputError | TimeoutError)
            self._trouble = str(error) if is_for_all else "the command on the host of station 0 has ended"
            raise
        finally:
            talk.say_bye(self._line.endpoint, 0, len(self._processes.addresses), self._trouble)

    def _meet(self) -> None:
        hosts = self._hosts.values()
        self._talk(10 * _QUICKLY, partial(self._have_all_come, time.monotonic() + talk.TIME_TO_MEET))
        self._measure_clocks()
        for host in hosts:
            if host.gone:
                raise InputError(host.gone)
            if host.answer and host.answer.agreement != self._plan.live.agreement:
                raise InputError(
                    f"the hosts of the stations 0 and {host.station} differ in their scenario, its files, "
                    "the options or the version of backhaul"
                )
            host.before = surest(host.offsets)
        longest_trip = max((2 * offset.doubt for host in hosts for offset in host.offsets), default=0)
        self._processes.start(self._run, wall_ns() + _NOTICE + 3 * longest_trip)
        self._talk(_QUICKLY, lambda: self._all_are(lambda host: bool(host.answer and host.answer.knows_start)))

    def _have_all_come(self, deadline: float) -> bool:
        for host in self._hosts.values():
            if host.gone:
                raise InputError(host.gone)
        absent = [host.station for host in self._hosts.values() if not host.answer]
        if absent and time.monotonic() > deadline:
            raise TimeoutError(
                f"the hosts of the stations {absent[:10]} did not answer in {talk.TIME_TO_MEET:g} s; "
                "check their addresses, keys and firewalls"
            )
        return not absent

    def _measure_clocks(self) -> None:
        for host in self._hosts.values():
            host.offsets.clear()
        self._talk(_QUICKLY, lambda: self._all_are(lambda host: len(host.offsets) >= _ROUND_TRIPS))

    def _run_is_over(self) -> bool:
        now, hosts = time.monotonic(), self._hosts.values()
        for host in hosts:
            if host.gone or (host.answer and host.answer.has_failed):
                self._stop(host.gone or f"station {host.station} failed or was interrupted; see the host of station 0")
        if self._board.stop:
            self._stop("station 0 failed; see its host")
        has_to_go_on = (wall_ns() - self._board.start) / self._plan.live.slow < self._plan.setup.busy_until
        are_idle = all(host.answer and host.answer.is_idle and now - host.heard_at < 2 * _RARELY for host in hosts)
        if has_to_go_on or not (are_idle and self._processes.are_idle):
            self._busy_at = now
        if now - self._busy_at > _IDLE_FOR:
            self._board.stop = True
        return self._board.stop or self._processes.have_ended

    def _stop(self, trouble: str) -> None:
        self._board.stop, self._trouble = True, self._trouble or trouble

    def _gather(self) -> tuple[list[Journal], list[Record]]:
        for host in self._hosts.values():
            host.heard_at = time.monotonic()
        self._talk(_QUICKLY, lambda: self._processes.have_ended and self._all_are(_has_ended))
        self._measure_clocks()
        journals, clocks = list(self._processes.journals), []
        for host in self._hosts.values():
            assert host.before
            fit = fitted(host.before, surest(host.offsets or [host.before]), self._board.start)
            clocks.append({"node": host.station, "ahead_ns": fit.ahead, "doubt_ns": fit.doubt, "drift": fit.drift})
            for process in range(1 + len(self._plan.live.crashes[host.station])):
                journals.append(self._fetch(host, process))
                journals[-1].scale = 1 / (1 + fit.drift)
        return journals, clocks

    def _fetch(self, host: _Host, process: int) -> Journal:
        """It asks for twice as many chunks as came the last time, which is about what the network's queues hold."""
        copy = Journal(host.station, process, self._stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
        copy.length = host.answer.lengths[process] if host.answer and host.answer.lengths else 0
        missing, wanted = dict.fromkeys(range(-(-copy.length // CHUNK_BYTES))), _LEAST_CHUNKS
        while missing and not self._is_gone(host):
            came = self._request(host, Fetch(process, list(islice(missing, wanted))))
            for chunk in came:
                os.pwrite(copy.file.fileno(), chunk.data, chunk.number * CHUNK_BYTES)
                missing.pop(chunk.number, None)
            wanted = min(max(2 * len(came), _LEAST_CHUNKS), MOST_CHUNKS)
        if missing or not copy.length:
            ending = (journal.END, 0, journal.FAILED, f"its part of the log is missing, because {host.gone}", ())
            copy.length, self._trouble = journal.append(copy.file, 0, [ending]), self._trouble or host.gone
        return copy

    def _request(self, host: _Host, fetch: Fetch) -> list[Chunk]:
        assert host.before
        self._chunks, self._fetching, self._chunk_at = [], host.station, time.monotonic()
        self._line.say(host.station, fetch)
        silence = _RARELY + 8 * host.before.doubt / 1e9
        last = Chunk(fetch.process, fetch.chunks[0], b"")
        self._talk(_RARELY, lambda: last in self._chunks[-1:] or time.monotonic() - self._chunk_at > silence)
        return [chunk for chunk in self._chunks if chunk.data and chunk.process == fetch.process]

    def _all_are(self, is_done: Callable[[_Host], bool]) -> bool:
        return all(is_done(host) or self._is_gone(host) for host in self._hosts.values())

    def _is_gone(self, host: _Host) -> bool:
        if not host.gone and time.monotonic() - host.heard_at > talk.TIME_TO_ANSWER:
            host.gone = f"the host of station {host.station} did not answer for {talk.TIME_TO_ANSWER:g} s"
        return bool(host.gone)

    def _talk(self, interval: float, is_done: Callable[[], bool]) -> None:
        while not is_done():
            if time.monotonic() - self._asked_at >= interval:
                self._asked_at = time.monotonic()
                for host in self._hosts.values():
                    self._ask(host)
                    self._hear(0.002)  # so that its answer does not wait for the others' questions
            self._hear(POLL)

    def _ask(self, host: _Host) -> None:
        start = self._board.start + host.before.ahead if host.before and self._board.start else None
        self._line.say(host.station, Ask(host.answer.name if host.answer else b"", wall_ns(), start, self._board.stop))

    def _hear(self, seconds: float) -> None:
        for source, said, _ in self._line.hear(seconds):
            host = self._hosts[source]
            host.heard_at = time.monotonic()
            if isinstance(said, Answer) and (not host.before or (host.answer and said.name == host.answer.name)):
                host.offsets.append(measured(said.asked_at, said.clock, wall_ns()))
                if not host.answer or said.asked_at > host.answer.asked_at:
                    host.answer = said
            elif isinstance(said, Chunk) and source == self._fetching:
                self._chunks.append(said)
                self._chunk_at = time.monotonic()
            elif isinstance(said, Bye):
                host.gone = said.trouble


def _has_ended(host: _Host) -> bool:
    return bool(host.answer and host.answer.lengths)
