"""A host other than station 0's: it answers, runs its station when it is told to, and hands over the journals."""

import os
import secrets
import time
from contextlib import ExitStack

from backhaul_emulator._failure import StationError
from backhaul_emulator.live._board import wall_ns
from backhaul_emulator.live._processes import POLL, Processes
from backhaul_emulator.live._station import Plan
from backhaul_emulator.live.hosts import _talk as talk
from backhaul_emulator.live.hosts._line import Line
from backhaul_emulator.live.hosts._talk import CHUNK_BYTES, Answer, Ask, Bye, Chunk, Fetch
from backhaul_userinput import InputError


class Guest:
    """It joins the run whose collector repeats its name, so no recorded datagram can start it."""

    def __init__(self, plan: Plan, processes: Processes, stack: ExitStack) -> None:
        self._plan, self._processes, self._line = plan, processes, Line(plan, processes, None)
        self._name = secrets.token_bytes(8)
        self._heard_at = time.monotonic()
        self._bye: Bye | None = None
        self._was_told = False
        stack.callback(self._leave)

    def serve(self) -> None:
        try:
            self._until_bye()
        except KeyboardInterrupt:
            if self._processes.board.start:  # what was measured is still handed over, unless Ctrl-C comes again
                self._processes.board.is_interrupted = self._processes.board.stop = True
                self._until_bye()
            raise
        if self._bye and self._bye.trouble:
            if not self._processes.board.start:
                raise InputError(self._bye.trouble)
            raise StationError(None, max(slot.time for slot in self._processes.board.slots), self._bye.trouble)

    def _until_bye(self) -> None:
        processes = self._processes
        while self._bye is None:
            for source, said, run in self._line.hear(POLL):
                if source == 0:
                    self._heed(said, run)
            if processes.board.start and not processes.have_ended:  # the network under test may well be down
                self._heard_at = time.monotonic()
            patience = talk.TIME_TO_ANSWER if self._line.gate.run else talk.TIME_TO_MEET
            if time.monotonic() - self._heard_at > patience:
                raise TimeoutError(f"nothing came from the host of station 0 for {patience:g} s")

    def _heed(self, said: object, run: bytes | None) -> None:
        if isinstance(said, Ask):
            self._answer(said, run)
        elif not self._line.gate.run:
            return
        elif isinstance(said, Fetch) and self._processes.have_ended:
            self._hand_over(said)
        elif isinstance(said, Bye):
            self._bye = said
        if self._line.gate.run:
            self._heard_at = time.monotonic()

    def _answer(self, ask: Ask, run: bytes | None) -> None:
        processes, board = self._processes, self._processes.board
        if run and ask.name == self._name:
            self._line.gate.run = run
            if ask.start and not board.start:
                processes.start(run, ask.start)
            if ask.stop and not board.stop:
                self._was_told = board.stop = True
        lengths = [journal.length for journal in processes.journals] if processes.have_ended else None
        state = bool(board.start), processes.are_idle, board.stop and not self._was_told, lengths
        self._line.say(0, Answer(self._name, self._plan.live.agreement, ask.asked_at, wall_ns(), *state), run)

    def _hand_over(self, fetch: Fetch) -> None:
        journal = self._processes.journals[fetch.process]
        for number in fetch.chunks:
            start = number * CHUNK_BYTES
            data = os.pread(journal.file.fileno(), min(CHUNK_BYTES, journal.length - start), start)
            self._line.say(0, Chunk(fetch.process, number, data))
        self._line.say(0, Chunk(fetch.process, fetch.chunks[0], b""))

    def _leave(self) -> None:
        if self._bye is None and self._line.gate.run and self._plan.live.station:
            talk.say_gone(self._line.endpoint, self._plan.live.station, len(self._processes.addresses))
