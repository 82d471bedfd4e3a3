"""One process of a station. It has the port from the station's last crash to its next, and runs the life between."""

import asyncio
import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO, NamedTuple, NoReturn

import numpy as np

from backhaul_emulator._failure import first_cause
from backhaul_emulator._node import Station
from backhaul_emulator._skew import Skew, StationClock
from backhaul_emulator._streams import random_stream
from backhaul_emulator.live import _journal as journal
from backhaul_emulator.live._board import Slot
from backhaul_emulator.live._config import LiveConfig
from backhaul_emulator.live._loop import LiveLoop, WallClock
from backhaul_emulator.live._post import Post, Way
from backhaul_emulator.live._scribe import Scribe
from backhaul_emulator.live.wire._endpoint import Endpoint
from backhaul_emulator.virtual._cabling import BEATS
from backhaul_emulator.virtual._clock import NEVER, OBSERVER, VirtualClock
from backhaul_emulator.virtual._config import NetworkConfig
from backhaul_emulator.virtual._direction import FarEnd
from backhaul_emulator.virtual._fabric import Fabric
from backhaul_emulator.virtual._nodes import new_node
from backhaul_topologies import Delta

QUIET = 0.25  # seconds without a datagram, after which a real network is taken to hold no more
LINGERING = 5.0  # seconds for which a station listens after the run's end, at most
_DOUBT_BETWEEN_HOSTS = 10**9
_LONG_IDLE = 1.0  # seconds, which is longer than between two of the collector's questions


class Plan(NamedTuple):
    """What all processes of a run have in common. Each gets a copy of its own, as it was before the run."""

    setup: NetworkConfig
    live: LiveConfig
    station: Station
    clock: VirtualClock
    duration: int
    looks: Iterator[int]


class Place(NamedTuple):
    """What is one process's own."""

    station: int
    process: int  # the station's crashes before it
    file: BinaryIO
    slot: Slot


class StationProcess(Fabric):
    """It follows the whole graph, as the emulator does, and so knows its neighbours, links and crashes by itself."""

    def __init__(self, plan: Plan, place: Place, board: Any, endpoint: Endpoint) -> None:
        setup, live = plan.setup, plan.live
        self._scribe = Scribe(board.steps, place.file, place.slot, None if setup.watcher else plan.looks)
        super().__init__(setup, plan.clock, self._scribe, partial(_stream, setup.seed, place.process))
        self._plan, self._place, self._board, self._endpoint = plan, place, board, endpoint
        self._host, self._crashes = self.hosts[place.station], 0
        self._host.on_publish = self._publish
        self._own_clock = self._own_clocks[place.station] if self._own_clocks else None
        if live.station is not None:
            self._own_clock = self._own_clock or StationClock(Skew())
            self._own_clock.doubt = _DOUBT_BETWEEN_HOSTS
        self._wall = WallClock(0, live.slow)
        self._loop = LiveLoop(plan.clock, self._wall, self)
        self._post = Post(endpoint, self._loop, self._wall, self._scribe.entries, live.imposes, self._own_clock)
        crashes = [0, *live.crashes[place.station], NEVER]
        self._post.listening_since, self._post.listening_until = crashes[place.process : place.process + 2]
        self._post.lost_in_a_crash = "link-down" if setup.drop_in_flight else "node-down"
        self._life: asyncio.Task[None] | None = None
        self._busy_at = 0
        self._clock.after(plan.duration, OBSERVER, self._end, background=True)

    def run(self) -> NoReturn:
        self._begin()
        self._place.slot.is_ready = True
        while not self._board.start or self._seconds_to_the_start() > 0:
            if self._board.stop:
                self._leave(journal.TOLD)
            time.sleep(min(0.005, max(0, self._seconds_to_the_start())) if self._board.start else 0.005)
        self._endpoint.gate.run = bytes(self._board.run)
        if not self._place.process:
            self._loop.listen(self._endpoint.socket, self._post.read)
        try:
            asyncio.set_event_loop(self._loop)
            self._loop.run_forever()
            raise RuntimeError("the station stopped its event loop")
        except BaseException as cause:
            self.fail(cause)

    def do_chores(self, is_idle: bool) -> None:
        self._endpoint.tidy()
        self._scribe.write_publication()
        if self._board.stop:
            self._leave(journal.INTERRUPTED if self._board.is_interrupted else journal.TOLD)
        standing = self._standing(is_idle and not self._endpoint.has_backlog)
        self._note_idleness(standing)
        self._scribe.write(self.now, standing)

    def fail(self, cause: BaseException) -> NoReturn:
        inner = first_cause(cause)
        frames = [tuple(frame) for frame in traceback.extract_tb(inner.__traceback__)]
        with suppress(TypeError):  # which may be the very cause
            self._scribe.write_publication()
        self._board.stop = True
        self._leave(journal.FAILED, f"{type(inner).__name__}: {inner}", frames)

    def _note_idleness(self, standing: journal.Standing) -> None:
        """Date it by the last event. A station that only answers messages is idle at every look, yet at work."""
        entries, now = self._scribe.entries, self.now
        if not standing.is_idle:
            self._busy_at = now
        elif (last := min(now, max([self._loop.worked_at, *(entry[1] for entry in entries)]))) > self._busy_at:
            self._busy_at = last
            entries.append((journal.STANDING, last, standing))
        idle_for = (now - self._busy_at) * self._wall.slow / 1e9
        self._place.slot.is_idle = min(idle_for, time.monotonic() - self._endpoint.last_part_at) > _LONG_IDLE

    def _seconds_to_the_start(self) -> float:
        self._wall.start = self._board.start
        return -self._wall.ns() * self._wall.slow / 1e9

    def _outlet(self, source: int, target: int) -> Way:
        far_end = FarEnd(self._post.inboxes, self._scribe.between(source, target))
        return Way(partial(self._post.send, self.cabling.direction(source, target, far_end, skewed=False), target))

    def _note(self, delta: Delta) -> None:
        if self.setup.drop_in_flight:
            self._post.cut_at |= {source: self.now for source, target in delta.closed if target == self._host.id}

    def _start(self, node: int) -> None:
        if node == self._host.id and self._crashes == self._place.process:
            self._host.begin_life()
            self._post.inboxes.reset(self._inbox_capacity(node))
            self._life = self._loop.create_task(self._live(restarted=self.now > 0))
            self._loop.hold()

    async def _live(self, restarted: bool) -> None:
        try:
            await self._plan.station(new_node(self._host, self._post.inboxes, self.setup, self._own_clock, restarted))
        except Exception as cause:
            self.fail(cause)
        for inbox in self._post.inboxes.values():
            inbox.rearm()

    def _crash(self, node: int) -> None:
        if node != self._host.id:
            return
        self._crashes += 1
        if self._crashes == self._place.process:
            self._loop.listen(self._endpoint.socket, self._post.read)
        elif self._crashes > self._place.process:
            self._scribe.write_publication()
            self._post.give_up(self._post.lost_in_a_crash, self.now)
            self._leave(journal.OVER, is_crash=True)

    def _publish(self, node: int, state: dict[str, Any]) -> None:
        published = self._host.published or {}
        self._scribe.note_publication(self.now, {name: published[name] for name in state})

    def _end(self) -> NoReturn:
        """It listens on for a while, to tell what is still on its way from what was lost."""
        self._loop.check_failed_tasks()
        self._scribe.write_publication()
        live, slots, endpoint = self._plan.live, self._board.slots, self._endpoint
        self._place.slot.is_lingering = True
        quiet = 0.0 if live.imposes and live.station is None else QUIET
        began = heard_at = time.monotonic()
        while self._crashes == self._place.process:
            endpoint.tidy()
            self._place.slot.is_over = not endpoint.has_backlog
            all_is_in = all(slot.is_over for slot in slots)
            if select.select([endpoint.socket], [], [], 0.002)[0]:
                self._post.read(all_that_waits=True)
                all_is_in = False
            now = time.monotonic()
            if self._post.give_up(None, max(self._wall.ns(), self.now + 1)):
                heard_at = now
            is_quiet = now - max(heard_at, endpoint.last_part_at) >= quiet
            if (all_is_in and is_quiet) or now - began > LINGERING or self._board.stop:
                break
        self._leave(journal.OVER)

    def _standing(self, is_idle: bool) -> journal.Standing:
        node, cpus = self._host.id, self.setup.cpus
        return journal.Standing(
            is_idle,
            self._life is not None and self._life.done(),
            self._scribe.waits.get(node),
            self._scribe.undated_steps,
            self._loop.overdue,
            self._endpoint.gate.refused,
            cpus[node].totals() if cpus else None,
        )

    def _leave(self, how: str, what: str = "", frames: Any = (), is_crash: bool = False) -> NoReturn:
        """No task is cancelled, and nothing is tidied."""
        self._place.slot.is_over = True
        self._scribe.write(self.now, self._standing(is_idle=False), how, what, frames)
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
        if is_crash:
            os.kill(os.getpid(), signal.SIGKILL)
        os._exit(0)


def _stream(seed: int, process: int, name: str, *ids: int) -> np.random.Generator:
    """No life repeats the draws of the last. But all processes must agree on the heartbeats, which each works out."""
    anew = (process,) if process and not name.startswith(BEATS) else ()
    return random_stream(seed, name, *ids, *anew)
